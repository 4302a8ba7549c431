"""A gait lab's landmarks on one person's body, under their clothes and shoes."""

from functools import cache

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.personal import CLOTHES, PersonalBody, shape_model
from voxcap.body.shape import standard_body
from voxcap.motion.body_landmarks import CARRIERS, HEELS, STANDARD_HEIGHT_M, STANDARD_LANDMARKS_M, TOES

_REACH_M = 0.012  # a landmark moves with the skin about this near; vertices are 2 cm apart


def skin_landmarks_m(body: PersonalBody) -> np.ndarray:
    """(8, 3) as `Skeleton.body_landmarks_m`. Clothes are left out, so that a change of them moves no zero."""
    return np.tensordot(body.values[: CLOTHES.start], _landmark_basis(), 1)


@cache
def _landmark_basis() -> np.ndarray:
    """(S, 8, 3) how the landmarks move with each value of the shape that is not of clothes."""
    standard = standard_body(STANDARD_HEIGHT_M)
    count = len(standard.vertices_m)
    pivots = arm.JOINT_LANDMARKS[list(CARRIERS)]
    # The pelvis and the feet are turned alike at rest and in the T-pose.
    places_m = standard.landmarks_m[pivots] + STANDARD_LANDMARKS_M
    gaps_m = np.linalg.norm(places_m[:, None] - standard.vertices_m, axis=2)
    weights = np.exp(-0.5 * (gaps_m / _REACH_M) ** 2)
    weights /= weights.sum(axis=1, keepdims=True)
    modes = shape_model().basis[: CLOTHES.start]
    basis = weights @ modes[:, :count] - modes[:, count + pivots]
    basis[0] = STANDARD_LANDMARKS_M / STANDARD_HEIGHT_M  # the model's own first mode wears the usual clothes
    basis[:, HEELS, 2] = basis[:, TOES, 2]  # a lab sets each person's heel marker level with the toe's
    return basis
