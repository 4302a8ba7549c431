"""Reading text however it was saved, and writing so that a failure loses nothing."""

import codecs
import itertools
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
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
# Waits before each try at a rename. On Windows a virus scanner or an indexer holds a file for a moment.
_WAITS_FOR_NEW_S = (0.0, 0.005, 0.02)
_WAITS_FOR_EXISTING_S = (0.0, 0.02, 0.1, 0.3, 0.6, 1.0)


class KeptElsewhereError(VoxcapError):
    """A finished file could not take its name. The message says where it is."""


def unwritable(path: StrPath, error: OSError) -> VoxcapError:
    return VoxcapError(
        f"{path} could not be written: {error.strerror or error}. Check the folder's permissions and free space."
    )


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` only if the block ends well.

    Raises:
        KeptElsewhereError: it was written, but `path` could not be replaced.
    """
    path = Path(path)
    if path.is_dir():
        raise VoxcapError(f"{path} is a folder. Give the name of a file to write.")
    temporary = path.with_name(f".{path.stem}.{uuid.uuid4().hex[:8]}.part{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
    except KeptElsewhereError as error:  # one of several files that are written together
        if not temporary.exists():
            raise
        raise KeptElsewhereError(f"{error} What was meant for {path} is in {_set_aside(temporary, path)}.") from error
    except BaseException as error:
        with suppress(OSError):
            temporary.unlink()
        if isinstance(error, OSError):
            raise unwritable(path, error) from error
        raise
    move_into_place(temporary, path)


def move_into_place(finished: Path, path: Path) -> None:
    """Rename a finished file to `path`, trying for two seconds. The data is never deleted.

    Raises:
        KeptElsewhereError: `path` is as it was, and the data is beside it under another name.
    """
    for wait_s in _WAITS_FOR_EXISTING_S if path.exists() else _WAITS_FOR_NEW_S:
        if wait_s:
            time.sleep(wait_s)
        try:
            finished.replace(path)
            return
        except FileNotFoundError as error:
            raise unwritable(path, error) from error
        except OSError as error:
            refusal = error
    if not path.exists() and _copied(finished, path):
        return
    raise KeptElsewhereError(
        f"{path} could not be replaced: {refusal.strerror or refusal}. Nothing is lost: the new file is "
        f"{_set_aside(finished, path)}. Close the program that has {path.name} open, and rename the new one."
    ) from refusal


def create_unused(path: Path) -> Path:
    """Create an empty file: `a.csv`, or if that exists `a-2.csv`, and so on. Raises OSError."""
    candidate, numbers = path, itertools.count(2)
    while True:
        try:
            candidate.touch(exist_ok=False)
            return candidate
        except FileExistsError:
            candidate = path.with_stem(f"{path.stem}-{next(numbers)}")


def _set_aside(finished: Path, path: Path) -> Path:
    """Where the file is afterwards: `a.new.csv` for `a.csv`, or at worst where it was."""
    try:
        aside = create_unused(path.with_stem(f"{path.stem}.new"))
    except OSError:
        return finished
    try:
        return finished.replace(aside)
    except OSError:
        return aside if _copied(finished, aside) else finished


def _copied(source: Path, new: Path) -> bool:
    """Move by copying: a program that has the source open forbids renaming it, but not reading it."""
    try:
        shutil.copyfile(source, new)
    except OSError:
        with suppress(OSError):
            new.unlink()
        return False
    with suppress(OSError):
        source.unlink()
    return True


def warn_if_held(path: Path) -> None:
    """Say so before long work, if the file that it will replace is open in a program such as Excel."""
    try:
        path.open("r+b").close()
    except PermissionError:
        log.warning("%s is open in another program, or is read-only. Close it before this run ends.", path)
    except OSError:
        pass


def valid_text(text: str) -> str:
    """With a question mark for what UTF-8 cannot hold, such as the bytes of a file name in another encoding."""
    return text.encode(errors="replace").decode()


def write_text(path: StrPath, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace", newline="\n")


def check_output(output: Path | None, inputs: Iterable[Path], suffixes: Sequence[str] = ()) -> None:
    """Refuse, before any work, a name that would lose a file."""
    if output is None:
        return
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise VoxcapError(f"{output} is also an input, and would be overwritten. Give another name to write to.")
    if suffixes and output.suffix.lower() not in suffixes:
        raise VoxcapError(f"{output} is not a name for this output. End it in {suffixes[0]}.")


def check_readable(path: StrPath, max_bytes: int) -> Path:
    """Refuse what is missing, not a file, or larger than the format's limit."""
    path = Path(path)
    if not path.exists() and "*" in str(path):
        raise VoxcapError(f"{path} matches no file. Check the folder and the ending.")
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
