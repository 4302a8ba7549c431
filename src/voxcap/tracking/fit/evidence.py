"""Which of a frame's points each person is fitted to."""

from collections.abc import Sequence

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.personal import PosedBody
from voxcap.body.topology import topology
from voxcap.compiled import kernel
from voxcap.motion import joints as j
from voxcap.tracking.fit.matching import nearest_patches, thinned
from voxcap.tracking.fit.observation import Observation
from voxcap.tracking.fit.pose_fit import POINT_COUNT, Evidence

_REACH_M = 0.45  # from the nearest joint: further than a limb moves in a frame, and enough to find a lost one
_EXTREMITIES = np.array([j.HEAD, j.LEFT_HAND, j.RIGHT_HAND, j.LEFT_FOOT, j.RIGHT_FOOT])
_EXTREMITY_RADII_M = np.array([0.18, 0.14, 0.14, 0.18, 0.18])
_ARM_BONES = arm.both_sides(arm.UPPER_ARM, arm.FOREARM, arm.HAND, arm.FINGERS)
_ON_SKIN_TIGHTS = 2.5  # further off their skin, a point may be of an arm that rests on them
_ON_A_BODY_M = 0.07  # from the nearest patch's centre, in position and normal


def evidence_for(
    observation: Observation,
    joints_m: np.ndarray,
    tight_m: float,
    others: Sequence[np.ndarray] = (),
    own: np.ndarray | None = None,
) -> Evidence:
    """The points near these joints, less those that lie on other people, unless they lie better on this one.

    Args:
        joints_m: (20, 3), or several skeletons one after another, whose fits can then be compared.
        others, own: bodies as `patch_centres` gives them.
    """
    points = observation.points[within(observation.points, joints_m, _REACH_M)]
    extremities_m = joints_m.reshape(-1, len(j.JOINTS), 3)[:, _EXTREMITIES].reshape(-1, 3)
    balls = np.column_stack([extremities_m, np.resize(_EXTREMITY_RADII_M, len(extremities_m))])
    points = thinned(points, balls, POINT_COUNT)
    low_m, high_m = joints_m.min(axis=0) - _REACH_M, joints_m.max(axis=0) + _REACH_M
    for centres in others:
        if ((centres[:, :3] > low_m) & (centres[:, :3] < high_m)).all(axis=1).any():
            points = points[~_are_theirs(points, centres, own, tight_m)]
    return Evidence(points, observation.grids, tight_m)


def _are_theirs(points: np.ndarray, centres: np.ndarray, own: np.ndarray | None, tight_m: float) -> np.ndarray:
    patches, squares = nearest_patches(points, centres)
    rises_m = ((points[:, :3] - centres[patches, :3]) * centres[patches, 3:]).sum(axis=1)
    are_near = (squares < _ON_A_BODY_M**2) & (rises_m < _ON_SKIN_TIGHTS * tight_m)
    if own is None:
        return are_near
    own_patches, own_squares = nearest_patches(points, own)
    # An arm can lie anywhere on somebody else and seem to fit, so it gets no points that are right on their trunk.
    is_arm = np.isin(topology().bones[topology().centres, 0], _ARM_BONES)
    return are_near & ((squares < own_squares) | (is_arm[own_patches] & ~is_arm[patches] & (rises_m < tight_m)))


def patch_centres(posed: PosedBody) -> np.ndarray:
    return posed.vertices[topology().centres]


@kernel
def within(points: np.ndarray, centres_m: np.ndarray, reach_m: float) -> np.ndarray:
    """(N,) whether each point is this near to any of the centres."""
    f = np.float32
    x, y, z = points[:, 0].astype(f), points[:, 1].astype(f), points[:, 2].astype(f)
    is_near, limit = np.zeros(len(points), np.bool_), f(reach_m * reach_m)
    for centre in range(len(centres_m)):
        a, b, c = f(centres_m[centre, 0]), f(centres_m[centre, 1]), f(centres_m[centre, 2])
        for i in range(len(x)):
            is_near[i] |= (x[i] - a) * (x[i] - a) + (y[i] - b) * (y[i] - b) + (z[i] - c) * (z[i] - c) < limit
    return is_near
