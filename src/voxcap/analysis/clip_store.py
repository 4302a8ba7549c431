"""The file behind gesture libraries and gait galleries: settings as JSON, and the clips' raw joints as arrays."""

import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import PurePath
from typing import Any, TypeVar

import numpy as np

from voxcap.analysis.clip import MAX_DURATION_S, MIN_FRAMES, Clip
from voxcap.archive import read_archive, write_archive
from voxcap.errors import VoxcapError
from voxcap.files import StrPath
from voxcap.motion.joints import JOINTS

VERSION = 1
MAX_BYTES = 500_000_000  # about 18 hours at 30 frames a second
MAX_NAME_LENGTH = 200

Stored = TypeVar("Stored")
ClipsFrom = Callable[[Sequence[Mapping[str, Any]]], list[Clip]]


class ClipPacker:
    """Collects clips while a header is being built, then writes both."""

    def __init__(self) -> None:
        self._clips: list[Clip] = []
        self._frames = 0

    def pack(self, clips: Sequence[Clip]) -> list[dict[str, Any]]:
        """The header's entries for these clips. Only a source's last part is kept: folders may name a patient."""
        entries = []
        for clip in clips:
            entries.append({"source": PurePath(clip.source).name, "first": self._frames, "frames": len(clip.times_s)})
            self._clips.append(clip)
            self._frames += len(clip.times_s)
        return entries

    def write(self, path: StrPath, kind: str, header: Mapping[str, Any]) -> None:
        no_positions = np.empty((0, len(JOINTS), 3), np.float32)
        arrays = {
            "times_s": np.concatenate([np.empty(0), *(clip.times_s for clip in self._clips)]),
            "positions_m": np.concatenate([no_positions, *(clip.positions_m for clip in self._clips)]),
        }
        if sum(array.nbytes for array in arrays.values()) > 0.95 * MAX_BYTES:
            raise VoxcapError(f"{path} would pass {MAX_BYTES / 1e6:.0f} MB, the limit for a {kind}. Start another.")
        write_archive(path, kind, VERSION, header, arrays)


def read_store(path: StrPath, kind: str, build: Callable[[dict[str, Any], ClipsFrom], Stored]) -> Stored:
    """What `build(header, clips_from)` makes of the file. If it finds the header unsound, the file is damaged."""
    header, arrays = read_archive(path, kind, VERSION, MAX_BYTES)
    next_frame = 0

    def clips_from(entries: Sequence[Mapping[str, Any]]) -> list[Clip]:
        nonlocal next_frame
        clips = []
        for entry in entries:
            rows = slice(entry["first"], entry["first"] + entry["frames"])
            times_s, positions_m = arrays["times_s"][rows].astype(float), arrays["positions_m"][rows].astype(np.float32)
            if rows.start < next_frame or positions_m.shape != (entry["frames"], len(JOINTS), 3):
                raise ValueError("a clip does not fit the arrays")
            in_order = times_s.shape == (entry["frames"],) and (np.diff(times_s) >= 0).all()
            if not (in_order and len(times_s) >= MIN_FRAMES and 0.1 < times_s[-1] <= MAX_DURATION_S):
                raise ValueError("a clip's times are out of range")
            next_frame = rows.stop
            clips.append(Clip(str(entry["source"]), times_s, positions_m))
        return clips

    try:
        return build(header, clips_from)
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, VoxcapError) as error:
        raise VoxcapError(f"{path} is a damaged {kind} ({error}). Restore it from a copy, or make it again.") from error


def clean_name(name: str) -> str:
    """A name as it is stored: trimmed, with accents composed, so that every keyboard gives the same one."""
    name = unicodedata.normalize("NFC", name).strip()
    if not 0 < len(name) <= MAX_NAME_LENGTH or any(unicodedata.category(each) in ("Cc", "Cs") for each in name):
        raise VoxcapError(f"{name[:40]!r} cannot be a name. Use 1 to {MAX_NAME_LENGTH} printable characters.")
    return name


def held_name(name: str, names: Collection[str], holder: str) -> str:
    """The stored form of `name`, or an error that lists what `holder` has."""
    if (name := clean_name(name)) not in names:
        choices = f"Choose from: {', '.join(sorted(names)[:50])}." if names else "It is empty: add to it first."
        raise VoxcapError(f"{holder} has no {name!r}. {choices}")
    return name
