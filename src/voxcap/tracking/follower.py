"""Carrying a fitted pose from one frame to the next, forwards or backwards in time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.kinematics import BONE_COUNT, LONG_AXES, POSE_VALUES, Pose
from voxcap.body.personal import PersonalBody
from voxcap.tracking.evidence import evidence_for, patch_centres
from voxcap.tracking.fit.observation import Observation
from voxcap.tracking.fit.pose_fit import FROM_NEARBY, Fit, Springs, fit_pose
from voxcap.tracking.fit.support import Support

_MOMENTUM = 0.8  # the share of the last movement that is expected again
_LONGEST_GUESS_S = 0.12
_CLEARNESS_RATE = 0.3  # a frame in which a limb was missed must not make it ignore its own points
_FRAME_S = 1 / 30
_COARSE_STEPS_M: tuple[float, ...] = (0.08, 0.05)
_FAST_M = 0.035  # a joint this far from where it was expected may not have arrived yet
_LOST_SEEN, _LOST_INTRUDING = 0.08, 0.3  # mean shares of the skin round the joints


def _surprise_spreads() -> np.ndarray:
    """(69,) how far each value of a pose strays from what was expected of it, in one frame at 30 fps."""
    degrees = np.full((BONE_COUNT, 3), 10.0)
    degrees[np.arange(BONE_COUNT), LONG_AXES] = 5.0
    degrees[[arm.LUMBAR, arm.THORAX, arm.CHEST, *arm.both_sides(arm.CLAVICLE)]] = 2.0
    degrees[[arm.PELVIS, arm.NECK, arm.HEAD]] = 3.5
    degrees[arm.both_sides(arm.UPPER_ARM)] = 12.0
    return np.append(np.radians(degrees), np.full(3, 0.03))


_STIFFNESS = _surprise_spreads() ** -2


class Measurement(NamedTuple):
    """One person in one frame, before smoothing.

    Attributes:
        centres: where the body's patches are, for keeping other people off its points.
        clearness: as `Fit.clearness`.
        is_fresh: it was found afresh rather than carried on, so the frames before it may be wrong.
    """

    time_s: float
    pose: Pose
    joints_m: np.ndarray
    confidence: np.ndarray
    centres: np.ndarray
    clearness: np.ndarray
    is_fresh: bool = False


def measurement_of(fit: Fit, support: Support, time_s: float, is_fresh: bool = False) -> Measurement:
    posed = fit.posed
    return Measurement(
        time_s, posed.pose, posed.bones.joints_m, support.confidence, patch_centres(posed), fit.clearness, is_fresh
    )


def is_lost(support: Support) -> bool:
    return bool(support.seen.mean() < _LOST_SEEN or support.intruding.mean() > _LOST_INTRUDING)


class Follower:
    """The last measurement, and how fast its pose was changing."""

    def __init__(self, last: Measurement) -> None:
        self.last, self._rates, self._clearness = last, np.zeros(POSE_VALUES), last.clearness

    def expected(self, time_s: float) -> Pose:
        ahead_s = min(max(time_s - self.last.time_s, -_LONGEST_GUESS_S), _LONGEST_GUESS_S)
        return self.last.pose.stepped(_MOMENTUM * ahead_s * self._rates)

    def fit(self, body: PersonalBody, observation: Observation, tight_m: float, others: Sequence[np.ndarray]) -> Fit:
        elapsed_s = observation.time_s - self.last.time_s
        expected = body.posed(self.expected(observation.time_s))
        evidence = evidence_for(observation, expected.bones.joints_m, tight_m, others, patch_centres(expected))
        evidence = evidence._replace(clearness=self._clearness)
        springs = Springs(expected.pose, _STIFFNESS / max(abs(elapsed_s) / _FRAME_S, 1) ** 2)
        posed, last_steps_m = fit_pose(body, expected.pose, evidence, _COARSE_STEPS_M, springs).posed, FROM_NEARBY[:1]
        if abs(posed.bones.joints_m - expected.bones.joints_m).max() > _FAST_M:
            springs, last_steps_m = springs._replace(pose=posed.pose), _COARSE_STEPS_M + FROM_NEARBY
        velocities_m_s = None
        if evidence.is_uneven and elapsed_s:
            # Each image is compared with the body as it was when that image was taken.
            moved_m = posed.vertices[:, :3] - body.posed(self.last.pose).vertices[:, :3]
            velocities_m_s, last_steps_m = moved_m / np.float32(elapsed_s), (*last_steps_m, FROM_NEARBY[-1])
        return fit_pose(body, posed.pose, evidence, last_steps_m, springs, None, velocities_m_s)

    def advance(self, measurement: Measurement) -> None:
        elapsed_s = measurement.time_s - self.last.time_s
        if elapsed_s and not measurement.is_fresh:
            # What is not seen coasts to a stop. A bone's direction shows in the joint at its far end.
            sure = np.minimum(measurement.confidence, self.last.confidence)[_FAR_JOINTS].repeat(3)
            trust = np.append(np.minimum(2 * sure, 1), np.ones(3))
            self._rates = trust * measurement.pose.step_from(self.last.pose) / elapsed_s
        self._clearness = self._clearness + _CLEARNESS_RATE * (measurement.clearness - self._clearness)
        self.last = measurement

    def shift(self, step: np.ndarray) -> None:
        """Move the last pose without that counting as movement, as when the body's shape has changed."""
        self.last = self.last._replace(pose=self.last.pose.stepped(step))


_FAR_JOINTS = np.array([0, 1, 1, 1, 3, 3, 4, 5, 6, 7, 7, 9, 10, 11, 12, 13, 14, 15, 15, 17, 18, 19])
