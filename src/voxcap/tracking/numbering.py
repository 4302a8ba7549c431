"""Giving tracks their numbers as they are confirmed, from the past alone."""

from collections import deque
from collections.abc import Sequence

from voxcap.body.subject import Subject
from voxcap.tracking.identities import REMEMBERED_PEOPLE, Identity, give_subjects, recognised, unlikeness
from voxcap.tracking.learning import YOUNG_FRAMES
from voxcap.tracking.track import State, Track

_LONGEST_WAIT_S = 1.5  # for a good enough look at someone who may have been here before
_MAY_BE_THEM = 3.0  # an `unlikeness` that a first rough body of the same person stays under


class Numbering:
    """A number, once given, is never changed. So someone who may be returning is held back until that is clear."""

    def __init__(self, subjects: Sequence[Subject]) -> None:
        self._subjects = list(subjects)
        self._present: dict[Track, Identity] = {}
        self._absent: deque[Identity] = deque(maxlen=REMEMBERED_PEOPLE)
        self._count = 0

    def update(self, tracks: Sequence[Track]) -> list[tuple[Identity, Track]]:
        """From all the tracks that have not ended, those to report in this frame, in order of their numbers."""
        for track in [track for track in self._present if track not in tracks]:
            self._absent.append(self._present.pop(track))
        confirmed = [track for track in tracks if track.state is State.CONFIRMED]
        for track in confirmed:
            if track in self._present:
                self._present[track].learner = track.leader.learner
            elif identity := self._identity_for(track):
                self._present[track] = identity
        self._name([track for track in confirmed if track in self._present])
        reported = [(self._present[track], track) for track in confirmed if track in self._present]
        return sorted(reported, key=lambda each: each[0].number)

    def _identity_for(self, track: Track) -> Identity | None:
        learner = track.leader.learner
        if learner.frames >= YOUNG_FRAMES and (identity := recognised(learner, self._absent)):
            self._absent.remove(identity)
            track.adopt(identity.learner)
            return identity
        is_early = track.last.time_s - track.born_s < _LONGEST_WAIT_S
        if is_early and any(unlikeness(learner, each.learner) < _MAY_BE_THEM for each in self._absent):
            return None
        self._count += 1
        return Identity(self._count - 1, learner)

    def _name(self, tracks: list[Track]) -> None:
        learners = [(self._present[track], track.leader.learner) for track in tracks]
        people = [person for person, learner in learners if learner.frames >= YOUNG_FRAMES and person.name is None]
        taken = {person.name for person in self._present.values()}
        give_subjects(people, [subject for subject in self._subjects if subject.name not in taken])
