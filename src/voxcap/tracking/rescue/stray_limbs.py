"""Where an arm may lie, going by the points that nobody explains. The forests miss one that is round somebody else."""

import numpy as np

from voxcap.tracking.fit.fitted import STRAY, Fit
from voxcap.tracking.fit.observation import FLATNESS

_ARM_RADIUS_M = 0.04
_LENGTH_SLACK_M = 0.07
_ON_ARM_M = 0.05
_ENDS, _MOST_POINTS, _LEAST_POINTS = 30, 150, 15


def arm_through_strays(fit: Fit, shoulder: int) -> np.ndarray | None:
    """The fit's joints (20, 3) with this shoulder's arm laid through the most stray points; None if there are few."""
    joints_m = fit.joints_m.copy()
    points = fit.evidence.points
    lengths_m = np.linalg.norm(np.diff(joints_m[shoulder : shoulder + 4], axis=0), axis=1)
    strays = points[(fit.misfits > STRAY) & (points[:, FLATNESS] == 0)]
    inside_m = strays[:, :3] - _ARM_RADIUS_M * strays[:, 3:6] - joints_m[shoulder]  # on an arm's axis, from its root
    inside_m = _thinned(inside_m[np.linalg.norm(inside_m, axis=1) < lengths_m.sum()], _MOST_POINTS)
    elbows_m = _thinned(inside_m[abs(np.linalg.norm(inside_m, axis=1) - lengths_m[0]) < _LENGTH_SLACK_M], _ENDS)
    wrists_m = _thinned(inside_m, _ENDS)
    first, second = np.nonzero(
        abs(np.linalg.norm(elbows_m[:, None] - wrists_m, axis=2) - lengths_m[1]) < _LENGTH_SLACK_M
    )
    if not len(first):
        return None
    elbows_m, wrists_m = elbows_m[first], wrists_m[second]
    hands_m = wrists_m + (wrists_m - elbows_m) * lengths_m[2] / lengths_m[1]
    counts = (_is_on(inside_m, 0 * elbows_m, elbows_m) | _is_on(inside_m, elbows_m, hands_m)).sum(axis=1)
    if counts[best := counts.argmax()] < _LEAST_POINTS:
        return None
    joints_m[shoulder + 1 : shoulder + 4] = joints_m[shoulder] + [elbows_m[best], wrists_m[best], hands_m[best]]
    return joints_m


def _thinned(points_m: np.ndarray, most: int) -> np.ndarray:
    return points_m[:: max(1, -(-len(points_m) // most))]


def _is_on(points_m: np.ndarray, starts_m: np.ndarray, ends_m: np.ndarray) -> np.ndarray:
    """(segments, points)."""
    spans_m, offsets_m = (ends_m - starts_m)[:, None], points_m - starts_m[:, None]
    along = ((offsets_m * spans_m).sum(axis=2) / (spans_m**2).sum(axis=2)).clip(0, 1)
    return ((offsets_m - along[..., None] * spans_m) ** 2).sum(axis=2) < _ON_ARM_M**2
