"""Keeping the forearms out of the trunk and thighs, where an arm that no sensor sees would otherwise find points."""

from functools import cache

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.topology import topology
from voxcap.compiled import kernel

_ARM_RADIUS_M = 0.03  # an arm is tested on its axis, this far under its skin, since clothes and flesh give way
_SLACK_M = 0.01
_FURTHEST_M = 0.15  # no point of a trunk is deeper, so an arm that is further from every patch is outside


def collisions_m(vertices: np.ndarray) -> np.ndarray:
    """(P, 3) for each patch of a posed body (V, 6), the shortest way out of the body's own trunk; mostly zero."""
    return _ways_out(vertices[topology().centres], *_patches())


@cache
def _patches() -> tuple[np.ndarray, np.ndarray]:
    bones = topology().bones[topology().centres, 0]
    arms = arm.both_sides(arm.FOREARM, arm.HAND)
    trunk = [arm.PELVIS, arm.LUMBAR, arm.THORAX, arm.CHEST, *arm.both_sides(arm.THIGH)]
    return np.flatnonzero(np.isin(bones, arms)), np.flatnonzero(np.isin(bones, trunk))


@kernel
def _ways_out(centres: np.ndarray, arm_patches: np.ndarray, trunk_patches: np.ndarray) -> np.ndarray:
    ways_m = np.zeros((len(centres), 3))
    for patch in arm_patches:
        x = centres[patch, 0] - _ARM_RADIUS_M * centres[patch, 3]
        y = centres[patch, 1] - _ARM_RADIUS_M * centres[patch, 4]
        z = centres[patch, 2] - _ARM_RADIUS_M * centres[patch, 5]
        least = _FURTHEST_M**2
        nearest = -1
        for other in trunk_patches:
            square = (centres[other, 0] - x) ** 2 + (centres[other, 1] - y) ** 2 + (centres[other, 2] - z) ** 2
            if square < least:
                least = square
                nearest = other
        if nearest >= 0:
            skin = centres[nearest]
            depth_m = (skin[0] - x) * skin[3] + (skin[1] - y) * skin[4] + (skin[2] - z) * skin[5]
            for axis in range(3):
                ways_m[patch, axis] = max(depth_m - _SLACK_M, 0.0) * skin[3 + axis]
    return ways_m
