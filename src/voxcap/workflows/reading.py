"""Reading a motion file for a job that reads several, each in its own way."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from voxcap.errors import VoxcapError, about, log
from voxcap.evaluation.alignment.matching import check_length
from voxcap.evaluation.alignment.sampling import frame_period_s
from voxcap.files import StrPath
from voxcap.motion.io import read_motion, read_person
from voxcap.motion.limits import check_range
from voxcap.motion.skeleton import Motion

_READING_FLAGS = re.compile(r"(?<![\w-])--(units|up|mapping|frame-rate|person)(?![\w-])")
_END_BYTES = 200_000  # some dozens of frames of any table
_QUICKLY_READ_BYTES = 5_000_000
_role: ContextVar[str] = ContextVar("voxcap_file_role", default="")
_is_glance: ContextVar[bool] = ContextVar("voxcap_glance", default=False)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a motion file. What is None is detected.

    Attributes:
        units, up, mapping, frame_rate_hz: as for `read_motion`.
        person: the number of the one to use.
    """

    units: str | float | None = None
    up: str | None = None
    mapping: StrPath | None = None
    frame_rate_hz: float | None = None
    person: int | None = None

    def keywords(self) -> dict[str, Any]:
        """For `read_motion`, `read_person` and `read_markers`."""
        return {"units": self.units, "up": self.up, "mapping": self.mapping, "frame_rate_hz": self.frame_rate_hz}


DETECTED = ReadOptions()


def read_people(path: StrPath, options: ReadOptions = DETECTED, role: str = "") -> list[Motion]:
    """The person chosen, or everyone. With the role "reference", hints name --reference-units, and so on."""
    if options.person is not None:
        return [read_one(path, options, role)]
    with _hints_for(role), np.errstate(over="ignore", invalid="ignore"):
        return [_in_range(path, motion) for motion in read_motion(path, **options.keywords())]


def read_one(path: StrPath, options: ReadOptions = DETECTED, role: str = "") -> Motion:
    """The person chosen, or the only one."""
    with _hints_for(role), np.errstate(over="ignore", invalid="ignore"):
        return _in_range(path, read_person(path, options.person, **options.keywords()))


def refuse_if_too_long_to_align(
    motion: Path, options: ReadOptions, reference: Path, reference_options: ReadOptions
) -> None:
    """Judge large tables by their first and last rows, as reading them whole takes most of a minute."""
    if not any(path.is_file() and path.stat().st_size > _QUICKLY_READ_BYTES for path in (motion, reference)):
        return
    ends = _ends_of(motion, options)
    reference_ends = _ends_of(reference, reference_options)
    if ends is not None and reference_ends is not None:
        with about(motion, reference):
            check_length(ends, reference_ends)


def _in_range(path: StrPath, motion: Motion) -> Motion:
    check_range(str(path), motion.positions_m, motion.times_s)
    return motion


def _ends_of(path: Path, options: ReadOptions) -> Motion | None:
    """The one person in a file's first and last lines, or None if those cannot be read by themselves."""
    token = _is_glance.set(True)
    try:
        with TemporaryDirectory() as folder:
            if path.stat().st_size > _QUICKLY_READ_BYTES:
                ends = _first_and_last_lines(path)
                path = Path(folder, f"ends{path.suffix}")
                path.write_bytes(ends)
            motion = read_one(path, options)
        return motion if np.isfinite(frame_period_s(motion)) else None
    except (VoxcapError, OSError):
        return None
    finally:
        _is_glance.reset(token)


def _first_and_last_lines(path: Path) -> bytes:
    with path.open("rb") as file:
        first = file.read(_END_BYTES)
        file.seek(-_END_BYTES, 2)
        last = file.read()
    # Joined at a line feed's own byte, which suits UTF-16 of either order too.
    return first[: first.rfind(b"\n")] + last[last.find(b"\n") :]


@contextmanager
def _hints_for(role: str) -> Iterator[None]:
    token = _role.set(role)
    try:
        yield
    except VoxcapError as error:
        error.args = tuple(_with_role(part) if isinstance(part, str) else part for part in error.args)
        raise
    finally:
        _role.reset(token)


def _with_role(message: str) -> str:
    role = _role.get()
    return _READING_FLAGS.sub(rf"--{role}-\1", message) if role else message


def _reword(record: logging.LogRecord) -> bool:
    if _role.get():
        record.msg = _with_role(record.getMessage())
        record.args = None
    return not _is_glance.get()


log.addFilter(_reword)
