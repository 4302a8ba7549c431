"""What a body says about a file's units and axes."""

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


def units_for(size: float) -> float | None:
    """Metres per unit that make a person of a body of that `body_size`, if any usual unit does."""
    return next((length_m for length_m, low, high in _UNITS.values() if low <= size * length_m <= high), None)


def unit_name(metres_per_unit: float) -> str:
    named = (name for name, (length_m, _, _) in _UNITS.items() if np.isclose(length_m, metres_per_unit, rtol=1e-4))
    return next(named, f"units of {metres_per_unit:.4g} m")


def up_from_body(joints_m: np.ndarray, usual: str) -> tuple[str, bool]:
    """The up axis, and whether the body showed it. Someone who lies on the usual floor throughout leaves it usual."""
    top = _mean(joints_m[:, [j.NECK, j.LEFT_SHOULDER, j.RIGHT_SHOULDER]])
    ankles, hips = _mean(joints_m[:, [j.LEFT_ANKLE, j.RIGHT_ANKLE]]), _mean(joints_m[:, [j.LEFT_HIP, j.RIGHT_HIP]])
    spans = (unit(top - ankles), unit(top - hips), unit(hips - ankles))
    upwards = next((_mean(span[None])[0] for span in spans if np.isfinite(span).any()), None)
    if upwards is None:
        return usual, False
    best = max(UP_AXES, key=lambda axis: WORLD_FROM_UP[axis][2] @ upwards)
    if best != usual and _rests_on_floor(joints_m, usual) and not _rests_on_floor(joints_m, best):
        return usual, False
    return (best, True) if WORLD_FROM_UP[best][2] @ upwards > 0.5 else (usual, False)


def up_from_floor(points_m: np.ndarray, usual: str) -> str:
    """Without a body: the usual axis, unless points lie far below its floor and only one other axis has none."""
    known = points_m[np.isfinite(points_m).all(-1)]
    above = [axis for axis in "xyz" if len(known) and np.quantile(known[:, "xyz".index(axis)], 0.01) > -0.1]
    return above[0] if len(above) == 1 else usual


def is_mirrored(joints_m: np.ndarray) -> bool:
    """Whether knees and toes point backwards for the sides as named, as in a left-handed frame."""
    left = unit(joints_m[:, j.LEFT_HIP] - joints_m[:, j.RIGHT_HIP])
    votes = []
    for hip in (j.LEFT_HIP, j.RIGHT_HIP):
        thigh, shank, foot = (unit(joints_m[:, joint + 1] - joints_m[:, joint]) for joint in range(hip, hip + 3))
        for lower, bends_like in ((shank, thigh), (shank, foot)):
            turn = (np.cross(bends_like, lower) * left).sum(1)  # positive for a true knee, and for a true foot
            votes += [np.sign(turn[np.abs(turn) > 0.35])]
    cast = np.concatenate(votes)
    return len(cast) > 0.05 * len(joints_m) and bool(cast.mean() < -0.7)


def _mean(points: np.ndarray) -> np.ndarray:
    """Over axis 1, of those that are there."""
    counts = np.isfinite(points).sum(1)
    return np.nansum(points, axis=1) / np.where(counts, counts, np.nan)


def _rests_on_floor(joints_m: np.ndarray, axis: str) -> bool:
    lowest_m = np.fmin.reduce(joints_m @ WORLD_FROM_UP[axis][2], axis=1)
    return known_median(np.abs(lowest_m - 0.05), np.inf) < 0.1
