"""Finishing a recording's skeletons with a little knowledge of what comes next."""

from collections import deque
from collections.abc import Iterator, Mapping
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from voxcap.motion.skeleton import Skeleton
from voxcap.tracking.evidence import patch_centres
from voxcap.tracking.fit.observation import Observation
from voxcap.tracking.fit.pose_fit import FROM_NEARBY, fit_pose
from voxcap.tracking.fit.support import support_of
from voxcap.tracking.follower import Follower, Measurement, is_lost, measurement_of
from voxcap.tracking.overlap import overlap
from voxcap.tracking.person import Person
from voxcap.tracking.proposed_poses import GAIN_TO_SWITCH
from voxcap.tracking.smoothing import LOOK_AHEAD_S, skeleton_of, smoothed_both_ways

DELAY_FRAMES = 90  # longer than it takes to learn someone's body, so that their first frames get it too
_NEIGHBOURS = 10
_LEAST_FRAMES = 10  # anyone seen for fewer is a flicker
_AGREE_M = 0.03


class _Entry(NamedTuple):
    person: Person
    measurement: Measurement


class _Frame(NamedTuple):
    number: int
    observation: Observation | None
    entries: dict[int, _Entry]


class LookAhead:
    """Holds frames back, to follow people backwards from where they were found, and to smooth both ways."""

    def __init__(self) -> None:
        self._waiting: deque[_Frame] = deque()
        self._past: deque[_Frame] = deque(maxlen=_NEIGHBOURS)
        self._count = 0
        self._present: set[Person] = set()
        self._young: dict[int, Person] = {}
        self._numbers: dict[int, int] = {}  # people are numbered again, so that those dropped leave no gap

    def push(
        self, observation: Observation | None, people: Mapping[int, Person], measured: Mapping[int, Measurement]
    ) -> Iterator[list[Skeleton]]:
        entries = {number: _Entry(people[number], measurement) for number, measurement in measured.items()}
        self._waiting.append(_Frame(self._count, observation, entries))
        self._count += 1
        arrivals = {number: person for number, (person, _) in entries.items() if person not in self._present}
        self._present = {person for person, _ in entries.values()}
        for frame in self._waiting if arrivals else ():
            for number in [number for number, entry in frame.entries.items() if entry.person.is_mistake]:
                del frame.entries[number]
        for number, person in list(self._young.items()):
            if person not in self._present or not person.is_young:
                self._follow_back(number, self._young.pop(number), to_the_start=True)
        self._young |= arrivals
        for number, (person, measurement) in entries.items():
            if number in arrivals or (measurement.is_fresh and number not in self._young):
                self._follow_back(number, person, to_the_start=False)
        if len(self._waiting) > DELAY_FRAMES:
            yield self._release()

    def flush(self) -> Iterator[list[Skeleton]]:
        while self._young:
            self._follow_back(*self._young.popitem(), to_the_start=True)
        while self._waiting:
            yield self._release()

    def _follow_back(self, number: int, person: Person, to_the_start: bool) -> None:
        """Fit earlier frames from later ones, with the body as it is known now, for as long as that does better."""
        follower = None
        for frame in reversed(self._waiting):
            old = frame.entries.get(number)
            if follower is None:
                follower = Follower(old.measurement) if old and old.person is person else None
                continue
            if frame.observation is None:
                continue
            others = [entry.measurement.centres for other, entry in frame.entries.items() if other != number]
            fit = follower.fit(person.body, frame.observation, person.tight_m, others)
            if old and abs(old.measurement.joints_m - fit.posed.bones.joints_m).max() > _AGREE_M:
                kept = fit_pose(
                    person.body, old.measurement.pose, fit.evidence, FROM_NEARBY, None, None, fit.velocities_m_s
                )
                counts = np.maximum(kept.point_clearness, fit.point_clearness)
                if kept.cost_counting(counts) < fit.cost_counting(counts) + GAIN_TO_SWITCH:
                    if not to_the_start:
                        return
                    fit = kept
            elif old and not to_the_start:
                return
            support = support_of(fit)
            if not old and (is_lost(support) or any(overlap(patch_centres(fit.posed), other) for other in others)):
                return
            follower.advance(measurement_of(fit, support, frame.observation.time_s))
            frame.entries[number] = _Entry(person, follower.last)

    def _release(self) -> list[Skeleton]:
        now, skeletons = self._waiting[0], []
        nearby = list(chain(self._past, islice(self._waiting, _NEIGHBOURS + 1)))
        for number, (person, measurement) in sorted(now.entries.items()):
            if number not in self._numbers:
                if sum(number in frame.entries for frame in self._waiting) < min(_LEAST_FRAMES, self._count / 2):
                    continue
                self._numbers[number] = len(self._numbers)
            own = [frame.entries[number].measurement for frame in nearby if number in frame.entries]
            own = [each for each in own if abs(each.time_s - measurement.time_s) <= LOOK_AHEAD_S]
            pose = smoothed_both_ways(person.body, measurement, own, person.tight_m)
            skeletons.append(skeleton_of(self._numbers[number], now.number, person.body, pose, measurement))
        self._past.append(self._waiting.popleft())
        return sorted(skeletons, key=lambda skeleton: skeleton.person)
