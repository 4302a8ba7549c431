"""Keeping the forearms out of the trunk and thighs, where an arm that no sensor sees would otherwise find points."""

from functools import cache

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.topology import topology
from voxcap.compiled import brief_kernel

_ARM_RADIUS_M = 0.03  # an arm is tested on its axis, this far under its skin, since clothes and flesh give way
_SLACK_M = 0.01
_FURTHEST_M = 0.15  # no point of a trunk is deeper, so an arm that is further from every patch is outside


def with_collisions_m(escapes_m: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """`escapes_m` (P, 3), plus each patch's shortest way out of the trunk of a body with these centres (P, 6)."""
    ways_m = np.empty_like(escapes_m)
    _add_ways_out(centres, *_patches(), escapes_m, ways_m)
    return ways_m


@cache
def _patches() -> tuple[np.ndarray, np.ndarray]:
    bones = topology().bones[topology().centres, 0]
    arms = arm.both_sides(arm.FOREARM, arm.HAND)
    trunk = [arm.PELVIS, arm.LUMBAR, arm.THORAX, arm.CHEST, *arm.both_sides(arm.THIGH)]
    return np.flatnonzero(np.isin(bones, arms)), np.flatnonzero(np.isin(bones, trunk)).astype(np.uint32)


@brief_kernel
def _add_ways_out(
    centres: np.ndarray, arm_patches: np.ndarray, trunk_patches: np.ndarray, escapes_m: np.ndarray, ways_m: np.ndarray
) -> None:
    for i in range(len(ways_m)):
        for axis in range(3):
            ways_m[i, axis] = escapes_m[i, axis]
    for patch in arm_patches:
        x = centres[patch, 0] - _ARM_RADIUS_M * centres[patch, 3]
        y = centres[patch, 1] - _ARM_RADIUS_M * centres[patch, 4]
        z = centres[patch, 2] - _ARM_RADIUS_M * centres[patch, 5]
        least = _FURTHEST_M * _FURTHEST_M
        nearest = np.intp(-1)
        for other in trunk_patches:
            dx = centres[other, 0] - x
            dy = centres[other, 1] - y
            dz = centres[other, 2] - z
            square = dx * dx + dy * dy + dz * dz
            if square < least:
                least = square
                nearest = np.intp(other)
        if nearest >= 0:
            skin = centres[nearest]
            depth_m = (skin[0] - x) * skin[3] + (skin[1] - y) * skin[4] + (skin[2] - z) * skin[5]
            for axis in range(3):
                ways_m[patch, axis] += max(depth_m - _SLACK_M, 0.0) * skin[3 + axis]
