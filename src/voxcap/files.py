"""Reading text however it was saved, and writing so that a failure loses nothing."""

import codecs
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from voxcap.errors import VoxcapError, log

StrPath = str | os.PathLike[str]

# UTF-32 comes first because its mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` only if the block ends well."""
    path = Path(path)
    if path.is_dir():
        raise VoxcapError(f"{path} is a folder. Give the name of a file to write.")
    temporary = path.with_name(f".{path.stem}.{uuid.uuid4().hex[:8]}.part{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise VoxcapError(
            f"{path} could not be written: {error.strerror or error}. Check the folder's permissions and free space."
        ) from error


def write_text(path: StrPath, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def check_readable(path: StrPath, max_bytes: int) -> Path:
    """Refuse what is missing, not a file, or larger than the format's limit."""
    path = Path(path)
    if not path.is_file():
        raise VoxcapError(f"{path} {'is not a file' if path.exists() else 'does not exist'}. Check the path.")
    if (size := path.stat().st_size) > max_bytes:
        raise VoxcapError(
            f"{path} is {size / 1e6:,.1f} MB, over the limit of {max_bytes / 1e6:,.0f} MB for this kind of file. "
            "Check that it is the right file, or split it."
        )
    return path


def read_bytes(path: StrPath, max_bytes: int) -> bytes:
    try:
        return check_readable(path, max_bytes).read_bytes()
    except OSError as error:
        raise VoxcapError(f"{path} could not be read: {error.strerror}. Check its permissions.") from error


def read_text(path: StrPath, max_bytes: int) -> str:
    """The file's text with Unix line ends, from UTF-8, UTF-16, UTF-32 or (with a warning) Windows-1252."""
    data = read_bytes(path, max_bytes)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig" or b"\0" in data:
            raise VoxcapError(f"{path} is not text, or is cut off. Save it again as UTF-8.") from error
        log.warning("%s is not UTF-8 and was read as Windows-1252. If names look wrong, save it as UTF-8.", path)
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_json(path: StrPath, max_bytes: int) -> Any:
    try:
        return json.loads(read_text(path, max_bytes))
    except (ValueError, RecursionError) as error:
        raise VoxcapError(
            f"{path} is cut off or is not valid JSON ({error}). Mend that place, or restore the file from a copy."
        ) from error
