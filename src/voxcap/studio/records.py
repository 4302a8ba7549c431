"""The studio's small JSON files: what each holds, and how it is checked, read and written."""

import json
import math
from dataclasses import MISSING, asdict, dataclass, field, fields
from datetime import datetime
from pathlib import Path
from types import GenericAlias
from typing import Any, TypeVar, get_args

from voxcap.errors import VoxcapError
from voxcap.files import read_json, write_text

VERSION = 1
MAX_NAME_LENGTH = 100
_MAX_BYTES = 5_000_000


@dataclass(frozen=True, kw_only=True)
class Record:
    """Checks its fields' types, since they come from files and from the page."""

    def __post_init__(self) -> None:
        for each in fields(self):
            if not _fits(getattr(self, each.name), each.type):
                raise VoxcapError(f"{str(getattr(self, each.name))[:40]!r} cannot be its {each.name}.")


@dataclass(frozen=True, kw_only=True)
class Person(Record):
    """Has a name, a code or both."""

    name: str = ""
    code: str = ""
    deleted: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.label.strip():
            raise VoxcapError("A person needs a name or a code. Give either, or both.")
        check_name(self.name)
        check_name(self.code)

    @property
    def label(self) -> str:
        return f"{self.name} ({self.code})" if self.name and self.code else self.name or self.code


@dataclass(frozen=True, kw_only=True)
class TakeNotes(Record):
    """What is known of a take besides its images. No edit changes the images or the tracked joints.

    Attributes:
        person: the id of whoever it is filed under, or None.
        recorded: local time, as 2026-03-01T09:30:00.
        patient: which of the tracked people that is, by number. None if not chosen.
        start_s, end_s: the trim, on the take's clock.
        left_out: [start_s, end_s] of each stride that gait reports skip.
        warnings: from its recording and its tracking.
    """

    person: str | None = None
    label: str = "Take"
    recorded: str
    patient: int | None = None
    start_s: float | None = None
    end_s: float | None = None
    left_out: list[list[float]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    deleted: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_name(self.label)
        object.__setattr__(self, "recorded", _local_time(self.recorded))
        if self.start_s is not None and self.end_s is not None and self.start_s >= self.end_s:
            raise VoxcapError("The start must come before the end. Move along the timeline, and try again.")
        if any(len(span) != 2 for span in self.left_out):
            raise VoxcapError("A stride that is left out needs a start and an end.")


@dataclass(frozen=True, kw_only=True)
class Result(Record):
    """A finished job's `summary` as [title, value] pairs, and the `files` in its folder."""

    person: str | None
    title: str
    made: str
    takes: list[str] = field(default_factory=list)
    summary: list[list[str]] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    deleted: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "made", _local_time(self.made))


@dataclass(frozen=True, kw_only=True)
class Verdict(Record):
    """How a calibration went."""

    made: str
    is_good: bool
    sentences: list[str]

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "made", _local_time(self.made))


Kind = TypeVar("Kind", bound=Record)


def check_name(name: str) -> None:
    if len(name) > MAX_NAME_LENGTH or len(name.splitlines()) > 1:
        raise VoxcapError(f"{name[:30]!r} cannot be a name. Give one line of up to {MAX_NAME_LENGTH} characters.")


def read_record(path: Path, kind: type[Kind]) -> Kind:
    document = read_json(path, _MAX_BYTES)
    remedy = "Mend it, or restore it from a copy."
    if not isinstance(document, dict) or "version" not in document:
        raise VoxcapError(f"{path} has no version, so it is not one of the studio's files. {remedy}")
    if not _fits(version := document.pop("version"), int):
        raise VoxcapError(f'{path} has the version {version!r:.40}. Write a whole number, as in "version": {VERSION}.')
    if version > VERSION:
        raise VoxcapError(f"{path} is in version {version}, and this Voxcap reads version {VERSION}. Upgrade Voxcap.")
    try:
        _check_keys(document, kind)
        return kind(**document)
    except VoxcapError as error:
        raise VoxcapError(f"{path} could not be read: {str(error).rstrip('.')}. {remedy}") from error


def write_record(path: Path, record: Record) -> None:
    write_text(path, json.dumps({"version": VERSION, **asdict(record)}, indent=2, ensure_ascii=False) + "\n")


def _check_keys(document: dict[str, Any], kind: type[Record]) -> None:
    """An unknown key is refused, since the next change would write the file without it."""
    if unknown := sorted(document.keys() - {each.name for each in fields(kind)}):
        raise VoxcapError(f"the studio does not know its {unknown[0][:40]!r}.")
    for each in fields(kind):
        if each.name not in document and each.default is MISSING and each.default_factory is MISSING:
            raise VoxcapError(f"it has no {each.name!r}.")


def _local_time(text: str) -> str:
    """Any ISO 8601 date, as 2026-03-01T09:30:00. Visits are grouped and ordered by that text."""
    try:
        time = datetime.fromisoformat(text.strip())
        if time.tzinfo is not None:
            time = time.astimezone().replace(tzinfo=None)
    except (ValueError, OverflowError) as error:
        raise VoxcapError(f"{text[:40]!r} is not a date in the form 2026-03-31 or 2026-03-31T09:30.") from error
    return time.isoformat(timespec="seconds")


def _fits(value: object, kind: Any) -> bool:
    if isinstance(kind, GenericAlias):
        return isinstance(value, list) and all(_fits(item, get_args(kind)[0]) for item in value)
    if options := get_args(kind):
        return any(_fits(value, option) for option in options)
    if kind is float:
        return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
    return type(value) is kind
