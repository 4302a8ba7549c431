"""Taking the jitter out of poses, and keeping planted feet still: from the past alone, or from both sides.

A foot is held only against moves the size of the jitter, wherever it is. So a shuffle, a treadmill's belt and a step
on a stair all come through, and nothing is assumed about the floor.
"""

from collections.abc import Sequence
from math import radians
from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.kinematics import BONE_COUNT, LONG_AXES, Pose
from voxcap.body.personal import PersonalBody
from voxcap.motion import joints as j
from voxcap.motion.skeleton import Skeleton
from voxcap.tracking.fit.follower import FRAME_S
from voxcap.tracking.fit.inverse_kinematics import fit_joints
from voxcap.tracking.fit.pose_fit import MotionPrior, Targets

LOOK_AHEAD_S = 0.3
_FEET = [j.LEFT_ANKLE, j.LEFT_FOOT, j.RIGHT_ANKLE, j.RIGHT_FOOT]
_FOOT_WEIGHTS = np.array([0.001, 0.003] * 2) ** -2  # how closely the legs are made to follow the held feet, in metres
_FOOT_JITTER = 1.0  # times the distance of the depth points from the body
_FOOT_SPREAD_S = 0.15
_LEAST_GAIN, _LEAST_FOOT_GAIN = 0.35, 0.08  # of a live filter, for a move well within the jitter
_LEAST_WEIGHT = 0.02


def _by_value(limbs: float, twists: float, trunk: float, extremities: float, shift: float) -> np.ndarray:
    values = np.full((BONE_COUNT, 3), limbs)
    values[np.arange(BONE_COUNT), LONG_AXES] = twists
    values[: arm.NECK] = trunk
    values[[arm.NECK, arm.HEAD, *arm.both_sides(arm.HAND, arm.FINGERS)]] = extremities
    return np.append(values, np.full(3, shift))


_TIME_SPREADS_S = _by_value(0.045, 0.06, 0.06, 0.1, 0.05)  # wider for what is measured worse and moves slower
_JITTER = _by_value(radians(0.8), radians(2), radians(0.8), radians(4), 0.002)  # in radians and metres
_STIFFNESS = _by_value(radians(2), radians(2), radians(0.5), radians(1), 0.004) ** -2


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


class CausalSmoother:
    """Smooths moves the size of the jitter, and follows larger ones at once."""

    def __init__(self, first: Measurement) -> None:
        self._time_s, self._pose, self._feet_m = first.time_s, first.pose, first.joints_m[_FEET]

    def update(self, body: PersonalBody, measurement: Measurement, tight_m: float) -> Pose:
        frames, self._time_s = (measurement.time_s - self._time_s) / FRAME_S, measurement.time_s
        step = measurement.pose.step_from(self._pose)
        gain = _gain(step / _JITTER, _LEAST_GAIN, frames)
        self._pose = self._pose.stepped(gain * step) if measurement.overturns_s is None else measurement.pose
        moves_m = measurement.joints_m[_FEET] - self._feet_m
        sizes = np.linalg.norm(moves_m, axis=1, keepdims=True) / (_FOOT_JITTER * tight_m)
        self._feet_m = self._feet_m + _gain(sizes, _LEAST_FOOT_GAIN, frames) * moves_m
        return _with_feet_at(body, self._pose, self._feet_m)


def smoothed_both_ways(body: PersonalBody, now: Measurement, nearby: Sequence[Measurement], tight_m: float) -> Pose:
    """The pose at `now`, from the measurements round it, itself included."""
    offsets_s = np.array([each.time_s - now.time_s for each in nearby])[:, None]
    steps = now.pose.steps_to([each.pose for each in nearby])
    weights = np.array([each.confidence for each in nearby]).mean(axis=1, keepdims=True) + _LEAST_WEIGHT
    pose = now.pose.stepped(parabola_at_zero(offsets_s / _TIME_SPREADS_S, steps, weights))

    feet_m = np.array([each.joints_m for each in nearby])[:, _FEET]
    held_m = parabola_at_zero(offsets_s / _TIME_SPREADS_S[-1], feet_m.reshape(len(nearby), -1), weights).reshape(-1, 3)
    away_m = feet_m - held_m
    sizes = np.linalg.norm(away_m, axis=2) / (_FOOT_JITTER * tight_m)
    # Frames in which the foot was at the same spot. If it is moving there are none, and the parabola stands.
    same = np.exp(-0.5 * (offsets_s / _FOOT_SPREAD_S) ** 2 - 0.5 * sizes**2)
    held_m += (
        (same[..., None] * away_m).sum(axis=0)
        / (same.sum(axis=0)[:, None] + _LEAST_WEIGHT)
        * ((same.sum(axis=0)[:, None] - 1).clip(0, 1))
    )
    return _with_feet_at(body, pose, held_m)


def parabola_at_zero(times: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(K,) from (F, K) values at `times` in spreads of a Gaussian window. A parabola keeps the tip of a kick."""
    weights = weights * np.exp(-0.5 * times**2)
    weights = weights / weights.sum(axis=0)
    squares = times**2
    mean_time, mean_square = (weights * times).sum(axis=0), (weights * squares).sum(axis=0)
    along, bent = times - mean_time, squares - mean_square
    # A little damping keeps the equations solvable with only one or two frames.
    a, b, c = (
        (weights * along**2).sum(axis=0) + 1e-4,
        (weights * along * bent).sum(axis=0),
        (weights * bent**2).sum(axis=0) + 1e-3,
    )
    by_slope, by_bend = (
        (b * mean_square - c * mean_time) / (a * c - b * b),
        (b * mean_time - a * mean_square) / (a * c - b * b),
    )
    return (weights * (1 + by_slope * along + by_bend * bent) * values).sum(axis=0)


def skeleton_of(
    number: int, name: str | None, frame: int, body: PersonalBody, pose: Pose, measurement: Measurement
) -> Skeleton:
    """The public form of a measurement, in its smoothed `pose`."""
    bones = body.bones(pose)
    return Skeleton(
        person=number,
        name=name,
        frame=frame,
        time_s=measurement.time_s,
        positions_m=bones.joints_m,
        confidence=measurement.confidence.copy(),
        world_from_bone=bones.world_from_bone[arm.JOINT_BONES],
        mesh=body.figure.skinned_mesh,
    )


def _gain(sizes: np.ndarray, least: float, frames: float) -> np.ndarray:
    """For moves of these sizes, in jitters, that took this many frames at 30 fps."""
    return 1 - ((1 - least) / (1 + sizes**4)) ** frames


def _with_feet_at(body: PersonalBody, pose: Pose, feet_m: np.ndarray) -> Pose:
    goals_m, weights = np.zeros((len(j.JOINTS), 3)), np.zeros(len(j.JOINTS))
    goals_m[_FEET], weights[_FEET] = feet_m, _FOOT_WEIGHTS
    return fit_joints(body, pose, Targets(goals_m, weights), 2, MotionPrior(pose, _STIFFNESS))
