"""Holding a skeleton to its bone lengths and to what joints can do."""

import numpy as np

from voxcap.compiled import kernel
from voxcap.motion import joints as j
from voxcap.motion.joints import JOINTS, PARENTS
from voxcap.tracking.limbs import distance

# The most that the bone ending at each joint may turn from the bone before it, in degrees. Pelvis to hip and neck to
# shoulder branch off sideways and are free here.
MAX_BEND_DEGREES = np.array([180, 180, 65, 80, *[180, 180, 155, 85, 180, 180, 160, 115] * 2])
_MIN_BEND_COSINES = np.cos(np.radians(MAX_BEND_DEGREES))
_MAX_KNEE_OVERSTRETCH_SINE = np.sin(np.radians(10))
_SWEEPS = 12


@kernel
def constrained(joints_m: np.ndarray, trust: np.ndarray, lengths_m: np.ndarray) -> np.ndarray:
    """The nearest skeleton with exactly these bone lengths and every bend within its limit.

    The ends of each bone first share its error, the less trusted end moving more. A pass outwards from the pelvis then
    makes lengths and limits exact.
    """
    eased_m = joints_m.copy()
    for _ in range(_SWEEPS):
        for joint in range(len(JOINTS) - 1, 0, -1):
            parent = PARENTS[joint]
            excess = 1 - lengths_m[joint] / (distance(eased_m[joint], eased_m[parent]) + 1e-9)
            share = trust[parent] / (trust[parent] + trust[joint])
            for a in range(3):
                error_m = excess * (eased_m[joint, a] - eased_m[parent, a])
                eased_m[joint, a] -= share * error_m
                eased_m[parent, a] += (1 - share) * error_m

    result_m, directions = eased_m.copy(), np.zeros((len(JOINTS), 3))
    for joint in range(1, len(JOINTS)):
        parent, direction = PARENTS[joint], directions[joint]
        for a in range(3):
            direction[a] = eased_m[joint, a] - result_m[parent, a] + 1e-9
        _normalise(direction)
        if joint in (j.LEFT_ANKLE, j.RIGHT_ANKLE):
            _stop_overstretch(direction, directions[parent], eased_m[j.LEFT_HIP], eased_m[j.RIGHT_HIP])
        if MAX_BEND_DEGREES[joint] < 180:
            _stop_bend(direction, directions[parent], _MIN_BEND_COSINES[joint])
        for a in range(3):
            result_m[joint, a] = result_m[parent, a] + lengths_m[joint] * direction[a]
    return result_m


@kernel
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _normalise(vector: np.ndarray) -> None:
    length = np.sqrt(_dot(vector, vector))
    for a in range(3):
        vector[a] /= length


@kernel
def _stop_bend(direction: np.ndarray, axis: np.ndarray, min_cosine: float) -> None:
    """Bring a unit vector back into the cone round `axis`."""
    cosine = _dot(direction, axis)
    if cosine < min_cosine:
        direction[np.argmin(np.abs(axis))] += 1e-6  # one that points straight back needs a side to go round by
        cosine = _dot(direction, axis)
        for a in range(3):
            direction[a] -= cosine * axis[a]
        _normalise(direction)
        for a in range(3):
            direction[a] = direction[a] * np.sqrt(1 - min_cosine**2) + min_cosine * axis[a]


@kernel
def _stop_overstretch(shin: np.ndarray, thigh: np.ndarray, left_hip_m: np.ndarray, right_hip_m: np.ndarray) -> None:
    """Keep a knee from bending forwards. A leg spread wide or bent far may be turned any way, and is left alone."""
    left, back = np.empty(3), np.empty(3)
    for a in range(3):
        left[a] = left_hip_m[a] - right_hip_m[a] + 1e-9
    _normalise(left)
    if abs(_dot(left, thigh)) < 0.5 and _dot(shin, thigh) > 0.5:
        for a in range(3):
            back[a] = left[(a + 1) % 3] * thigh[(a + 2) % 3] - left[(a + 2) % 3] * thigh[(a + 1) % 3]
        _normalise(back)
        _stop_bend(shin, back, -_MAX_KNEE_OVERSTRETCH_SINE)
