"""One person's life in the tracker, from the first detection until they have gone."""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from voxcap.body.personal import PersonalBody
from voxcap.motion import joints as j
from voxcap.tracking.back_off import BackOff
from voxcap.tracking.confidence import joint_confidence
from voxcap.tracking.detect import verdict
from voxcap.tracking.detect.verdict import CONFIRMED, REFUTED, Features, Verdict
from voxcap.tracking.fit.fitted import Fit
from voxcap.tracking.fit.follower import Follower
from voxcap.tracking.fit.observation import Observation
from voxcap.tracking.fit.pose_fit import FROM_AFAR, TIGHT_AT_FIRST_M, fit_pose
from voxcap.tracking.fit.shape_fit import BodyLearner
from voxcap.tracking.frame import Frame
from voxcap.tracking.learning import LearningSchedule
from voxcap.tracking.rescue.checks import Checks
from voxcap.tracking.rescue.comparison import advantage
from voxcap.tracking.rescue.parts import differing_parts
from voxcap.tracking.rescue.rivals import Estimate, Rivals
from voxcap.tracking.smoothing import Measurement

_COASTING_S = 2.0  # how long someone who was lost is expected back nearby
_TENTATIVE_S = 1.0  # how long something is followed in the hope that it proves to be a person
_NEARBY_M = 0.5  # a lost person is expected this near, and further by `_WALKING_M_S`
_WALKING_M_S = 1.5
_VERDICT_MEMORY_S = 0.5
_SETTLED_VERDICT_S = 0.15  # how long a clear verdict stands
_SURE = 0.9  # a mean confidence below which someone is searched for afresh
_SURE_WHEN_BUSY = 0.7
_COLLAPSE = 0.3  # and a fall of it in one frame after which that is done at once
_CLEAR_START = 9.0  # log odds. A first fit that is less convincing is often a wrong one.
_FIRST_SEARCH_S = (0.3, 0.8)  # how soon a start is searched for afresh, if it was not clear and if it was
_LONGEST_SEARCH_WAIT_S = 5.0


def is_within_reach(distance_m: float, elapsed_s: float) -> bool:
    """Whether someone who was lost this long ago is still expected back, and could have come this far."""
    return elapsed_s <= _COASTING_S and distance_m <= _NEARBY_M + _WALKING_M_S * elapsed_s


class State(Enum):
    TENTATIVE = auto()  # followed, but not reported until the verdict is in its favour
    CONFIRMED = auto()
    COASTING = auto()  # lost a moment ago; it keeps its body, and is not reported
    ENDED = auto()


