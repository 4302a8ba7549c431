"""Knees and ankles for trials that have marker clusters but nothing on the joints themselves."""

from dataclasses import dataclass

import numpy as np

from voxcap.motion import joints as j
from voxcap.motion.recognition import marker_names as named
from voxcap.motion.recognition.names import SIDES, NamedPoints
from voxcap.motion.rotations import turned, unit
from voxcap.motion.standard_body import known_median

_STRAIGHT = 0.97  # of the leg's length: a leg that reaches this far is taken as straight
_LEG_OVER_TRUNK = 1.35  # few legs are shorter, beside the distance from the pelvis to the neck

_Cluster = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class _Leg:
    """`reach` (F,) is from the hip to `ankle`, and NaN where a cluster is not seen."""

    hip: int
    ankle: np.ndarray
    reach: np.ndarray
    clusters: tuple[_Cluster, _Cluster]


def estimate_knees_and_ankles(points: NamedPoints, joints: np.ndarray) -> bool:
    """Fill in each leg of `joints` that lacks both. The knee is placed where the leg is straightest, then rides on
    the clusters. A leg that never straightens, as in part of a running stride, takes its length from the other."""
    legs = [leg for side in SIDES if (leg := _leg(points, side, joints))]
    trunk = known_median(np.linalg.norm(joints[:, j.NECK] - joints[:, j.PELVIS], axis=1), 0.0)
    length = max([_LEG_OVER_TRUNK * trunk, *(np.nanquantile(leg.reach, 0.95) for leg in legs)])
    for leg in legs:
        straightest = leg.reach >= np.nanquantile(leg.reach, 0.9)
        knee = (joints[:, leg.hip] + leg.ankle) / 2
        if leg.reach[straightest].mean() < _STRAIGHT * length:
            ahead = unit(np.cross(leg.ankle - knee, joints[:, j.LEFT_HIP] - joints[:, j.RIGHT_HIP]))
            knee += np.nan_to_num(ahead) * np.sqrt((length**2 - leg.reach**2).clip(0))[:, None] / 2
        joints[:, leg.hip + 1] = np.mean([_carried(knee, cluster, straightest) for cluster in leg.clusters], axis=0)
        joints[:, leg.hip + 2] = leg.ankle
    return bool(legs)


def _leg(points: NamedPoints, side: str, joints: np.ndarray) -> _Leg | None:
    hip, knee, ankle, ball = (joints[:, j.JOINT_INDEX[f"{side}_{name}"]] for name in ("hip", "knee", "ankle", "foot"))
    thigh, shank = _cluster(points, named.THIGH_CLUSTER, side), _cluster(points, named.SHANK_CLUSTER, side)
    heel = points.at(named.HEEL, side)
    if heel is None or thigh is None or shank is None or np.isfinite(knee).any() or np.isfinite(ankle).any():
        return None
    # The ankle is about a quarter of the way along the foot, and a little above the heel marker.
    along = ball - heel
    above = unit(shank[0] - heel - unit(along) * (unit(along) * (shank[0] - heel)).sum(1, keepdims=True))
    on_foot = heel + 0.27 * along + 0.15 * np.linalg.norm(along, axis=1, keepdims=True) * above
    reach = np.linalg.norm(on_foot - hip, axis=1) + 0 * (thigh[1] + shank[1]).sum((1, 2))
    return None if np.isnan(reach).all() else _Leg(j.JOINT_INDEX[f"{side}_hip"], on_foot, reach, (thigh, shank))


def _cluster(points: NamedPoints, names: tuple[str, ...], side: str) -> _Cluster | None:
    """The origin (F, 3) and axes (F, 3, 3, as rows) of three markers."""
    a, b, c = (points.at(each, side) for each in names)
    if a is None or b is None or c is None:
        return None
    x, z = unit(b - a), unit(np.cross(b - a, c - a))
    return (a + b + c) / 3, np.stack([x, np.cross(z, x), z], 1)


def _carried(point: np.ndarray, cluster: _Cluster, when: np.ndarray) -> np.ndarray:
    origin, axes = cluster
    return origin + turned(axes, point - origin)[when].mean(0) @ axes
