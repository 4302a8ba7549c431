"""All the tracks in a room: following them, keeping them apart, and taking in what the detector finds."""

from collections import deque
from collections.abc import Hashable

import numpy as np

from voxcap.compiled import in_parallel, thread_count
from voxcap.tracking.detect.detector import Detector
from voxcap.tracking.detect.verdict import Verdict
from voxcap.tracking.fit.observation import Observation
from voxcap.tracking.frame import Frame
from voxcap.tracking.overlap import is_one_trunk, overlap
from voxcap.tracking.track import State, Track

MAX_PEOPLE = 16
_MOVEMENT_S = 0.4  # movement is judged against the depth of about this long before
# When tracking is behind the clock, the whole room has one check, and one body is learned from, this often.
_HURRIED_CHECKS_S = 0.5
_HURRIED_LEARNING_S = 0.12
_SAME_BODY = -1.0  # the least `Track.likeness` at which a coasting track is resumed


class Tracks:
    """Every track that has not ended, in `live`, oldest first.

    Args:
        in_background: as for `Detector`.
        is_rough: a later pass will fit every pose again, so the finest steps are left out for whoever is easy.
    """

    def __init__(self, in_background: bool = False, *, is_rough: bool = False) -> None:
        self._is_rough = is_rough
        self.live: list[Track] = []
        self._detector = Detector(in_background)
        self._recent: deque[Observation] = deque()
        self._checked_s = -np.inf
        self._learned_s = -np.inf

    @property
    def followed(self) -> list[Track]:
        return [track for track in self.live if track.is_followed]

    @property
    def confirmed(self) -> list[Track]:
        return [track for track in self.live if track.state is State.CONFIRMED]

    @property
    def joints_m(self) -> list[np.ndarray]:
        """Of each confirmed person."""
        return [track.last.joints_m for track in self.confirmed]

    @property
    def bodies(self) -> dict[Hashable, np.ndarray]:
        """Each confirmed person's patches (P, 6)."""
        return {track: track.centres for track in self.confirmed}

    @property
    def nearest_miss(self) -> Verdict | None:
        """The best verdict on anything that was not confirmed; None if nothing was there to be judged."""
        misses = [track.verdict for track in self.live if not track.was_confirmed]
        return max(filter(None, [self._detector.nearest_miss, *misses]), default=None)

    def update(self, frame: Frame) -> None:
        """Follow everyone into this frame, and look for anyone else."""
        self._remember(frame)
        self._follow(frame)
        for track in self.live:
            track.expire(frame.time_s)
            if track.state is State.ENDED and not track.was_confirmed:
                self._detector.note_miss(track.verdict)
        self.live = [track for track in self.live if track.state is not State.ENDED]
        for found in self._detector.detect(frame, self.followed):
            self._admit(found)

    def close(self) -> None:
        self._detector.close()

    def _remember(self, frame: Frame) -> None:
        while len(self._recent) > 1 and frame.time_s - self._recent[1].time_s > _MOVEMENT_S:
            self._recent.popleft()
        frame.earlier = self._recent[0].grids if self._recent else None
        if not self._recent or frame.time_s - self._recent[-1].time_s > _MOVEMENT_S / 4:
            self._recent.append(frame.observation)

    def _follow(self, frame: Frame) -> None:
        followed = self.followed
        confirmed = self.confirmed  # what may yet be furniture takes no points from anyone
        predicted = {track: track.predicted_centres(frame.time_s) for track in confirmed if len(followed) > 1}
        observation = frame.observation

        def fit(track: Track) -> None:
            is_rough = frame.is_hurried or (self._is_rough and track.is_easy)
            track.fit(observation, [centres for other, centres in predicted.items() if other is not track], is_rough)

        if frame.is_busy and thread_count() <= 2:  # the sensors' images keep the other core busy
            for track in followed:
                fit(track)
        else:
            in_parallel(fit, followed)
        # Checks are slow, so one frame has only one track's.
        may_check = not frame.is_hurried or frame.time_s - self._checked_s > _HURRIED_CHECKS_S
        for track in sorted(followed, key=lambda each: each.checked_s):
            neighbours_m = [other.last.joints_m for other in confirmed if other is not track]
            if track.review(frame, neighbours_m, may_check):
                may_check = False
                self._checked_s = frame.time_s
        self._learn(frame.time_s, frame.is_hurried)
        # Two bodies in one trunk are one person: the one who is less sure is not there.
        kept: list[Track] = []
        for track in sorted(self.followed, key=lambda each: (each not in confirmed, -each.last.confidence.mean())):
            if any(is_one_trunk(track.last.joints_m, other.last.joints_m) for other in kept):
                track.lose()
            else:
                kept.append(track)
        if len(kept) < len(followed):
            self._detector.look_again()

    def _learn(self, time_s: float, is_hurried: bool) -> None:
        due = sorted((track for track in self.followed if track.is_due_to_learn), key=lambda each: each.learned_s)
        if is_hurried:
            due = due[: int(time_s - self._learned_s > _HURRIED_LEARNING_S)]
        if due:
            self._learned_s = time_s
            in_parallel(Track.learn, due)

    def _admit(self, found: Track) -> None:
        """A new track challenges the one that it lies on, resumes one that coasts, or joins the rest."""
        in_the_way = [track for track in self.followed if overlap(found.centres, track.centres)]
        if confirmed := [track for track in in_the_way if track.state is State.CONFIRMED]:
            if len(confirmed) == 1:
                confirmed[0].challenge(found)
            return
        if any(track.verdict.log_odds > found.verdict.log_odds for track in in_the_way):
            return
        for track in in_the_way:
            track.lose()
        if len(self.followed) >= MAX_PEOPLE:
            return
        likenesses = {track: track.likeness(found) for track in self.live if track.state is State.COASTING}
        alike = [track for track, likeness in likenesses.items() if likeness > _SAME_BODY]
        if alike and found.verdict.log_odds > 0:
            max(alike, key=likenesses.__getitem__).resume(found)
        else:
            self.live.append(found)
