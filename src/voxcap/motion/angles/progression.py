"""The direction of progression, against which the pelvis, trunk and feet are said to turn."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from voxcap.motion.joints import LEFT_HIP, RIGHT_HIP
from voxcap.motion.rotations import unit

_SMOOTHING_S = 0.8  # long enough to take out the sway of each stride
_MIN_SPEED_M_S = 0.1
_MIN_TRAVEL_M = 0.6  # further than the pelvis goes in standing up or leaning
_MAX_CRAB_RAD = np.radians(45)  # between the way someone faces and the way they go, in walking forwards


def runs(mask: np.ndarray) -> list[slice]:
    """Each unbroken stretch of True in a (F,) mask."""
    edges = np.flatnonzero(np.diff(np.r_[False, mask, False])).tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def facing(left_hip_m: np.ndarray, right_hip_m: np.ndarray) -> np.ndarray:
    """(F, 2) unit vectors along the floor, square to the line between the hips (F, 3)."""
    across = left_hip_m - right_hip_m
    return unit(np.column_stack([across[:, 1], -across[:, 0]]))


def direction_of_progression(times_s: np.ndarray, positions_m: np.ndarray) -> np.ndarray:
    """(F, 2) unit vectors along the floor, from times (F,) and joints (F, 20, 3); NaN without both hips.

    While someone travels forwards it is the way they go. Otherwise it is the way they face on average in that stretch.
    """
    faces = facing(positions_m[:, LEFT_HIP], positions_m[:, RIGHT_HIP])
    result, seen = np.full_like(faces, np.nan), np.isfinite(faces).all(1)
    times_s, faces, path_m = times_s[seen], faces[seen], positions_m[seen][:, [LEFT_HIP, RIGHT_HIP], :2].mean(1)
    forward = np.zeros_like(faces)
    travelling = np.zeros(len(faces), bool)
    for rows in np.split(np.arange(len(faces)), np.flatnonzero(np.diff(times_s) > _SMOOTHING_S) + 1):
        if len(rows) > 2:
            forward[rows] = _smooth_velocity(times_s[rows], path_m[rows])
    speeds = np.linalg.norm(forward, axis=1)
    for run in runs((speeds > _MIN_SPEED_M_S) & ((forward * faces).sum(1) > np.cos(_MAX_CRAB_RAD) * speeds)):
        travelling[run] = np.linalg.norm(np.ptp(path_m[run], axis=0)) > _MIN_TRAVEL_M
    for run in runs(~travelling):
        forward[run] = faces[run].mean(0)
    result[seen] = unit(forward)
    return result


def _smooth_velocity(times_s: np.ndarray, path_m: np.ndarray) -> np.ndarray:
    """The slope of a line fitted round each instant, which unlike a filtered difference holds to the ends."""
    elapsed_s = (times_s - times_s[0])[:, None]
    width = min(_SMOOTHING_S * (len(times_s) - 1) / max(elapsed_s[-1, 0], 1e-9), len(times_s))
    terms = np.hstack([np.ones_like(elapsed_s), elapsed_s, elapsed_s**2, path_m, elapsed_s * path_m])
    sums = gaussian_filter1d(terms, width, axis=0, mode="constant")
    time, square, place, product = np.split(sums[:, 1:] / sums[:, :1], [1, 2, 4], axis=1)
    return (product - time * place) / np.maximum(square - time**2, 1e-9)
