"""Which of a frame's points each person is fitted to."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.topology import PATCH_COUNT, topology
from voxcap.compiled import brief_kernel, kernel
from voxcap.motion import joints as j
from voxcap.simd import LANES, least_lane, load, splat, store, where_less
from voxcap.tracking.fit.matching import nearest_patches
from voxcap.tracking.fit.observation import FLATNESS, DepthGrids, Observation

POINT_COUNT = 2800
_REACH_M = 0.45  # from the nearest joint: further than a limb moves in a frame, and enough to find a lost one
# Small parts need more points to show how they turn.
_EXTREMITIES = np.array([j.HEAD, j.LEFT_HAND, j.RIGHT_HAND, j.LEFT_FOOT, j.RIGHT_FOOT])
_EXTREMITY_RADII_M = np.array([0.18, 0.14, 0.14, 0.18, 0.18])
_EXTREMITY_DENSITY = 3.0
_FLAT_DENSITY = 0.15  # not 0, since a back or a chest can pass for flat
_GOLDEN = 0.6180339887498949  # its multiples spread evenly over 0 to 1, so thinning leaves no pattern
_ON_SKIN_TIGHTS = 2.5  # further off their skin, a point may be of an arm that rests on them
_ON_A_BODY_M = 0.07  # from the nearest patch's centre, in position and normal
_SPARSE_PATCHES = 64  # the first patches are evenly spread too
_SPARSE_GAP_M = 0.15  # and no other is further than this from them
_UNEVEN_S = 0.002  # images further apart in time than this are not taken as one instant
_ALL_CLEAR = np.ones(PATCH_COUNT)


class Evidence(NamedTuple):
    """What one person is fitted to.

    Attributes:
        points: (N, 8), as in `Observation`.
        tight_m: how far from a well-fitted body its own points lie.
        clearness: (P,) as `Fit.clearness`, from earlier fits.
    """

    points: np.ndarray
    grids: DepthGrids
    tight_m: float
    clearness: np.ndarray = _ALL_CLEAR

    @property
    def is_uneven(self) -> bool:
        return max(map(abs, self.grids.delays_s.tolist())) > _UNEVEN_S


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
        others, own: bodies as `PosedBody.centres`.
    """
    points = observation.points.compress(within(observation.points, joints_m, _REACH_M), axis=0)
    skeletons_m = joints_m.reshape(-1, len(j.JOINTS), 3)
    radii_m = np.tile(_EXTREMITY_RADII_M, len(skeletons_m))
    is_extremity = within(points, skeletons_m[:, _EXTREMITIES].reshape(-1, 3), radii_m)
    wanted = POINT_COUNT // 2 if observation.is_sparse else POINT_COUNT
    points = points[: _thin(points, is_extremity, np.empty(len(points)), wanted)].copy()
    for centres in others:
        near = np.flatnonzero(within(points, centres[:_SPARSE_PATCHES, :3], _ON_A_BODY_M + _SPARSE_GAP_M))
        if len(near):
            points = np.delete(points, near[_are_theirs(points[near], centres, own, tight_m)], axis=0)
    return Evidence(points, observation.grids, tight_m)


def within(points: np.ndarray, centres_m: np.ndarray, reach_m: float | np.ndarray) -> np.ndarray:
    """(N,) whether each point is this near to any of the centres (M, 3). Each centre may have its own reach."""
    balls = np.zeros((4, -(-len(centres_m) // LANES) * LANES), np.float32)
    balls[:3, : len(centres_m)] = centres_m.T
    balls[3, : len(centres_m)] = reach_m
    is_near = np.zeros(len(points), bool)
    _mark_within(np.ascontiguousarray(points, np.float32), balls, np.empty((2, 3), np.float32), is_near)
    return is_near


def _are_theirs(points: np.ndarray, centres: np.ndarray, own: np.ndarray | None, tight_m: float) -> np.ndarray:
    patches, squares = nearest_patches(points, centres)
    rises_m = ((points[:, :3] - centres[patches, :3]) * centres[patches, 3:]).sum(axis=1)
    are_near = (squares < _ON_A_BODY_M**2) & (rises_m < _ON_SKIN_TIGHTS * tight_m)
    if own is None:
        return are_near
    own_patches, own_squares = nearest_patches(points, own)
    # An arm can lie anywhere on somebody else and seem to fit, so it gets no points that are right on their trunk.
    is_arm = _arm_patches()
    return are_near & ((squares < own_squares) | (is_arm[own_patches] & ~is_arm[patches] & (rises_m < tight_m)))


@cache
def _arm_patches() -> np.ndarray:
    bones = arm.both_sides(arm.UPPER_ARM, arm.FOREARM, arm.HAND, arm.FINGERS)
    return np.isin(topology().bones[topology().centres, 0], bones)


@kernel
def _mark_within(points: np.ndarray, balls: np.ndarray, box_m: np.ndarray, is_near: np.ndarray) -> None:
    """`balls` has rows of x, y, z and radius, filled up to whole vectors with balls of no size."""
    count = balls.shape[1]
    for axis in range(3):
        box_m[0, axis] = np.inf
        box_m[1, axis] = -np.inf
        for ball in range(count):
            if balls[3, ball] > 0:
                box_m[0, axis] = min(box_m[0, axis], balls[axis, ball] - balls[3, ball])
                box_m[1, axis] = max(box_m[1, axis], balls[axis, ball] + balls[3, ball])
    for i in range(len(points)):
        is_in_box = True
        for axis in range(3):
            is_in_box &= (box_m[0, axis] <= points[i, axis]) & (points[i, axis] <= box_m[1, axis])
        if is_in_box:
            least = splat(np.inf)
            for start in range(0, count, LANES):
                radius_m = load(balls, 3 * count + start)
                beyond = splat(0) - radius_m * radius_m
                for axis in range(3):
                    offset_m = load(balls, axis * count + start) - splat(points[i, axis])
                    beyond = beyond + offset_m * offset_m
                least = where_less(beyond, least, beyond, least)
            is_near[i] = least_lane(least)[0] < 0


@brief_kernel
def _thin(points: np.ndarray, is_extremity: np.ndarray, densities: np.ndarray, wanted: int) -> int:
    """Move about `wanted` of the points to the front. Returns how many."""
    whole = 0.0
    for i in range(len(points)):
        density = 1 + (_EXTREMITY_DENSITY - 1) * is_extremity[i]
        densities[i] = density * (1 - (1 - _FLAT_DENSITY) * points[i, FLATNESS])
        whole += densities[i]
    share = min(wanted / whole, 1.0)
    count = 0
    for i in range(len(points)):
        turn = i * _GOLDEN
        store(points, LANES * count, load(points, LANES * i))
        count += turn - np.intp(turn) < densities[i] * share
    return count
