"""Taking the jitter out of poses, from the past alone or from both sides, and leaving fast moves as they are."""

from collections.abc import Sequence
from math import hypot, radians
from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.kinematics import BONE_COUNT, LONG_AXES, Pose, turn_between
from voxcap.compiled import kernel
from voxcap.errors import VoxcapError
from voxcap.motion import joints as j
from voxcap.tracking.fit.follower import FRAME_S

USUAL_SMOOTHING = 1.0
MOST_SMOOTHING = 3.0
_LEAST_GAIN = 0.35  # of the live filter, for a move well within the jitter
_LEAST_WEIGHT = 0.02
_WINDOW_SPREADS = 4.0  # beyond which a frame counts for nothing
_FAST_M_S = 0.8  # a limb whose end moves at this speed gets half of the smoothing
_SPEED_FRAMES = 3  # on each side. The median over these is not fooled by one wild frame.


def _by_value(limbs: float, twists: float, trunk: float, extremities: float, shift: float) -> np.ndarray:
    values = np.full((BONE_COUNT, 3), limbs)
    values[np.arange(BONE_COUNT), LONG_AXES] = twists
    values[: arm.NECK] = trunk
    values[[arm.NECK, arm.HEAD, *arm.both_sides(arm.HAND, arm.FINGERS)]] = extremities
    return np.append(values, np.full(3, shift))


def _moved_ends() -> np.ndarray:
    """(4, 69) which of `_ENDS` each value helps to move fast. Hands and the head are always smoothed."""
    moves = np.zeros((BONE_COUNT + 1, 3, len(_ENDS)))
    moves[: arm.NECK, :, :2] = _TRUNK_SHARE
    moves[[arm.PELVIS, BONE_COUNT]] = _TRUNK_SHARE
    for index, side in enumerate(arm.SIDES):
        moves[arm.CLAVICLE + side : arm.HAND + side, :, index] = 1
        moves[arm.FOREARM + side, 0] = 0
        moves[arm.THIGH + side : arm.FOOT + side + 1, :, 2 + index] = 1
    return moves.reshape(-1, len(_ENDS)).T.copy()


_TIME_SPREADS_S = _by_value(0.045, 0.06, 0.06, 0.1, 0.05)  # wider for what is measured worse and moves slower
_JITTER = _by_value(radians(0.8), radians(2), radians(0.8), radians(4), 0.002)  # in radians and metres
_ENDS = [j.LEFT_WRIST, j.RIGHT_WRIST, j.LEFT_ANKLE, j.RIGHT_ANKLE]
_TRUNK_SHARE = 0.6  # of a limb's speed, that counts as the trunk's
_MOVED_ENDS = _moved_ends()


class Measurement(NamedTuple):
    """One person in one frame, before smoothing.

    Attributes:
        overturns_s: None if the pose was carried on from the last frame. If it jumped, the time since when the
            earlier ones are known to be wrong.
    """

    time_s: float
    pose: Pose
    joints_m: np.ndarray
    confidence: np.ndarray
    overturns_s: float | None = None


def check_smoothing(smoothing: float) -> None:
    if not 0 <= smoothing <= MOST_SMOOTHING:
        raise VoxcapError(
            f"Smoothing cannot be {smoothing}. Give a number from 0 (none) to {MOST_SMOOTHING:g}; "
            f"{USUAL_SMOOTHING:g} is usual."
        )


class CausalSmoother:
    """Smooths moves the size of the jitter, and follows larger ones at once. `smoothing` scales that size."""

    def __init__(self, smoothing: float = USUAL_SMOOTHING) -> None:
        self._smoothing = smoothing
        self._time_s = 0.0
        self._pose: Pose | None = None

    def update(self, measurement: Measurement) -> Pose:
        frames = (measurement.time_s - self._time_s) / FRAME_S
        self._time_s = measurement.time_s
        if self._pose is None or measurement.overturns_s is not None or not self._smoothing:
            self._pose = measurement.pose
        else:
            step = measurement.pose.step_from(self._pose)
            squares = (step / (self._smoothing * _JITTER)) ** 2
            kept = (1 - _LEAST_GAIN) ** (1 / self._smoothing) / (1 + squares**2)
            self._pose = self._pose.stepped((1 - kept**frames) * step)
        return self._pose


