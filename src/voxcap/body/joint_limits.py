"""What joints usually do, and what they can do. Both are soft: enough evidence overrules either."""

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.kinematics import BONE_COUNT, POSE_VALUES

# For each of x, y and z, in degrees: the usual angle, its spread, and the lower and upper limit. Limbs are the left
# ones. Limits lie beyond the healthy range, because a clinic looks for what is outside it.
_SPINE = ((2, 12, -40, 40), (0, 7, -25, 25), (0, 8, -28, 28))
_DEGREES = {
    arm.LUMBAR: _SPINE,
    arm.THORAX: _SPINE,
    arm.CHEST: _SPINE,
    arm.NECK: ((0, 12, -45, 45), (0, 11, -30, 30), (0, 25, -45, 45)),
    arm.HEAD: ((0, 12, -50, 40), (0, 11, -30, 30), (0, 30, -55, 55)),
    arm.CLAVICLE: ((0, 3, -15, 15), (0, 7, -45, 15), (0, 6, -30, 30)),
    arm.UPPER_ARM: ((10, 45, -125, 110), (60, 70, -115, 125), (-15, 60, -145, 75)),
    arm.FOREARM: ((0, 25, -70, 70), (0, 2.5, -15, 15), (-25, 70, -160, 20)),
    arm.HAND: ((0, 20, -60, 60), (0, 18, -85, 85), (0, 10, -35, 35)),
    arm.FINGERS: ((0, 1, -5, 5), (25, 25, -20, 120), (0, 1, -5, 5)),
    arm.THIGH: ((-15, 60, -155, 55), (-3, 25, -95, 45), (5, 18, -55, 85)),
    arm.SHIN: ((15, 80, -30, 165), (0, 2, -20, 20), (0, 7, -35, 35)),
    arm.FOOT: ((0, 22, -50, 75), (0, 8, -35, 35), (0, 8, -35, 35)),
}
# Bones that share one bend, and the spread in degrees of the difference between them.
_COUPLED = (
    (arm.LUMBAR, arm.THORAX, (0, 1, 2), 4),
    (arm.THORAX, arm.CHEST, (0, 1, 2), 4),
    (arm.NECK, arm.HEAD, (1, 2), 10),
    (arm.FOREARM + arm.LEFT, arm.HAND + arm.LEFT, (0,), 10),
    (arm.FOREARM + arm.RIGHT, arm.HAND + arm.RIGHT, (0,), 10),
)
LIMIT_SPREAD_RAD = np.radians(2.5)  # how far beyond a limit costs as much as one spread of anything else


def _table() -> np.ndarray:
    table = np.tile([0, np.inf, -np.inf, np.inf], (BONE_COUNT, 3, 1))
    for bone, rows in _DEGREES.items():
        table[bone] = rows
        if bone >= arm.CLAVICLE:
            table[bone + arm.RIGHT] = rows
            table[bone + arm.RIGHT, 1:] = table[bone, 1:][:, [0, 1, 3, 2]] * [-1, 1, -1, -1]
    return np.ascontiguousarray(np.radians(table).transpose(2, 0, 1))


USUAL_RAD, _SPREAD_RAD, LOWEST_RAD, HIGHEST_RAD = _table()


def _precision() -> np.ndarray:
    precision = np.diag(np.append(_SPREAD_RAD**-2, np.zeros(3)))
    for first, second, axes, spread_degrees in _COUPLED:
        for axis in axes:
            difference = np.zeros(POSE_VALUES)
            difference[[3 * first + axis, 3 * second + axis]] = 1, -1
            precision += np.outer(difference, difference) / np.radians(spread_degrees) ** 2
    return precision


USUAL_PRECISION = _precision()  # (69, 69) the inverse covariance of a pose about the usual angles
