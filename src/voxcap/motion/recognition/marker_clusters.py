"""Knees and ankles for walking trials that have marker clusters but nothing on the joints themselves."""

import numpy as np

from voxcap.motion.joints import JOINT_INDEX
from voxcap.motion.recognition.names import NamedPoints
from voxcap.motion.rotations import turned, unit

_THIGH = ("thighupper th1", "thighfront th2", "thighrear th3")
_SHANK = ("shankupper sh1 tb1", "shankfront sh2 tb2", "shankrear sh3 tb3")


def estimate_knee_and_ankle(points: NamedPoints, side: str, joints: np.ndarray) -> bool:
    """Fill in `joints` if it lacks both. The knee is placed on the straightest leg, then rides on the clusters."""
    hip, knee, ankle, ball = (joints[:, JOINT_INDEX[f"{side}_{name}"]] for name in ("hip", "knee", "ankle", "foot"))
    heel, thigh, shank = points.at("heel hee", side), _cluster(points, _THIGH, side), _cluster(points, _SHANK, side)
    if heel is None or thigh is None or shank is None or np.isfinite(knee).any() or np.isfinite(ankle).any():
        return False
    # The ankle is about a quarter of the way along the foot, and a little above the heel marker.
    along = ball - heel
    above = unit(shank[0] - heel - unit(along) * (unit(along) * (shank[0] - heel)).sum(1, keepdims=True))
    on_foot = heel + 0.27 * along + 0.15 * np.linalg.norm(along, axis=1, keepdims=True) * above
    reach = np.linalg.norm(on_foot - hip, axis=1) + 0 * (thigh[1] + shank[1]).sum((1, 2))
    if np.isnan(reach).all():
        return False
    straight = reach >= np.nanquantile(reach, 0.9)
    halfway = (hip + on_foot) / 2
    knee[:] = (_carried(halfway, thigh, straight) + _carried(halfway, shank, straight)) / 2
    ankle[:] = on_foot
    return True


def _cluster(points: NamedPoints, names: tuple[str, ...], side: str) -> tuple[np.ndarray, np.ndarray] | None:
    """The origin (F, 3) and axes (F, 3, 3, as rows) of three markers."""
    a, b, c = (points.at(each, side) for each in names)
    if a is None or b is None or c is None:
        return None
    x, z = unit(b - a), unit(np.cross(b - a, c - a))
    return (a + b + c) / 3, np.stack([x, np.cross(z, x), z], 1)


def _carried(point: np.ndarray, cluster: tuple[np.ndarray, np.ndarray], when: np.ndarray) -> np.ndarray:
    origin, axes = cluster
    return origin + turned(axes, point - origin)[when].mean(0) @ axes
