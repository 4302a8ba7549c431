"""What a person stands on, from frame to frame: the floor, something raised, or nothing."""

from typing import NamedTuple

_TAKE_OFF_M_S = 0.4  # upwards, of both the pelvis and the lower foot: that of a hop of 1 cm
_LONGEST_FLIGHT_S = 1.0
_LANDED_M = 0.01
_SOFT_LANDING_M = 0.04  # a fall that slows under this height has ended too
_SETTLING_S = 0.06  # after a flight
_STEADY_M_S = 0.12  # upwards or downwards
_STEADY_S = 0.12  # longer than the top of a step or of a jump lasts
_LEVEL_MEMORY_S = 0.3
FLOOR_REACH_M = 0.07  # a foot that stays further than this from z = 0 is on something else


class Stance(NamedTuple):
    """The heights of the pelvis and of the lower foot's lowest point, and whether that leg is under the body."""

    time_s: float
    pelvis_m: float
    foot_m: float
    is_upright: bool


class Support:
    """Give it one person's frames in order of time.

    Attributes:
        footing: from 0 in a jump to 1 when some foot must be bearing the person.
        level_m: the height of what they last stood on, such as a stair or a treadmill's belt; 0 for the floor.
    """

    def __init__(self) -> None:
        self.footing = 1.0
        self.level_m = 0.0
        self._last: Stance | None = None
        self._flight_s: float | None = None
        self._steady_s = 0.0
        self._foot_m_s = 0.0
        self._pelvis_m_s = 0.0

    def update(self, now: Stance) -> None:
        last = self._last
        self._last = now
        if last is None or now.time_s <= last.time_s:
            return
        elapsed_s = now.time_s - last.time_s
        foot_m_s = (now.foot_m - last.foot_m) / elapsed_s
        pelvis_m_s = (now.pelvis_m - last.pelvis_m) / elapsed_s
        self._steady_s = self._steady_s + elapsed_s if abs(foot_m_s) < _STEADY_M_S else 0.0
        is_steady = self._steady_s >= _STEADY_S
        is_down = now.foot_m < self.level_m + _LANDED_M
        if self._flight_s is not None:
            self._flight_s += elapsed_s
            is_slowing = self._foot_m_s < min(foot_m_s, 0) and self._pelvis_m_s < pelvis_m_s
            is_down |= is_slowing and now.foot_m < self.level_m + _SOFT_LANDING_M
            if is_down or is_steady or self._flight_s > _LONGEST_FLIGHT_S:
                self._flight_s = None
        elif min(foot_m_s, pelvis_m_s) > _TAKE_OFF_M_S and not is_down:
            self._flight_s = 0.0
        self._foot_m_s = foot_m_s
        self._pelvis_m_s = pelvis_m_s
        self.footing = min(1.0, self.footing + elapsed_s / _SETTLING_S) if self._flight_s is None else 0.0

        if is_steady and abs(now.foot_m) < FLOOR_REACH_M:
            self.level_m = 0.0
        elif is_steady and now.is_upright:
            is_new = not self.level_m or abs(now.foot_m - self.level_m) > FLOOR_REACH_M / 2
            self.level_m += (now.foot_m - self.level_m) * (1 if is_new else min(1.0, elapsed_s / _LEVEL_MEMORY_S))
