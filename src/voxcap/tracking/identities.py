"""People's numbers: who is new, and who has come back."""

from collections import deque
from typing import NamedTuple

import numpy as np

_REMEMBERED_PEOPLE = 64
_NEARBY_S = 2.0  # how long someone is expected to come back near where they were lost
_NEARBY_M, _WALKING_M_S = 0.8, 2.0
_SIZE_SPREAD, _BULK_SPREAD = 0.06, 0.25  # of one person's logs, from one sight of them to the next


class Sighting(NamedTuple):
    """`size` is 1 for someone 1.7 m tall."""

    time_s: float
    centre_m: np.ndarray
    size: float
    litres: float


class Identities:
    def __init__(self) -> None:
        self._absent: deque[tuple[int, Sighting]] = deque(maxlen=_REMEMBERED_PEOPLE)
        self._count = 0

    def leave(self, number: int, last: Sighting) -> None:
        self._absent.append((number, last))

    def enter(self, now: Sighting) -> int:
        """The number of whoever was lost near here just now, else of whoever left with this build, else a new one."""
        gaps = [_unlikeness(last, now) for _, last in self._absent]
        if min(gaps, default=np.inf) > 1:
            self._count += 1
            return self._count - 1
        number, _ = self._absent[index := int(np.argmin(gaps))]
        del self._absent[index]
        return number


def _unlikeness(last: Sighting, now: Sighting) -> float:
    build = np.hypot(np.log(now.size / last.size) / _SIZE_SPREAD, np.log(now.litres / last.litres) / _BULK_SPREAD)
    away_s = now.time_s - last.time_s
    if away_s > _NEARBY_S:
        return float(build)
    distance = np.linalg.norm(last.centre_m - now.centre_m) / (_NEARBY_M + _WALKING_M_S * away_s)
    return float(min(build, (distance + build / 4) / 1.5))  # being at the same place makes up for a poor look
