"""16-bit grey PNG through ISA-L. OpenCV's zlib would spend over half a core on reading four sensors at 30 fps."""

import struct

import numpy as np
from isal import igzip_lib, isal_zlib

from voxcap.compiled import kernel

PNG_START = b"\x89PNG\r\n\x1a\n"
_NONE, _SUB, _UP = range(3)  # PNG's row filters
_LEAD = 32  # bytes of zeros before a row, as many as one vector instruction takes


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
            pieces.append(memoryview(data)[at + 8 : at + 8 + length])
        at += 12 + length
    inflater = igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_ZLIB)  # which sets aside the whole size at once
    try:
        rows = inflater.decompress(b"".join(pieces), size + 1)
    except igzip_lib.IsalError:  # type: ignore[misc]  # its stub calls the class an instance
        return None
    if len(rows) != size or not inflater.eof or max(rows[:: 1 + 2 * width]) > _UP:
        return None
    depth = np.empty((height, width), np.uint16)
    _unfilter(np.frombuffer(rows, np.uint8).reshape(height, -1), *np.zeros((3, _LEAD + 2 * width), np.uint8), depth)
    return depth


def _start(width: int, height: int) -> bytes:
    return PNG_START + _chunk(b"IHDR", struct.pack(">IIB4x", width, height, 16))


def _chunk(kind: bytes, content: bytes) -> bytes:
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", isal_zlib.crc32(kind + content))


@kernel
def _unfilter(rows: np.ndarray, steps: np.ndarray, fours: np.ndarray, line: np.ndarray, depth: np.ndarray) -> None:
    """Fill in `depth`. The three arrays between are zeros, for the bytes of one row.

    A running sum cannot use vector instructions. One that adds four steps, then four of those sums, and then the total
    of sixteen pixels before, can.
    """
    u = np.uint64
    size = u(2 * depth.shape[1])
    for v in range(len(rows)):
        if rows[v, 0] == _SUB:
            for i in range(size):
                steps[i + u(_LEAD)] = rows[v, i + u(1)]
            for i in range(u(_LEAD), size + u(_LEAD)):
                fours[i] = steps[i] + steps[i - u(2)] + steps[i - u(4)] + steps[i - u(6)]
            for i in range(u(_LEAD), size + u(_LEAD)):
                line[i] = fours[i] + fours[i - u(8)] + fours[i - u(16)] + fours[i - u(24)] + line[i - u(32)]
        else:
            kept = np.uint8(255 if rows[v, 0] == _UP else 0)
            for i in range(size):
                line[i + u(_LEAD)] = (line[i + u(_LEAD)] & kept) + rows[v, i + u(1)]
        for i in range(u(depth.shape[1])):
            depth[v, i] = u(line[i + i + u(_LEAD)]) << u(8) | u(line[i + i + u(_LEAD + 1)])
