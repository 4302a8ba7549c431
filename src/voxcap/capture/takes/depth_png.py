"""16-bit grey PNG through ISA-L. OpenCV's zlib would spend over half a core on reading four sensors at 30 fps."""

import struct

import numpy as np
from isal import isal_zlib

from voxcap.compiled import kernel

PNG_START = b"\x89PNG\r\n\x1a\n"
_NONE, _SUB, _UP = range(3)  # PNG's row filters


def encode_depth(depth: np.ndarray) -> bytes:
    height, width = depth.shape
    pixels = np.ascontiguousarray(depth, ">u2").view(np.uint8)
    rows = np.empty((height, 1 + 2 * width), np.uint8)
    rows[:, 0], rows[:, 1:3] = _SUB, pixels[:, :2]
    np.subtract(pixels[:, 2:], pixels[:, :-2], out=rows[:, 3:])
    return _start(width, height) + _chunk(b"IDAT", isal_zlib.compress(rows.data, 1)) + _chunk(b"IEND", b"")


def decode_depth(data: bytes, width: int, height: int) -> np.ndarray | None:
    """The image, or None if it takes a full decoder to say what this is."""
    start, size = _start(width, height), height * (1 + 2 * width)
    if not data.startswith(start):
        return None
    pieces, at = [], len(start)
    while at + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, at)
        if kind == b"IDAT":
            pieces.append(data[at + 8 : at + 8 + length])
        at += 12 + length
    inflater = isal_zlib.decompressobj()
    try:
        rows = inflater.decompress(b"".join(pieces), size + 1)
    except isal_zlib.error:  # type: ignore[misc]  # its stub calls the class an instance
        return None
    if len(rows) != size or not inflater.eof or max(rows[:: 1 + 2 * width]) > _UP:
        return None
    return _unfiltered(np.frombuffer(rows, np.uint8).reshape(height, -1))


def _start(width: int, height: int) -> bytes:
    return PNG_START + _chunk(b"IHDR", struct.pack(">IIB4x", width, height, 16))


def _chunk(kind: bytes, content: bytes) -> bytes:
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", isal_zlib.crc32(kind + content))


@kernel
def _unfiltered(rows: np.ndarray) -> np.ndarray:
    depth = np.empty((len(rows), rows.shape[1] // 2), np.uint16)
    for v in range(len(rows)):
        row, out, high, low = rows[v], depth[v], 0, 0
        if row[0] == _SUB:
            for u in range(len(out)):
                high, low = high + row[2 * u + 1], low + row[2 * u + 2]
                out[u] = high << 8 | low & 255
        else:
            for u in range(len(out)):
                above = np.int64(depth[v - 1, u]) if row[0] == _UP and v else 0
                out[u] = ((above >> 8) + row[2 * u + 1]) << 8 | (above + row[2 * u + 2]) & 255
    return depth