class Sample(NamedTuple):
    """A measurement, ready for `smoothed_both_ways`.

    Attributes:
        row: the time, a weight, the speeds of the wrists and ankles since the last sample, and the pose's 69 values.
            The pelvis's turn is summed from sample to sample, so that it never wraps round.
    """

    measurement: Measurement
    row: np.ndarray


_TIME, _WEIGHT = range(2)
_SPEEDS = slice(2, 2 + len(_ENDS))
_VALUES = slice(_SPEEDS.stop, None)


def sample_of(now: Measurement, last: Sample | None) -> Sample:
    """`last` is the same person's sample before this one."""
    speeds_m_s = [0.0] * len(_ENDS)
    turn_rad = np.zeros(3)
    if last is not None:
        before = last.measurement
        turn_rad = last.row[_VALUES][:3] + turn_between(before.pose.world_from_pelvis, now.pose.world_from_pelvis)
        if now.time_s > before.time_s:
            moves_m = (now.joints_m - before.joints_m).tolist()
            speeds_m_s = [hypot(*moves_m[end]) / (now.time_s - before.time_s) for end in _ENDS]
    head = [now.time_s, now.confidence.sum() / len(now.confidence) + _LEAST_WEIGHT, *speeds_m_s]
    return Sample(now, np.concatenate([head, turn_rad, now.pose.angles_rad[1:].ravel(), now.pose.pelvis_m]))


def smoothed_both_ways(samples: Sequence[Sample], index: int, smoothing: float) -> Pose:
    """The pose of one of a person's samples, which are in order of time.

    The faster a limb moves the less it is smoothed, so a punch keeps its speed.
    """
    pose = samples[index].measurement.pose
    if not smoothing:
        return pose
    rows = np.array([each.row for each in samples])
    speeds_m_s = np.sort(rows[max(index + 1 - _SPEED_FRAMES, 0) : index + 1 + _SPEED_FRAMES, _SPEEDS], axis=0)
    fastness = (_MOVED_ENDS * speeds_m_s[len(speeds_m_s) // 2, :, None]).max(axis=0) / (smoothing * _FAST_M_S)
    offsets_s = rows[:, _TIME] - rows[index, _TIME]
    steps = rows[:, _VALUES] - rows[index, _VALUES]
    step = parabolas_at_zero(offsets_s / smoothing, rows[:, _WEIGHT].copy(), steps, _TIME_SPREADS_S)
    return pose.stepped(step / (1 + (fastness**2) ** 2))


@kernel
def parabolas_at_zero(
    times_s: np.ndarray, weights: np.ndarray, values: np.ndarray, spreads_s: np.ndarray
) -> np.ndarray:
    """(K,) from values (F, K) at times (F,), with weights (F,) and for each column a Gaussian window (K,)."""
    result = np.empty(len(spreads_s))
    for k in range(len(spreads_s)):
        s0 = s1 = s2 = s3 = s4 = v0 = v1 = v2 = 0.0
        for frame in range(len(times_s)):
            time = times_s[frame] / spreads_s[k]
            if abs(time) > _WINDOW_SPREADS:
                continue
            weight = weights[frame] * np.exp(-0.5 * time * time)
            s0 += weight
            s1 += weight * time
            s2 += weight * time * time
            s3 += weight * time * time * time
            s4 += weight * time * time * time * time
            v0 += weight * values[frame, k]
            v1 += weight * values[frame, k] * time
            v2 += weight * values[frame, k] * time * time
        # A little damping keeps the equations solvable with only one or two frames.
        damped_s2 = s2 + 1e-4 * s0
        damped_s4 = s4 + 1e-3 * s0
        c0 = damped_s2 * damped_s4 - s3 * s3
        c1 = s2 * s3 - s1 * damped_s4
        c2 = s1 * s3 - s2 * damped_s2
        result[k] = (c0 * v0 + c1 * v1 + c2 * v2) / (c0 * s0 + c1 * s1 + c2 * s2)
    return result
