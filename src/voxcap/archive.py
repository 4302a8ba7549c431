"""The container for models, libraries and galleries: a versioned zip of plain arrays, never a pickle."""

import copy
import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from isal import isal_zlib

from voxcap.errors import VoxcapError
from voxcap.files import StrPath, check_readable, replacing

_HEADER = "header.json"
_UNPACKING_THREADS = 2
_DAMAGE: tuple[Any, ...] = (
    *(zipfile.BadZipFile, zlib.error, isal_zlib.error),
    *(OSError, EOFError, KeyError, TypeError, ValueError, RuntimeError),
)


def write_archive(
    path: StrPath,
    kind: str,
    version: int,
    header: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray],
    compress: bool = True,
    level: int | None = None,
) -> None:
    """The same content always gives the same bytes. `level` is zlib's, from 1 to 9."""

    def entry(name: str) -> zipfile.ZipInfo:
        info = zipfile.ZipInfo(name)
        info.compress_type = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
        return info

    with replacing(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        archive.writestr(entry(_HEADER), json.dumps({**header, "kind": kind, "version": version}, indent=1))
        for name, array in arrays.items():
            member = io.BytesIO()
            np.lib.format.write_array(member, np.asarray(array), version=(1, 0), allow_pickle=False)
            archive.writestr(entry(f"{name}.npy"), member.getbuffer(), compresslevel=level)


def read_archive(
    path: StrPath, kind: str, newest_version: int, max_bytes: int, header_only: bool = False
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and the arrays. `max_bytes` limits the unpacked size."""
    try:
        with zipfile.ZipFile(check_readable(path, max_bytes)) as archive:
            if sum(max(info.file_size, info.compress_size) for info in archive.infolist()) > max_bytes:
                raise VoxcapError(
                    f"{path} unpacks to over {max_bytes / 1e6:,.0f} MB, the limit for a {kind}. Make a smaller one."
                )
            header = json.loads(archive.read(_HEADER))
            if header["kind"] != kind:
                raise VoxcapError(f"{path} is a {header['kind']}, not a {kind}. Check the path.")
            if header["version"] > newest_version:
                raise VoxcapError(
                    f"{path} is a {kind} of format version {header['version']}, and this Voxcap reads up to "
                    f"version {newest_version}. Upgrade Voxcap."
                )
            members = [] if header_only else [info for info in archive.infolist() if info.filename.endswith(".npy")]
            with ThreadPoolExecutor(_UNPACKING_THREADS, thread_name_prefix="voxcap-unpack") as threads:
                unpacking = [threads.submit(_unpacked_array, _packed(archive, info), info) for info in members]
            names = (info.filename.removesuffix(".npy") for info in members)
            return header, {name: array.result() for name, array in zip(names, unpacking, strict=True)}
    except _DAMAGE as error:
        raise VoxcapError(
            f"{path} is damaged or is not a Voxcap {kind} ({error}). Restore it from a copy, or make it again."
        ) from error


def _packed(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> bytes:
    """One member, still deflated if it is stored so."""
    if info.compress_type != zipfile.ZIP_DEFLATED:
        return archive.read(info)
    packed = copy.copy(info)
    packed.compress_type = zipfile.ZIP_STORED
    packed.file_size = info.compress_size
    del packed.CRC  # which is of the unpacked bytes
    return archive.read(packed)


def _unpacked_array(content: bytes, info: zipfile.ZipInfo) -> np.ndarray:
    if info.compress_type == zipfile.ZIP_DEFLATED:  # ISA-L takes half of zlib's time
        content = isal_zlib.decompressobj(-zlib.MAX_WBITS).decompress(content, info.file_size + 1)
        if len(content) != info.file_size or isal_zlib.crc32(content) != info.CRC:
            raise zipfile.BadZipFile(f"{info.filename} does not match its checksum")
    member = io.BytesIO(content)
    np.lib.format.read_magic(member)
    shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(member)
    if dtype.hasobject or math.prod(shape) * dtype.itemsize != len(content) - member.tell():
        raise ValueError("an array's size does not match its header")
    return np.ndarray(shape, dtype, content, member.tell(), order="F" if is_fortran else "C").copy(order="K")
