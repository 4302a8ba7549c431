"""Following one person from frame to frame: the fit leads, and the forest checks it and rescues it."""

from collections.abc import Sequence

import numpy as np

from voxcap.body.personal import PersonalBody
from voxcap.motion import joints as j
from voxcap.pose.body_frame import body_size, bone_lengths, trunk_rotation
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.hypothesis import COMPARED_VOXELS, PoseHypothesis, hypothesis_at
from voxcap.tracking.back_off import BackOff
from voxcap.tracking.evidence import patch_centres
from voxcap.tracking.fit.observation import Observation
from voxcap.tracking.fit.pose_fit import Fit
from voxcap.tracking.fit.shape_fit import BodyLearner
from voxcap.tracking.fit.support import DOUBTFUL, Support, support_of
from voxcap.tracking.follower import Follower, Measurement, is_lost, measurement_of
from voxcap.tracking.frame import Frame
from voxcap.tracking.proposed_poses import Proposals, with_best_head

_MAIN_JOINTS = np.array([not name.endswith(("head", "hand", "foot")) for name in j.JOINTS])
_ROUTINE_CHECKS_S = (0.15, 2.0)  # the forest is asked this often at first, and at least this often ever after
_HEAD_CHECKS_S = (0.2, 1.5)  # a head that is turned wrongly fits nearly as well, so nothing else shows it
_DOUBT_CHECKS_S = (0.05, 1.0)
_SUDDEN_DROP, _USUAL_RATE = 0.35, 0.25  # of a confidence, from its mean over the last few frames
_SEARCHES_S = (0.3, 5.0)
_SEEN_WELL, _UNCONFIRMED_CONFIDENCE = 0.48, 0.49  # a share of the skin; and under the half that reports go by
_COLLAPSE, _ADRIFT = 0.2, 0.15  # a drop in mean confidence, and a share of skin in free space, that checks leave
_GAIN_TO_JUMP = 16.0  # in unexplained points: the frames before speak for the pose that was carried on
_BACK_TO_FRONT = -0.5  # a frontness
_NOT_A_PERSON, _CHECKS_TO_GIVE_UP = 0.05, 3  # the classifier's score
_PLAINLY_A_PERSON = 0.75  # a mean confidence that no verdict of the classifier outweighs
# The body is learned from every other frame at first, and later from frames that show something new.
YOUNG_FRAMES = 14
_YOUNG_INTERVAL_S, _MATURE_INTERVAL_S, _STILL_INTERVAL_S = 0.06, 0.3, 5.0
_NEW_POSE_RAD = np.radians(15)
_QUALITY_TO_LEARN = 0.8  # times the best so far


def hypothesis_for(query: ForestQuery, joints_m: np.ndarray) -> PoseHypothesis:
    """The forests' answer, given the heading and size of a fitted body."""
    return hypothesis_at(query, trunk_rotation(joints_m), body_size(bone_lengths(joints_m)), COMPARED_VOXELS)


