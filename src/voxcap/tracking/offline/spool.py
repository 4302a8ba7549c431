"""Poses kept between passes over a take, on disk once they are many, so that memory stays flat."""

import tempfile
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from voxcap.body.kinematics import BONE_COUNT, Pose
from voxcap.errors import VoxcapError
from voxcap.motion.joints import JOINTS

_IN_MEMORY_BYTES = 4_000_000  # two minutes of one person
_BLOCK_RECORDS = 256


class Entry(NamedTuple):
    """One person in one frame.

    Attributes:
        key: the track's index in the first pass, and the person's number after it.
        strength, frontness, tight_m: as in `Support`, `Estimate` and `Evidence`.
        overturns_s: as in `Measurement`, with NaN for None.
    """

    frame: int
    key: int
    time_s: float
    pose: Pose
    confidence: np.ndarray
    strength: np.ndarray
    frontness: float
    overturns_s: float
    tight_m: float


_POSE = np.dtype([("pelvis_m", "f8", 3), ("world_from_pelvis", "f8", (3, 3)), ("angles_rad", "f8", (BONE_COUNT, 3))])
_TYPES = ("i8", "i8", "f8", _POSE, ("f8", len(JOINTS)), ("f8", len(JOINTS)), "f8", "f8", "f8")
_RECORD = np.dtype(list(zip(Entry._fields, _TYPES, strict=True)))


class Spool:
    """A stack of entries."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, buffering=0, prefix="voxcap-")  # noqa: SIM115
        self._count = 0

    def push(self, entries: Sequence[Entry]) -> None:
        """Add all of one frame's entries, or none."""
        data = np.array([tuple(entry) for entry in entries], _RECORD).tobytes()
        try:
            self._file.seek(self._count * _RECORD.itemsize)
            if self._file.write(data) != len(data):
                raise OSError("it is full")
        except OSError as error:
            raise VoxcapError(
                f"Poses could not be kept in {tempfile.gettempdir()} ({error}). "
                "Free some space there, or name another folder in the environment variable TMPDIR."
            ) from error
        self._count += len(entries)

    def last_first(self) -> Iterator[Entry]:
        """Every entry, in the reverse of the order in which they were pushed."""
        for end in range(self._count, 0, -_BLOCK_RECORDS):
            start = max(end - _BLOCK_RECORDS, 0)
            self._file.seek(start * _RECORD.itemsize)
            for record in np.frombuffer(self._file.read((end - start) * _RECORD.itemsize), _RECORD)[::-1]:
                frame, key, time_s, pose, confidence, strength, *rest = record.item()
                yield Entry(frame, key, time_s, Pose(*map(np.array, pose)), confidence, strength, *rest)

    def close(self) -> None:
        self._file.close()
