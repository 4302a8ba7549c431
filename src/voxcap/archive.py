"""The container for models, libraries and galleries: a versioned zip of plain arrays, never a pickle."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from voxcap.errors import VoxcapError
from voxcap.files import StrPath, check_readable, replacing

_HEADER = "header.json"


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
            if sum(info.file_size for info in archive.infolist()) > max_bytes:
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
            arrays = {}
            for info in archive.infolist():
                if info.filename.endswith(".npy") and not header_only:
                    with archive.open(info) as member:
                        arrays[info.filename.removesuffix(".npy")] = _read_array(member, info.file_size)
            return header, arrays
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise VoxcapError(
            f"{path} is damaged or is not a Voxcap {kind} ({error}). Restore it from a copy, or make it again."
        ) from error


def _read_array(member: IO[bytes], member_bytes: int) -> np.ndarray:
    # NumPy allocates what the header claims before it reads, so the claim is checked first.
    np.lib.format.read_magic(member)
    shape, _, dtype = np.lib.format.read_array_header_1_0(member)
    if math.prod(shape) * dtype.itemsize != member_bytes - member.tell():
        raise ValueError("an array's size does not match its header")
    member.seek(0)
    return np.lib.format.read_array(member, allow_pickle=False)
