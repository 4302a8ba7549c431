"""Named points over time, before anyone has worked out which joints they stand for."""

from dataclasses import dataclass

import numpy as np

METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
UP_AXES = ("x", "y", "z", "-x", "-y", "-z")
MAX_POINT_FRAMES = 50_000_000

_SPELLED_OUT = {"met": "m", "cen": "cm", "mil": "mm", "inc": "in", "fee": "ft", "foo": "ft"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Points:
    """What a reader finds in a file, in the file's own units and axes.

    Attributes:
        frames: (F,) counted from 0 in the file.
        positions: (F, N, 3); NaN in gaps.
        confidence: (F, N) from 0 to 1, if the file has any.
        quaternions: (F, N, 4) as w, x, y, z: a sensor's bone rotations in the world, if the file has any.
        metres_per_unit: if the file states its units.
        usual_up: the up axis that the format usually has.
        stated_up: the up axis that the file names, which is not always the true one.
        up_is_known: Voxcap wrote the file, so `usual_up` holds.
        native: the file's layout is Voxcap's own, so its units and axes are known.
        is_rig: the points are where an animation rig's bones start.
        rate_assumed_hz: the frame rate behind `times_s`, if the file gave none.
        person: if the file numbers its people.
        name: the stored subject that tracking recognised them as.
        contacts, body_landmarks_m: as in `Motion`, if the file has any.
    """

    names: list[str]
    frames: np.ndarray
    times_s: np.ndarray
    positions: np.ndarray
    confidence: np.ndarray | None = None
    quaternions: np.ndarray | None = None
    metres_per_unit: float | None = None
    usual_up: str = "z"
    stated_up: str | None = None
    up_is_known: bool = False
    native: bool = False
    is_rig: bool = False
    rate_assumed_hz: float | None = None
    person: int | None = None
    name: str | None = None
    contacts: np.ndarray | None = None
    body_landmarks_m: np.ndarray | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Markers:
    """A file's own points under their own names: `positions_m` (F, N, 3) is in metres, Z up, and NaN in gaps."""

    names: list[str]
    frames: np.ndarray
    times_s: np.ndarray
    positions_m: np.ndarray


def unit_length_m(name: str) -> float | None:
    """The length of "mm", "Meters" and so on; None for anything else."""
    name = name.strip(" \0").lower()
    return METRES_PER_UNIT.get(_SPELLED_OUT.get(name[:3], name))


def with_gaps(positions: np.ndarray) -> np.ndarray:
    """Many exporters write a lost point as exactly (0, 0, 0)."""
    lost = ~np.isfinite(positions).all(-1) | (positions == 0).all(-1)
    return np.where(lost[..., None], np.nan, positions)


def distinct(names: list[str]) -> list[str]:
    """Repeats become `RTHI_2`, `RTHI_3` and so on, as other programs look markers up by name."""
    taken, copies, result = set(names), dict.fromkeys(names, 0), []
    for name in names:
        copies[name] += 1
        while copies[name] > 1 and f"{name}_{copies[name]}" in taken:
            copies[name] += 1
        result.append(name if copies[name] == 1 else f"{name}_{copies[name]}")
    return result