class Person:
    """Someone who is being followed, with the body that has been learned of them.

    Attributes:
        is_confirmed: they have been recognised beyond doubt. Until then they are searched for afresh, as `searches`
            allows, since a body that was started wrongly learns to fit well enough that way.
        was_confirmed: they were, until something raised a doubt.
        checked_s: when their fit was last checked.
        is_mistake: such a search showed them to be a piece of someone else, so nothing measured of them stands.
    """

    def __init__(self, learner: BodyLearner, fit: Fit, time_s: float, is_confirmed: bool) -> None:
        self.is_confirmed, self.was_confirmed, self.is_mistake = is_confirmed, False, False
        self.searches, self.checked_s = BackOff(*_SEARCHES_S), time_s
        self.searches.failed(time_s)
        self._learner, self.tight_m = learner, fit.evidence.tight_m
        support = support_of(fit)
        self._follower, self._seen = Follower(measurement_of(fit, support, time_s, is_fresh=True)), support.seen.mean()
        self._routine_checks, self._doubt_checks = BackOff(*_ROUTINE_CHECKS_S), BackOff(*_DOUBT_CHECKS_S)
        self._head_checks = BackOff(*_HEAD_CHECKS_S)
        self._routine_checks.failed(time_s)
        self._head_checks.failed(time_s)
        self._doubted = np.zeros(len(j.JOINTS), bool)
        self._refusals, self._usual_confidence = 0, self.last.confidence.copy()
        self._learned_from, self._best_quality = self.last, 0.0

    @property
    def last(self) -> Measurement:
        """Someone in doubt who is also seen poorly may be wrong all over, however well each limb seems to fit."""
        last = self._follower.last
        if self.is_confirmed or self._seen > _SEEN_WELL:
            return last
        return last._replace(confidence=last.confidence * _UNCONFIRMED_CONFIDENCE)

    @property
    def body(self) -> PersonalBody:
        return self._learner.body

    @property
    def is_young(self) -> bool:
        return self._learner.frames < YOUNG_FRAMES

    def expected_centres(self, time_s: float) -> np.ndarray:
        return patch_centres(self.body.posed(self._follower.expected(time_s)))

    def fit(self, observation: Observation, others: Sequence[np.ndarray]) -> Fit:
        """The last pose carried on into this frame, keeping off the other people, who come as patch centres."""
        return self._follower.fit(self.body, observation, self.tight_m, others)

    def catch_up(self, observation: Observation, others: Sequence[np.ndarray]) -> None:
        """Follow them through a frame that went by while they were being found."""
        fit = self.fit(observation, others)
        self._follower.advance(measurement_of(fit, support_of(fit), observation.time_s))

    def follow(
        self, frame: Frame, carried: Fit, others_m: Sequence[np.ndarray], may_check: bool = True
    ) -> Measurement | None:
        """Take up this frame's `fit`, checking it if that is due; None if they are lost. Others come as joints."""
        fit = carried
        support = support_of(fit)
        if may_check and self._head_checks.is_due(frame.time_s):
            self.checked_s = frame.time_s
            self._head_checks.failed(frame.time_s)
            fit = with_best_head(self.body, fit)
        elif may_check and self._is_check_due(support, frame.time_s):
            self.checked_s = frame.time_s
            fit = self._checked(fit, support, frame.query(fit.posed.bones.joints_m, others_m), bool(others_m))
            if fit is not carried:
                self._doubt_checks.reset()
        support = support if fit is carried else support_of(fit)
        if support.confidence.mean() < self._usual_confidence.mean() - _COLLAPSE or support.intruding.mean() > _ADRIFT:
            self._doubt()
        if is_lost(support) or self._refusals >= _CHECKS_TO_GIVE_UP:
            return None
        measurement = measurement_of(fit, support, frame.time_s, is_fresh=fit is not carried)
        self._follower.advance(measurement)
        self._seen += _USUAL_RATE * (support.seen.mean() - self._seen)
        self._learn(fit, support)
        return self.last

    def _doubt(self) -> None:
        if self.is_confirmed:
            self.is_confirmed, self.was_confirmed = False, True
            self.searches.reset()

    def _is_check_due(self, support: Support, time_s: float) -> bool:
        """A new doubt is checked at once. One that checks do not settle, as of a hidden limb, less and less often."""
        confidence = support.confidence
        doubted = (confidence < DOUBTFUL) & _MAIN_JOINTS
        if (doubted & (confidence < self._usual_confidence - _SUDDEN_DROP)).any():
            self._doubt_checks.reset()
        self._usual_confidence += _USUAL_RATE * (confidence - self._usual_confidence)
        if not ((doubted.any() and self._doubt_checks.is_due(time_s)) or self._routine_checks.is_due(time_s)):
            return False
        self._doubted = doubted
        self._doubt_checks.failed(time_s)
        self._routine_checks.failed(time_s)
        return True

    def _checked(self, fit: Fit, support: Support, query: ForestQuery | None, has_company: bool) -> Fit:
        if query is None:
            return fit
        hypothesis = hypothesis_for(query, fit.posed.bones.joints_m)
        is_refused = hypothesis.score < _NOT_A_PERSON and support.confidence.mean() < _PLAINLY_A_PERSON
        self._refusals = self._refusals + 1 if is_refused else 0
        if not hypothesis.weights.any():
            return fit
        # Of someone seen from one side only, the classifier knows less than the frames before did.
        if is_refused or (hypothesis.frontness < _BACK_TO_FRONT and support.seen.mean() > _SEEN_WELL):
            self._doubt()
        proposals = Proposals(hypothesis, query.body, _GAIN_TO_JUMP)
        fit = proposals.improved(self.body, fit, self._doubted)
        # Round someone who is alone, stray points are more often a wheel or a rail than an arm.
        return proposals.with_stray_arms(self.body, fit, self._doubted) if has_company else fit

    def _learn(self, fit: Fit, support: Support) -> None:
        last, before = self._follower.last, self._learned_from
        waited_s = last.time_s - before.time_s
        if self.is_young:
            interval_s = _YOUNG_INTERVAL_S
        else:
            is_new = abs(last.pose.angles_rad - before.pose.angles_rad).max() > _NEW_POSE_RAD
            interval_s = _MATURE_INTERVAL_S if is_new else _STILL_INTERVAL_S
        quality = float(last.confidence.mean())
        if waited_s < interval_s or (quality < _QUALITY_TO_LEARN * self._best_quality and waited_s < _STILL_INTERVAL_S):
            return
        self._learned_from, self._best_quality = last, max(quality, (quality + self._best_quality) / 2)
        self.tight_m += (fit.tightness_m - self.tight_m) / 2
        self._follower.shift(self._learner.learn(fit, (quality * support.seen.mean()) ** 2))
