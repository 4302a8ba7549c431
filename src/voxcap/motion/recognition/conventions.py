"""What a body says about a file's units and axes."""

from typing import NamedTuple

import numpy as np

from voxcap.motion import joints as j
from voxcap.motion.points import UP_AXES
from voxcap.motion.rotations import WORLD_FROM_UP, unit
from voxcap.motion.standard_body import known_median

# Each unit, and how small and how large a body may come out in it, beside an ordinary adult. Rarer units get less room.
_UNITS = {
    "metres": (1.0, 0.5, 1.3),
    "centimetres": (0.01, 0.55, 1.3),
    "millimetres": (0.001, 0.5, 1.3),
    "inches": (0.0254, 0.8, 1.2),
    "CMU units (0.0564 m)": (0.0254 / 0.45, 0.8, 1.2),
    "decimetres": (0.1, 0.8, 1.2),
    "feet": (0.3048, 0.8, 1.2),
}
_TOP = [j.NECK, j.LEFT_SHOULDER, j.RIGHT_SHOULDER]
_HIPS, _KNEES, _ANKLES, _ELBOWS = ([k, j.MIRRORED[k]] for k in (j.LEFT_HIP, j.LEFT_KNEE, j.LEFT_ANKLE, j.LEFT_ELBOW))
# Lower and upper joints that show which way is up, best first.
_UPRIGHT_SPANS = {
    "the ankles to the neck": (_ANKLES, _TOP),
    "the hips to the neck": (_HIPS, _TOP),
    "the ankles to the hips": (_ANKLES, _HIPS),
    "the knees to the neck": (_KNEES, _TOP),
    "the hips to the head": (_HIPS, [j.HEAD]),
    "the ankles to the knees": (_ANKLES, _KNEES),
    "the neck to the head": (_TOP, [j.HEAD]),
}
_UPRIGHT_TRUNK = 0.6  # a cosine: someone may lean well back on their hands
_FLOOR_M = -0.1  # noise, and a floor that is not quite level
_CEILING_M = 2.8  # above anyone's reach
_STANDING_M = 1.3  # points from the floor to this height are likely someone who stands
_SEATED_M = 0.3  # the least height of the hips or shoulders of someone who is not on the floor


class Posture(NamedTuple):
    """The mean of the unit vectors from the lower joints that `between` names to the upper ones."""

    direction: np.ndarray
    between: str


def units_for(size: float) -> float | None:
    """Metres per unit that make a person of a body of that `body_size`, if any usual unit does."""
    return next((length_m for length_m, low, high in _UNITS.values() if low <= size * length_m <= high), None)


def unit_name(metres_per_unit: float) -> str:
    named = (name for name, (length_m, _, _) in _UNITS.items() if np.isclose(length_m, metres_per_unit, rtol=1e-4))
    return next(named, f"units of {metres_per_unit:.4g} m")


def posture_up(joints_m: np.ndarray) -> Posture | None:
    """Which way the body stands; None if too little of it is known."""
    for between, (lower, upper) in _UPRIGHT_SPANS.items():
        if (direction := _direction(joints_m, lower, upper)) is not None:
            return Posture(direction, between)
    return None


def up_from_posture(joints_m: np.ndarray, expected: list[str]) -> str | None:
    """The axis along which the body stands, if any. Someone who lies on an expected floor throughout shows none."""
    if (posture := posture_up(joints_m)) is None:
        return None
    best = max(UP_AXES, key=lambda axis: WORLD_FROM_UP[axis][2] @ posture.direction)
    if best not in expected and lying_on(joints_m, expected) and not rests_on_floor(joints_m, best):
        return None
    if best not in expected and not rests_on_floor(joints_m, best) and (axis := sitting_up(joints_m, expected)):
        return axis
    return best if WORLD_FROM_UP[best][2] @ posture.direction > 0.5 else None


def sitting_up(joints_m: np.ndarray, axes: list[str]) -> str | None:
    """The first of those axes along which the trunk stands. With the legs out in front, ankles to neck is level."""
    trunk = _direction(joints_m, _HIPS, _TOP)
    if trunk is None:
        return None
    return next((axis for axis in axes if WORLD_FROM_UP[axis][2] @ trunk > _UPRIGHT_TRUNK), None)


