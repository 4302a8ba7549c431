"""One person's stored body, and its file."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from voxcap.archive import read_archive, write_archive
from voxcap.body.personal import PersonalBody, shape_model
from voxcap.errors import VoxcapError, about
from voxcap.files import StrPath

SUBJECT_VERSION = 2
MAX_NAME_LENGTH = 200
_MAX_BYTES = 5_000_000
_MOST_SPREADS = 30  # no body that was learned has a value this far out, height included
_MOST_DETAIL_M = 0.2
_VALUES_IN_VERSION_1 = 77
_ADDED_IN_VERSION_2_AT = 36  # the centres of the knees and hips, and the shoes, which are then the usual ones


@dataclass(frozen=True, eq=False)
class Subject:
    """A named person's body. Get one from `learn_subject` or `read_subject`; `name` and `height_m` are public."""

    name: str
    body: PersonalBody

    def __post_init__(self) -> None:
        check_name(self.name)

    @property
    def height_m(self) -> float:
        """From the soles to the top of the head or hair, standing straight."""
        return float(np.ptp(self.body.figure.skinned_mesh.vertices_m[:, 2]))


def check_name(name: str) -> None:
    """Raise unless this can be a subject's name."""
    if not (isinstance(name, str) and name.strip() and name.isprintable() and len(name) <= MAX_NAME_LENGTH):
        raise VoxcapError(
            f"{str(name)[:40]!r} cannot be a subject's name. Give one line of 1 to {MAX_NAME_LENGTH} characters."
        )


def check_distinct(subjects: Sequence[Subject]) -> None:
    """Raise if two subjects have one name, since the output could not tell them apart."""
    names = [subject.name for subject in subjects]
    for name in names:
        if names.count(name) > 1:
            raise VoxcapError(f"Two subjects are named {name!r}. Give each person once, under a name of their own.")


def write_subject(path: StrPath, subject: Subject) -> None:
    """Store a subject in a file, which is replaced only once the new one is whole."""
    body = subject.body
    # The joints are for other programs, and for carrying the bones over should the space of shapes ever change.
    arrays = {"values": body.values, "detail_m": body.detail_m, "joints_m": body.figure.skinned_mesh.joints_m}
    write_archive(path, "subject", SUBJECT_VERSION, {"name": subject.name}, arrays)


def read_subject(path: StrPath) -> Subject:
    """Read and check a file from `write_subject` or `voxcap subject learn`."""
    header, arrays = read_archive(path, "subject", SUBJECT_VERSION, _MAX_BYTES)
    model = shape_model()
    if header["version"] == 1 and arrays.get("values", np.empty(0)).shape == (_VALUES_IN_VERSION_1,):
        added = np.full(len(model.spreads) - _VALUES_IN_VERSION_1, _ADDED_IN_VERSION_2_AT)
        arrays["values"] = np.insert(arrays["values"], added, 0)
    limits = {"values": _MOST_SPREADS * model.spreads, "detail_m": np.full(len(model.hairiness), _MOST_DETAIL_M)}
    for name, limit in limits.items():
        array = arrays.get(name, np.empty(0))
        if array.dtype != float or array.shape != limit.shape or not (abs(array) <= limit).all():
            raise VoxcapError(
                f"{path} is a damaged subject: its {name} are missing or out of range. "
                "Restore it from a copy, or run `voxcap subject learn` again."
            )
    with about(path):
        return Subject(header.get("name", ""), PersonalBody(arrays["values"], arrays["detail_m"]))
