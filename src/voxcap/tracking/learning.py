"""Which frames a tracked body is learned from, and when its bones settle."""

from voxcap.tracking.rescue.rivals import Estimate, Rivals

YOUNG_FRAMES = 14  # learned from, after which a body's size and shape are roughly known
_SETTLED_FRAMES = 34  # after which its bones stay as they are, and only its clothes are learned
_YOUNG_INTERVAL_S = 0.06
_GROWING_INTERVAL_S = 0.2
_LONGEST_INTERVAL_S = 1.0  # for clothes; and the longest that a growing body waits for a good view
_STRIDE = 2  # so many frames are averaged that every other point of each will do
_GOOD_VIEW = 0.5  # of the best `Support.quality` of late


class LearningSchedule:
    """A body is learned from every other frame at first, and then less often and from good views."""

    def __init__(self, time_s: float) -> None:
        self.learned_s = time_s
        self._best_quality = 0.0

    def is_due(self, leader: Estimate) -> bool:
        waited_s = leader.follower.time_s - self.learned_s
        if waited_s >= _LONGEST_INTERVAL_S:
            return True
        interval_s = _YOUNG_INTERVAL_S if leader.learner.frames < YOUNG_FRAMES else _GROWING_INTERVAL_S
        is_good_view = leader.follower.support.quality >= _GOOD_VIEW * self._best_quality
        return waited_s >= interval_s and is_good_view and not leader.learner.has_fixed_bones

    def learn(self, rivals: Rivals) -> None:
        """Teach the leader's body, and each rival's that is its own, from their last fits."""
        leader = rivals.leader
        quality = leader.follower.support.quality
        self.learned_s = leader.follower.time_s
        self._best_quality = max(quality, (quality + self._best_quality) / 2)
        for each in rivals.all:
            if each.fit.posed.body is each.body:  # a shared body has just changed
                each.follower.shift(each.learner.learn(each.fit, each.follower.support.quality, _STRIDE))
                each.learner.has_fixed_bones |= each.learner.frames >= _SETTLED_FRAMES