def lying_on(joints_m: np.ndarray, axes: list[str]) -> str | None:
    """The first of those axes on whose floor the body rests."""
    return next((axis for axis in axes if rests_on_floor(joints_m, axis)), None)


def up_from_clues(
    points_m: np.ndarray, joints_m: np.ndarray, pelvis_normal: np.ndarray, stated: str | None, usual: str
) -> str:
    """With little or nothing of a body, the axis that most clues favour. Each counts by how seldom it misleads."""
    known = points_m[np.isfinite(points_m).all(-1)]
    normal = np.nan_to_num(_mean(pelvis_normal[None])[0])
    pairs = (_direction(joints_m, [left], [j.MIRRORED[left]]) for left in (j.LEFT_HIP, j.LEFT_SHOULDER))
    across = next((direction for direction in pairs if direction is not None), np.zeros(3))
    arms = _direction(joints_m, _ELBOWS, _TOP[1:])

    def score(axis: str) -> float:
        up = WORLD_FROM_UP[axis][2]
        low_m, high_m = np.quantile(known @ up, [0.01, 0.99]) if len(known) else (0, 0)
        clues = (
            (2.0, abs(normal @ up)),  # a pelvis is level, but its normal points down in a mirror image
            (0.3, normal @ up),
            (-2.0, abs(across @ up)),  # left and right are at one height
            (1.0, 0 if arms is None else arms @ up),  # arms mostly hang
            (1.5, low_m > _FLOOR_M),
            (1.0, _FLOOR_M < low_m < _SEATED_M and _STANDING_M < high_m < _CEILING_M),
            (-1.5, high_m > _CEILING_M and high_m - low_m > _CEILING_M),
            (0.5, _SEATED_M < known_median(joints_m[:, _HIPS + _TOP] @ up) < _CEILING_M),
            (1.2, axis == stated),  # some programs write the same Y_SCREEN whatever the data
            (0.4, axis == usual),
            (-1.2, axis.startswith("-")),
        )
        return sum(weight * float(clue) for weight, clue in clues)

    return max(("z", "y", "x", "-z", "-y", "-x"), key=score)


def is_mirrored(joints_m: np.ndarray, pelvis_normal: np.ndarray, up: str) -> bool:
    """Whether the sides as named make a left-handed body: knees and toes point backwards, or, if the legs do not
    tell, the pelvis's markers go round the wrong way."""
    left = unit(joints_m[:, j.LEFT_HIP] - joints_m[:, j.RIGHT_HIP])
    votes = []
    for hip in (j.LEFT_HIP, j.RIGHT_HIP):
        thigh, shank, foot = (unit(joints_m[:, joint + 1] - joints_m[:, joint]) for joint in range(hip, hip + 3))
        for lower, bends_like in ((shank, thigh), (shank, foot)):
            turn = (np.cross(bends_like, lower) * left).sum(1)  # positive for a true knee, and for a true foot
            votes += [np.sign(turn[np.abs(turn) > 0.35])]
    cast = np.concatenate(votes)
    if len(cast) > 0.05 * len(joints_m):
        return bool(cast.mean() < -0.7)
    posture = posture_up(joints_m)
    return known_median(pelvis_normal @ (WORLD_FROM_UP[up][2] if posture is None else posture.direction)) < -0.7


def _direction(joints_m: np.ndarray, lower: list[int], upper: list[int]) -> np.ndarray | None:
    span = unit(_mean(joints_m[:, upper]) - _mean(joints_m[:, lower]))
    return _mean(span[None])[0] if np.isfinite(span).any() else None


def _mean(points: np.ndarray) -> np.ndarray:
    """Over axis 1, of those that are there."""
    counts = np.isfinite(points).sum(1)
    return np.nansum(points, axis=1) / np.where(counts, counts, np.nan)


def rests_on_floor(joints_m: np.ndarray, axis: str) -> bool:
    lowest_m = np.fmin.reduce(joints_m @ WORLD_FROM_UP[axis][2], axis=1)
    return known_median(np.abs(lowest_m - 0.05), np.inf) < 0.1
