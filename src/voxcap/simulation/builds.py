"""Bodies of a chosen build, and bodies that the shape space cannot make."""

from dataclasses import replace

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.shape import Figure, random_body

BUILDS = ("any", "adult", "child", "heavy")
_CHILD_M, _ADULT_M = 1.35, 1.52
_HEAVY_WAIST = 0.17  # its depth as a share of height
_LENGTH_SPREAD, _ASYMMETRY = 0.03, 0.008  # shares of a bone's length
_JOINT_CENTRE_SPREAD_M = 0.005


def body_of_build(build: str, rng: np.random.Generator) -> Figure:
    while True:
        body = random_body(rng)
        waist = np.ptp(body.vertices_m[body.weights[:, arm.LUMBAR] > 0.3, 1]) / body.height_m
        adult = body.height_m > _ADULT_M
        if {"any": True, "adult": adult, "child": body.height_m < _CHILD_M, "heavy": adult and waist > _HEAVY_WAIST}[
            build
        ]:
            return body


def irregular(body: Figure, rng: np.random.Generator) -> Figure:
    """Limbs of other lengths, a little unlike from left to right, and joint centres moved under the skin."""
    at_m, vertices_m = body.landmarks_m.copy(), body.vertices_m.copy()
    for bone, last in (
        (arm.UPPER_ARM, arm.FINGERS),
        (arm.FOREARM, arm.FINGERS),
        (arm.THIGH, arm.FOOT),
        (arm.SHIN, arm.FOOT),
    ):
        growth = rng.normal(0, _LENGTH_SPREAD)
        for side in arm.SIDES:
            along_m, beyond = at_m[bone + side + 1] - at_m[bone + side], np.arange(bone + 1, last + 1) + side
            share = ((vertices_m - at_m[bone + side]) @ along_m / (along_m @ along_m)).clip(0, 1)
            share = share * body.weights[:, bone + side] + body.weights[:, beyond].sum(axis=1)
            extra_m = along_m * (growth + rng.normal(0, _ASYMMETRY))
            vertices_m += share[:, None] * extra_m
            at_m[np.isin(arm.LANDMARK_BONES, beyond)] += extra_m
    for bone in (arm.UPPER_ARM, arm.FOREARM, arm.HAND, arm.THIGH, arm.SHIN, arm.FOOT):
        at_m[arm.both_sides(bone)] += rng.normal(0, _JOINT_CENTRE_SPREAD_M, 3) * [[1, 1, 1], [-1, 1, 1]]
    at_m[arm.PELVIS] = at_m[arm.both_sides(arm.THIGH)].mean(axis=0)
    return replace(body, vertices_m=vertices_m - at_m[arm.PELVIS], landmarks_m=at_m - at_m[arm.PELVIS])
