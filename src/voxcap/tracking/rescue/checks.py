"""Trying a tracked person's limbs and head in other places: at once on a doubt, and now and then without one."""

from collections.abc import Sequence

import numpy as np

from voxcap.motion import joints as j
from voxcap.pose.orientation import CONVINCING
from voxcap.tracking.back_off import BackOff
from voxcap.tracking.detect.verdict import Features, forest_features
from voxcap.tracking.fit.support import DOUBTFUL
from voxcap.tracking.frame import Frame
from voxcap.tracking.rescue.comparison import DECISIVE
from voxcap.tracking.rescue.contest import Contest
from voxcap.tracking.rescue.parts import ARMS, head_turns, limbs_at
from voxcap.tracking.rescue.proposals import Proposals, hypothesis_for
from voxcap.tracking.rescue.rivals import Estimate, Rivals
from voxcap.tracking.rescue.stray_limbs import arm_through_strays

_MAIN_JOINTS = np.array([not name.endswith(("head", "hand", "foot")) for name in j.JOINTS])
# The shortest and longest waits. A doubt that checks do not settle, as of a hidden limb, is checked less and less.
_ROUTINE_WAITS_S = (0.25, 2.0)
_DOUBT_WAITS_S = (0.1, 2.0)
_HEAD_WAITS_S = (0.35, 1.0)  # a head that is turned wrongly fits nearly as well, so no doubt shows it
_NEW_DOUBT_S = 1.5  # sooner than this it is the same doubt again, as of an arm beside a wheel
_SUDDEN_DROP = 0.35  # of a joint's strength from its recent best, which makes a doubt a new one


class Checks:
    """One track's slow checks, and when each is due.

    Attributes:
        forests_agree: when they were last asked, they were sure of a trunk where the fit has it.
    """

    def __init__(self, time_s: float) -> None:
        self.forests_agree = False
        self._renewed_s = time_s
        self._routine = BackOff(*_ROUTINE_WAITS_S)
        self._doubt = BackOff(*_DOUBT_WAITS_S)
        self._head = BackOff(*_HEAD_WAITS_S)
        self._routine.wait(time_s)
        self._head.wait(time_s)

    def is_due(self, rivals: Rivals) -> bool:
        follower = rivals.leader.follower
        strength = follower.support.strength
        doubted = _doubted(rivals.leader)
        if (doubted & (strength < follower.recent_strength - _SUDDEN_DROP)).any():
            self._renew_doubt(follower.time_s)
        timers = (self._routine, self._head, self._doubt) if doubted.any() else (self._routine, self._head)
        return any(timer.is_due(follower.time_s) for timer in timers)

    def run(self, rivals: Rivals, frame: Frame, neighbours_m: Sequence[np.ndarray]) -> Features:
        """Make the check that is due. A decisively better fit replaces the leader's, and a close one becomes a rival.

        Returns the forests' features for the verdict, if the forests were asked.
        """
        leader = rivals.leader
        contest = Contest(leader.fit, DECISIVE)
        features = {}
        if self._head.is_due(frame.time_s):
            self._head.wait(frame.time_s)
            contest.enter_all(head_turns(leader.fit))
        else:
            self._routine.wait(frame.time_s)
            self._doubt.wait(frame.time_s)
            features = self._ask_forests(contest, rivals, frame, neighbours_m)
        if contest.best is not leader.fit:
            leader.follower = leader.follower.branched(contest.best)
            self._renew_doubt(frame.time_s)
        if contest.runner_up and contest.runner_up_advantage > 0:
            follower = leader.follower.branched(contest.runner_up)
            rivals.add(Estimate(leader.learner, follower, leader.frontness, frame.time_s, contest.runner_up_advantage))
        return features

    def _renew_doubt(self, time_s: float) -> None:
        if time_s - self._renewed_s > _NEW_DOUBT_S:
            self._renewed_s = time_s
            self._doubt.reset()

    def _ask_forests(
        self, contest: Contest, rivals: Rivals, frame: Frame, neighbours_m: Sequence[np.ndarray]
    ) -> Features:
        """Enter the forests' proposals in the contest, and renew every account's frontness."""
        leader = rivals.leader
        self.forests_agree = False
        query = frame.query(leader.fit.joints_m, neighbours_m)
        if query is None:
            return {}
        hypothesis = hypothesis_for(query, leader.fit.joints_m)
        for each in rivals.all:
            own = hypothesis if each.has_trunk_of(leader) else hypothesis_for(query, each.fit.joints_m)
            each.frontness = (each.frontness + own.frontness) / 2
        doubted = _doubted(leader)
        if hypothesis.weights.any():
            proposals = Proposals(hypothesis, query.body)
            self.forests_agree = hypothesis.log_odds > CONVINCING and proposals.has_trunk_of(leader.fit)
            proposals.challenge(contest, doubted)
        # Round someone who is alone, stray points are more often a wheel or a rail than an arm.
        for limb in ARMS if neighbours_m else ():
            joints_m = arm_through_strays(contest.best, limb.joints[0] - 1) if doubted[limb.joints[:2]].any() else None
            if joints_m is not None:  # the forests miss such an arm, so their votes do not count
                contest.enter_all([limbs_at(contest.best, (limb,), joints_m)])
        return forest_features(hypothesis)


def _doubted(estimate: Estimate) -> np.ndarray:
    """(20,) the weak joints, if anything speaks against the fit. What is merely out of sight no check can find."""
    return (estimate.follower.support.strength < DOUBTFUL) & _MAIN_JOINTS & estimate.fit.is_contradicted
