"""Finishing a recording's skeletons with a little knowledge of what comes next."""

from collections import deque
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from voxcap.motion.joints import MIRRORED
from voxcap.motion.skeleton import Skeleton
from voxcap.tracking.person import TRIAL_FRAMES, Measurement, Person, finished_skeleton
from voxcap.tracking.smoothing import LOOK_AHEAD_S, smoothed_both_ways

DELAY_FRAMES = 60  # longer than it takes to learn someone's bone lengths, so they are constant from the first frame
_NEIGHBOURS = 12


class _Frame(NamedTuple):
    number: int
    time_s: float
    measured: dict[Person, Measurement]


class LookAhead:
    """Holds frames back, to smooth both ways, mend a wrong start, and drop anyone who is there for only an instant."""

    def __init__(self) -> None:
        self._waiting: deque[_Frame] = deque()
        self._past: deque[_Frame] = deque(maxlen=_NEIGHBOURS)
        self._count = 0
        self._numbers: dict[int, int] = {}  # people are numbered again, so that those dropped leave no gap

    def push(self, time_s: float, measured: dict[Person, Measurement]) -> Iterator[list[Skeleton]]:
        for person, measurement in measured.items():
            self._turn_round(person, measurement.frames_reversed)
        self._waiting.append(_Frame(self._count, time_s, dict(measured)))
        self._count += 1
        if len(self._waiting) > DELAY_FRAMES:
            yield self._release()

    def flush(self) -> Iterator[list[Skeleton]]:
        while self._waiting:
            yield self._release()

    def _turn_round(self, person: Person, count: int) -> None:
        for frame in islice(reversed(self._waiting), count):
            if person not in frame.measured:
                break
            joints_m, confidence, _ = frame.measured[person]
            frame.measured[person] = Measurement(joints_m[MIRRORED], confidence[MIRRORED] / 2)

    def _release(self) -> list[Skeleton]:
        now, skeletons = self._waiting[0], []
        nearby = chain(self._past, islice(self._waiting, _NEIGHBOURS + 1))
        near = [frame for frame in nearby if abs(frame.time_s - now.time_s) <= LOOK_AHEAD_S]
        for person, measurement in now.measured.items():
            if person.identity not in self._numbers:
                if sum(person in frame.measured for frame in self._waiting) < min(TRIAL_FRAMES + 1, self._count / 2):
                    continue
                self._numbers[person.identity] = len(self._numbers)
                person.proportions.hold()
            own = [frame for frame in near if person in frame.measured]
            smooth_m = smoothed_both_ways(
                np.array([frame.time_s - now.time_s for frame in own]),
                np.array([frame.measured[person].joints_m for frame in own]),
                np.array([frame.measured[person].confidence for frame in own]),
            )
            number, lengths_m = self._numbers[person.identity], person.proportions.lengths_m
            skeletons.append(finished_skeleton(number, now.number, now.time_s, smooth_m, measurement, lengths_m))
        self._past.append(self._waiting.popleft())
        return sorted(skeletons, key=lambda skeleton: skeleton.person)
