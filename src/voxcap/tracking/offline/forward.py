"""The first pass over a take: who is there when, and what body each of them has."""

from dataclasses import dataclass, field

import numpy as np

from voxcap.capture.frames import FrameSet
from voxcap.compiled import in_parallel
from voxcap.tracking.fit.shape_fit import BodyLearner
from voxcap.tracking.identities import REMEMBERED_PEOPLE, Identity, recognised
from voxcap.tracking.loop import FrameLoop
from voxcap.tracking.offline.body_sample import BodySample
from voxcap.tracking.offline.spool import Entry, Spool
from voxcap.tracking.track import Track
from voxcap.tracking.tracks import Tracks

_LEAST_FRAMES = 10  # anyone seen for fewer is a flicker, unless the take is that short or ends on them


@dataclass
class _Live:
    key: int
    frames: int = 0
    summed_log_odds: float = 0.0
    sample: BodySample = field(default_factory=BodySample)


@dataclass
class _Visit:
    """A confirmed track that has ended."""

    key: int
    frames: int
    first_s: float
    last_s: float
    learner: BodyLearner


class ForwardPass:
    """Runs the frame loop, and puts every track's poses on the `spool`.

    Attributes:
        frame_count: how many of the take's frames it has got through.
    """

    def __init__(self, loop: FrameLoop[Tracks], spool: Spool) -> None:
        self.frame_count = 0
        self._loop = loop
        self._spool = spool
        self._live: dict[Track, _Live] = {}
        self._visits: list[_Visit] = []
        self._keys = 0
        self._last_s = -np.inf

    def add(self, number: int, frames: FrameSet) -> None:
        """Track the take's frame of this number. Some may have been passed over since the last."""
        entries = []
        tracks = self._loop.people
        for track in tracks.followed if self._loop.step(frames) else ():
            if track not in self._live:
                self._live[track] = _Live(self._keys)
                self._keys += 1
            live = self._live[track]
            live.frames += number + 1 - self.frame_count
            live.summed_log_odds += track.verdict.log_odds
            live.sample.offer(track)
            entries.append(_entry(number, live.key, track))
        self._spool.push(entries)
        self.frame_count = number + 1
        self._last_s = frames.time_s
        self._end([track for track in self._live if track not in tracks.live])

    def people(self) -> dict[int, Identity]:
        """End the pass. Returns the person of each track that was one, by its key, numbered in order of appearance."""
        self._end(list(self._live))
        people: dict[int, Identity] = {}
        left_s: dict[Identity, float] = {}  # those seen last come last
        for visit in sorted(self._visits, key=lambda visit: visit.key):
            is_cut_off = visit.last_s == self._last_s
            if visit.frames < min(_LEAST_FRAMES, self.frame_count / 2) and not is_cut_off:
                continue
            absent = [person for person, time_s in left_s.items() if time_s < visit.first_s]
            if person := recognised(visit.learner, absent[-REMEMBERED_PEOPLE:]):
                person.learner.absorb(visit.learner)
                del left_s[person]
            else:
                person = Identity(len(left_s), visit.learner)
            people[visit.key] = person
            left_s[person] = visit.last_s
        return people

    def _end(self, tracks: list[Track]) -> None:
        def visit_of(track: Track) -> _Visit:
            live = self._live[track]
            return _Visit(live.key, live.frames, track.born_s, track.last.time_s, live.sample.learned(track))

        # One convincing moment does not make a chair a person.
        people = [track for track in tracks if track.was_confirmed and self._live[track].summed_log_odds > 0]
        self._visits += in_parallel(visit_of, people)
        for track in tracks:
            del self._live[track]


def _entry(frame: int, key: int, track: Track) -> Entry:
    last = track.last
    return Entry(
        frame=frame,
        key=key,
        time_s=last.time_s,
        pose=last.pose,
        confidence=last.confidence,
        strength=track.leader.follower.support.strength,
        frontness=track.leader.frontness,
        overturns_s=np.nan if last.overturns_s is None else last.overturns_s,
        tight_m=track.tight_m,
    )