class Track:
    """Someone who is followed from frame to frame. Only its own methods change it.

    Args:
        rivals, features: of the detection that starts it.

    Attributes:
        verdict: on the mean of the recent frames' features.
        last: the last frame in which it was seen.
        tight_m: as in `Evidence`.
        was_confirmed: it is or has been reported.
        checked_s: when it last had a slow check.
    """

    def __init__(self, rivals: Rivals, features: Features) -> None:
        self.state = State.TENTATIVE
        self.was_confirmed = False
        self.tight_m = TIGHT_AT_FIRST_M
        self.features = dict(features)
        self._rivals = rivals
        self.born_s = rivals.leader.follower.time_s
        self.checked_s = self.born_s
        self._checks = Checks(self.born_s)
        self._learning = LearningSchedule(self.born_s)
        self._frames = 1
        self._was_sure = False
        self.verdict: Verdict
        self._judge()
        self._measure(overturns_s=self.born_s)
        is_clear = self.verdict.log_odds > _CLEAR_START
        self._searches = BackOff(_FIRST_SEARCH_S[is_clear], _LONGEST_SEARCH_WAIT_S)
        self._searches.wait(self.born_s)

    @property
    def leader(self) -> Estimate:
        return self._rivals.leader

    @property
    def body(self) -> PersonalBody:
        return self.leader.body

    @property
    def centres(self) -> np.ndarray:
        """The patch centres of the last fit."""
        return self.leader.fit.posed.centres

    @property
    def dispute(self) -> np.ndarray:
        return self._rivals.dispute()

    @property
    def is_followed(self) -> bool:
        return self.state in (State.TENTATIVE, State.CONFIRMED)

    @property
    def is_easy(self) -> bool:
        """Whether the last fit was sure, and nothing spoke against it."""
        return bool(self.last.confidence.mean() > _SURE) and not self.leader.fit.is_contradicted

    @property
    def is_due_to_learn(self) -> bool:
        return self._learning.is_due(self.leader)

    @property
    def learned_s(self) -> float:
        return self._learning.learned_s

    def predicted_centres(self, time_s: float) -> np.ndarray:
        return self.body.posed(self.leader.follower.predicted(time_s)).centres

    def fit(self, observation: Observation, neighbours: Sequence[np.ndarray], is_rough: bool = False) -> None:
        """Carry the pose on into a new frame, keeping off the neighbours, who come as patch centres."""
        self._rivals.advance(observation, self.tight_m, neighbours, is_rough)

    def review(self, frame: Frame, neighbours_m: Sequence[np.ndarray], may_check: bool) -> bool:
        """After `fit`: weigh the rivals, and change state. Returns whether a slow check was made.

        Args:
            neighbours_m: the other people's joints.
            may_check: there is time in this frame to ask the forests, or to try other turns of the head.
        """
        winner = self._rivals.decide()
        overturns_s = winner.born_s if winner else None
        features: Features = {}
        if is_checked := may_check and self._checks.is_due(self._rivals):
            self.checked_s = frame.time_s
            carried = self.leader.fit
            features = self._checks.run(self._rivals, frame, neighbours_m)
            if overturns_s is None and self.leader.fit is not carried:
                overturns_s = frame.time_s
        if self.leader.follower.support.is_lost:
            self.lose()
            return is_checked
        is_settled = self.verdict.log_odds > _CLEAR_START and frame.time_s - self._judged_s < _SETTLED_VERDICT_S
        if features or not is_settled:
            self._renew_verdict(frame, features)
        before = self.last.confidence.mean()
        self._measure(overturns_s)
        self._was_sure |= self._checks.forests_agree and self.last.confidence.mean() > _SURE
        if self.last.confidence.mean() < before - _COLLAPSE:
            self._searches.reset()
            self._checks.forests_agree = False
        return is_checked

    def learn(self) -> None:
        """After `review`, if it `is_due_to_learn`: improve the body from this frame."""
        self.tight_m += (self.leader.fit.tightness_m - self.tight_m) / 2
        self._learning.learn(self._rivals)

    def catch_up(self, observation: Observation, neighbours: Sequence[np.ndarray]) -> None:
        """Follow a new track through a frame that went by while it was being found."""
        self.fit(observation, neighbours, is_rough=True)
        self._measure(overturns_s=observation.time_s)
        self._searches.postpone(observation.time_s)
        if self.leader.follower.support.is_lost:
            self.state = State.ENDED

    def lose(self) -> None:
        """Coast if it was confirmed, and otherwise end."""
        self.state = State.COASTING if self.state is State.CONFIRMED else State.ENDED

    def expire(self, time_s: float) -> None:
        """End if it has coasted for too long."""
        if self.state is State.COASTING and time_s - self.last.time_s > _COASTING_S:
            self.state = State.ENDED

    def wants_search(self, time_s: float, is_busy: bool) -> bool:
        """Whether it is in enough doubt to be searched for afresh now. When tracking is busy that takes more."""
        if not self._searches.is_due(time_s) or (is_busy and self.last.confidence.mean() > _SURE_WHEN_BUSY):
            return False
        if self.state is not State.CONFIRMED:
            return True
        # Someone who was sure, and whose fit nothing speaks against, has only gone partly out of sight.
        is_only_hidden = self._was_sure and not self.leader.fit.is_contradicted
        return not (self.last.confidence.mean() > _SURE or is_only_hidden or self._checks.forests_agree)

    def note_search(self, time_s: float) -> None:
        self._searches.wait(time_s)

    def challenge(self, found: "Track") -> None:
        """Take a new detection in the same place as a rival, with this track's own body if that does as well."""
        rival = found.leader
        fit = self._with_own_body(rival.fit)
        if advantage(rival.fit, fit) < 1:
            rival = Estimate(self.leader.learner, Follower(fit, found.last.time_s), rival.frontness, rival.born_s)
            if rival.has_trunk_of(self.leader) and not differing_parts(fit.posed, self.leader.fit.posed):
                return
        self._rivals.add(rival)

    def likeness(self, found: "Track") -> float:
        """For a coasting track, the `advantage` of its body over a new detection's; -inf if that is too far away."""
        distance_m = float(np.linalg.norm(found.last.joints_m[j.PELVIS] - self.last.joints_m[j.PELVIS]))
        if not is_within_reach(distance_m, found.last.time_s - self.last.time_s):
            return -np.inf
        return advantage(self._with_own_body(found.leader.fit), found.leader.fit)

    def resume(self, found: "Track") -> None:
        """Stop coasting, and go on from a new detection's poses with this track's own body."""
        estimates = []
        for each in found._rivals.all:
            follower = Follower(self._with_own_body(each.fit), found.last.time_s)
            estimates.append(Estimate(self.leader.learner, follower, each.frontness, each.born_s, each.lead))
        self._rivals = Rivals(estimates[0], estimates[1:])
        self._checks = Checks(found.last.time_s)
        self._searches = found._searches
        self.features = found.features
        self.verdict = found.verdict
        self.state = State.CONFIRMED
        self._measure(overturns_s=found.last.time_s)

    def adopt(self, learner: BodyLearner) -> None:
        """Go on with another body: that of whoever this was recognised as."""
        for each in self._rivals.all:
            each.learner = learner

    def _with_own_body(self, fit: Fit) -> Fit:
        return fit_pose(self.body, fit.posed.pose, fit.evidence, FROM_AFAR[1:])

    def _renew_verdict(self, frame: Frame, of_forests: Features) -> None:
        self._frames += 1
        rate = max(1 / self._frames, -np.expm1((self._judged_s - frame.time_s) / _VERDICT_MEMORY_S))
        for name, value in verdict.fit_features(self.leader.follower, frame.earlier).items():
            self.features[name] += rate * (value - self.features[name])
        self.features["is_first_frame"] = 0.0
        for name, value in of_forests.items():  # checks are few, so each counts for as much as all before it
            self.features[name] = (self.features[name] + value) / 2
        self._judge()

    def _judge(self) -> None:
        self._judged_s: float = self.leader.follower.time_s
        self.verdict = verdict.judge(self.features)
        age_s = self.leader.follower.time_s - self.born_s
        if self.verdict.log_odds > CONFIRMED:
            self.state = State.CONFIRMED
            self.was_confirmed = True
        elif self.verdict.log_odds < REFUTED or (self.state is State.TENTATIVE and age_s > _TENTATIVE_S):
            self.lose()

    def _measure(self, overturns_s: float | None) -> None:
        leader = self.leader
        confidence = joint_confidence(leader.follower, leader.frontness, self.dispute)
        self.last = Measurement(
            leader.follower.time_s, leader.fit.posed.pose, leader.fit.joints_m, confidence, overturns_s
        )
