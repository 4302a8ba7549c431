"""Averaging a foot's place in the room over the frames in which it stays there.

Smoothing a leg's angles cannot do this, as they keep changing over a planted foot. Feet are arrays (2, 4, 3): for the
left and the right, the place of the ball and then the rows of the rotation.
"""

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.kinematics import Bones, turn_between, turned
from voxcap.compiled import kernel
from voxcap.tracking.feet.legs import FEET
from voxcap.tracking.fit.follower import FRAME_S

_SPREAD_S = 0.15
_LEAST_GAIN = 0.15  # of the live filter in one frame, for a move well within the jitter
_CLEAN_JITTER = (0.01, 0.04)  # in metres and in radians
_OWN_WEIGHT = 0.5  # of the smoothed frame itself, which stands if the foot is moving


def feet_of(bones: Bones) -> np.ndarray:
    return np.concatenate([bones.landmarks_m[arm.LEFT_BALL :, None], bones.world_from_bone[FEET]], axis=1)


def steadied_both_ways(feet: np.ndarray, nearby: np.ndarray, offsets_s: np.ndarray, jitter_m: float) -> np.ndarray:
    """From the smoothed `feet`, and the measured ones (F, 2, 4, 3) at these times (F,) from now."""
    return _as_rotations(
        feet,
        mean_where_alike(feet, nearby, np.exp(-0.5 * (offsets_s / _SPREAD_S) ** 2), jitter_m, _jitter_rad(jitter_m)),
    )


def steadied_from_past(feet: np.ndarray, last: np.ndarray, elapsed_s: float, jitter_m: float) -> np.ndarray:
    """From the smoothed `feet`, and what this gave `elapsed_s` ago."""
    kept = (1 - _LEAST_GAIN) ** max(elapsed_s / FRAME_S, 1e-3)
    weights = np.array([_OWN_WEIGHT * kept / (1 - kept)])
    return _as_rotations(feet, mean_where_alike(feet, last[None], weights, jitter_m / 2, _jitter_rad(jitter_m) / 2))


def _jitter_rad(jitter_m: float) -> float:
    """A foot is small, so noise spoils its turn sooner than its place."""
    return _CLEAN_JITTER[1] * (jitter_m / _CLEAN_JITTER[0]) ** 2


def _as_rotations(feet: np.ndarray, means: np.ndarray) -> np.ndarray:
    """A mean of rotations is not quite one."""
    for own, mean in zip(feet, means, strict=True):
        mean[1:] = turned(turn_between(own[1:], mean[1:]), own[1:])
    return means


@kernel
def mean_where_alike(
    feet: np.ndarray, others: np.ndarray, weights: np.ndarray, jitter_m: float, jitter_rad: float
) -> np.ndarray:
    """The mean of `feet` and the `others` (F, 2, 4, 3), whose `weights` (F,) fall as they differ by over the jitter."""
    means = np.zeros((2, 4, 3))
    for side in range(2):
        place_total = turn_total = _OWN_WEIGHT
        for frame in range(len(others)):
            moved = turn = 0.0
            for k in range(3):
                moved += (others[frame, side, 0, k] - feet[side, 0, k]) ** 2
                for row in range(1, 4):
                    turn += (others[frame, side, row, k] - feet[side, row, k]) ** 2 / 2
            place_weight = weights[frame] * np.exp(-0.5 * moved / jitter_m**2)
            turn_weight = place_weight * np.exp(-0.5 * turn / jitter_rad**2)
            place_total += place_weight
            turn_total += turn_weight
            for row in range(4):
                for k in range(3):
                    difference = others[frame, side, row, k] - feet[side, row, k]
                    means[side, row, k] += (turn_weight if row else place_weight) * difference
        for row in range(4):
            for k in range(3):
                means[side, row, k] = feet[side, row, k] + means[side, row, k] / (turn_total if row else place_total)
    return means
