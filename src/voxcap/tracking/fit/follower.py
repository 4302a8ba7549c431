"""Carrying a fitted pose from one frame to the next, forwards or backwards in time."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.kinematics import BONE_COUNT, LONG_AXES, POSE_VALUES, Pose
from voxcap.body.personal import PersonalBody, PosedBody
from voxcap.tracking.fit.evidence import Evidence, evidence_for
from voxcap.tracking.fit.fitted import Fit
from voxcap.tracking.fit.observation import Observation
from voxcap.tracking.fit.pose_fit import FROM_NEARBY, fitted_further
from voxcap.tracking.fit.support import Support, support_of
from voxcap.tracking.fit.terms.motion import MotionPrior

FRAME_S = 1 / 30  # the interval that rates "a frame" refer to
_MOMENTUM = 0.8  # the share of the last movement that is expected again
_LONGEST_PREDICTION_S = 0.12
_CLEARNESS_RATE = 0.3  # a frame in which a limb was missed must not make it ignore its own points
_COARSE_STEPS_M = (0.08, 0.05, 0.08, 0.05)
_ARRIVED_M = 0.015  # a coarse step that moves no joint further is the last
_FAST_M = 0.035  # a joint this far from where it was expected may not have arrived yet
_MEMORY_S = 0.4  # a limb that goes out of sight stays near its place for about this long
# A bone's direction shows in the joint at its far end.
_FAR_JOINTS = np.array([0, 1, 1, 1, 3, 3, 4, 5, 6, 7, 7, 9, 10, 11, 12, 13, 14, 15, 15, 17, 18, 19])


def _prediction_spreads() -> np.ndarray:
    """(69,) how far each value of a pose strays from its prediction in one frame."""
    degrees = np.full((BONE_COUNT, 3), 10.0)
    degrees[np.arange(BONE_COUNT), LONG_AXES] = 5.0
    degrees[[arm.LUMBAR, arm.THORAX, arm.CHEST, *arm.both_sides(arm.CLAVICLE)]] = 2.0
    degrees[[arm.PELVIS, arm.NECK, arm.HEAD]] = 3.5
    degrees[arm.both_sides(arm.UPPER_ARM)] = 12.0
    return np.append(np.radians(degrees), np.full(3, 0.03))


_STIFFNESS = _prediction_spreads() ** -2


class Follower:
    """One pose over time, with a constant-velocity prediction.

    Attributes:
        fit, support, time_s: of the last frame that was accepted.
        recent_strength: (20,) each joint's greatest `Support.strength` of late.
    """

    def __init__(self, fit: Fit, time_s: float) -> None:
        self.fit = fit
        self.support: Support = support_of(fit)
        self.time_s = time_s
        self.recent_strength = self.support.strength
        self._pose = fit.posed.pose
        self._rates = np.zeros(POSE_VALUES)
        self._clearness = fit.clearness

    def expect(self, step: np.ndarray, time_s: float) -> None:
        """Predict this step (69,) to the frame at `time_s`, in place of more of the last movement."""
        self._rates = step / (_MOMENTUM * (time_s - self.time_s))

    def predicted(self, time_s: float) -> Pose:
        ahead_s = min(max(time_s - self.time_s, -_LONGEST_PREDICTION_S), _LONGEST_PREDICTION_S)
        return self._pose.stepped(_MOMENTUM * ahead_s * self._rates)

    def fitted(self, predicted: PosedBody, evidence: Evidence, time_s: float, is_rough: bool) -> Fit:
        """Fit a body in the `predicted` pose to the evidence of the frame at `time_s`. This changes nothing.

        Args:
            is_rough: leave out the steps that use every point, which costs a little precision.
        """
        body = predicted.body
        elapsed_s = time_s - self.time_s
        evidence = evidence._replace(clearness=self._clearness)
        prior = MotionPrior(predicted.pose, _STIFFNESS / max(abs(elapsed_s) / FRAME_S, 1) ** 2)
        start = fit = Fit(predicted, evidence, None)
        for step, reach_m in enumerate(_COARSE_STEPS_M):
            before = fit
            fit = fitted_further(fit, (reach_m,), prior)
            if step == 1 and _moved_m(start, fit) > _FAST_M:
                prior = prior._replace(pose=fit.posed.pose)
            elif _moved_m(before, fit) < _ARRIVED_M:
                break
        posed = fit.posed
        steps_m = FROM_NEARBY if step > 1 else FROM_NEARBY[:1]
        velocities_m_s = None
        if evidence.is_uneven and elapsed_s:
            # Each image is compared with the body as it was when that image was taken.
            moved_m = posed.vertices[:, :3] - body.posed(self._pose).vertices[:, :3]
            velocities_m_s = moved_m / np.float32(elapsed_s)
            steps_m = FROM_NEARBY
        if is_rough:
            steps_m = _COARSE_STEPS_M[-1:] if velocities_m_s is not None or not step else ()
        return fitted_further(fit.with_velocities(velocities_m_s), steps_m, prior)

    def accept(self, fit: Fit, time_s: float) -> None:
        """Move on to the fit of another frame."""
        support = support_of(fit)
        strength = support.strength
        elapsed_s = time_s - self.time_s
        if elapsed_s:
            # What is not seen slows to a stop.
            sure = np.minimum(strength, self.support.strength)[_FAR_JOINTS].repeat(3)
            trust = np.append(np.minimum(2 * sure, 1), np.ones(3))
            self._rates = trust * fit.posed.pose.step_from(self._pose) / elapsed_s
        self._clearness = self._clearness + _CLEARNESS_RATE * (fit.clearness - self._clearness)
        self.recent_strength = np.maximum(strength, self.recent_strength * np.exp(-abs(elapsed_s) / _MEMORY_S))
        self.fit = fit
        self.support = support
        self.time_s = time_s
        self._pose = fit.posed.pose

    def branched(self, fit: Fit) -> "Follower":
        """A copy with another fit of the same frame. The jump to it does not count as movement."""
        other = copy(self)
        other.accept(fit, self.time_s)
        return other

    def shift(self, step: np.ndarray) -> None:
        """Move the last pose by a step (69,) that is not movement, as when the body's shape has changed."""
        self._pose = self._pose.stepped(step)


def _moved_m(before: Fit, after: Fit) -> float:
    return float(abs(after.joints_m - before.joints_m).max())


def fitted_alike(
    followers: Sequence[Follower],
    bodies: Sequence[PersonalBody],
    observation: Observation,
    tight_m: float,
    others: Sequence[np.ndarray],
    is_rough: bool = False,
) -> list[Fit]:
    """Fit each follower's body to the same points of a new frame, so that the fits can be compared.

    Args:
        tight_m: as in `Evidence`.
        others: the patch centres of other people, whose points are left out.
        is_rough: as for `Follower.fitted`.
    """
    time_s = observation.time_s
    predicted = [body.posed(each.predicted(time_s)) for each, body in zip(followers, bodies, strict=True)]
    joints_m = np.vstack([posed.bones.joints_m for posed in predicted])
    evidence = evidence_for(observation, joints_m, tight_m, others, predicted[0].centres)
    return [each.fitted(posed, evidence, time_s, is_rough) for each, posed in zip(followers, predicted, strict=True)]
