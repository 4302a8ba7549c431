"""Where one sensor stood and what its clock said over a take, as known at the time and with hindsight."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from voxcap.calibration.sensor import Sensor
from voxcap.tracking.rig.correction import CLOCK, VALUES, corrected, displacement_m

_LOG_EVERY_S = 0.25
_MOST_CLOCKS = 100
# An estimate trails what it follows, and starts from nothing. Hindsight takes the one of so much later.
_POSE_LATER_S = 6.0
_CLOCK_LATER_S = 0.7
_CLOCK_SETTLES_S = 2.5


class MovedRoom(NamedTuple):
    """The sensor's pose in the frame from which the empty room was recorded, and a coarse image from there."""

    old_from_new: np.ndarray
    seen_m: np.ndarray


class Setting(NamedTuple):
    """All that is needed to use a sensor's image: the corrected sensor, and seconds to add to its times."""

    sensor: Sensor
    clock_s: float
    room: MovedRoom | None
    is_left_out: bool


@dataclass
class Period:
    """From `since_s` until the next knock or jump of the clock. The small corrections in `values` apply to `base`."""

    since_s: float
    base: Setting
    first_values: np.ndarray
    times_s: list[float] = field(default_factory=list)
    values: list[np.ndarray] = field(default_factory=list)
    _last: tuple[bytes, Sensor] | None = None  # the same values are asked for many frames running

    def setting(self, values: np.ndarray) -> Setting:
        key = values[:CLOCK].tobytes()
        if (last := self._last) is None or last[0] != key:
            last = self._last = (key, corrected(self.base.sensor, values))
        sensor = last[1]
        return self.base._replace(sensor=sensor, clock_s=self.base.clock_s + float(values[CLOCK]))

    def values_at(self, time_s: float) -> np.ndarray:
        if not self.values:
            return self.first_values

        def logged(when_s: float) -> np.ndarray:
            return self.values[min(bisect_left(self.times_s, when_s), len(self.values) - 1)]

        values = logged(max(time_s, self.times_s[0]) + _POSE_LATER_S).copy()
        values[CLOCK] = logged(max(time_s + _CLOCK_LATER_S, self.times_s[0] + _CLOCK_SETTLES_S))[CLOCK]
        return values


class SensorHistory:
    """One sensor's periods. Unless it `keeps_past`, only the last of anything is kept.

    Attributes:
        given: the sensor as the rig has it.
        now: its setting with the corrections of the present, `values`.
    """

    def __init__(self, sensor: Sensor, keeps_past: bool) -> None:
        self.given = sensor
        self.now = Setting(sensor, 0.0, None, False)
        self.values = np.zeros(VALUES)
        self._periods = [Period(-np.inf, self.now, self.values)]
        self._keeps_past = keeps_past

    @property
    def base(self) -> Setting:
        return self._periods[-1].base

    def correction_m(self, points_m: np.ndarray, values: np.ndarray | None = None) -> float:
        """How far these (8,) values, or the present ones, move the sensor's view of the points (N, 3)."""
        sensor = self.now.sensor if values is None else corrected(self.base.sensor, values)
        moves_m = displacement_m(self.base.sensor, sensor, points_m)
        return float(np.linalg.norm(moves_m, axis=1).mean()) if len(points_m) else 0.0

    def clocks_s(self) -> np.ndarray:
        """What its clock needed over the take, with hindsight and in order of time."""
        if not self._keeps_past:
            return np.array([self.now.clock_s])
        clocks_s = [
            period.base.clock_s + period.values_at(time_s)[CLOCK]
            for period in self._periods
            for time_s in period.times_s[:: len(period.times_s) // _MOST_CLOCKS + 1]
        ]
        return np.array([*clocks_s, self.now.clock_s])

    def correct(self, time_s: float, values: np.ndarray) -> None:
        """Apply these (8,) values from now on."""
        period = self._periods[-1]
        self.values = values
        self.now = period.setting(values)
        times_s = period.times_s
        if len(times_s) > 1 and (times_s[-1] - times_s[-2] < _LOG_EVERY_S or not self._keeps_past):
            del times_s[-1], period.values[-1]
        times_s.append(time_s)
        period.values.append(values)

    def change(self, since_s: float, base: Setting) -> None:
        """Start a new period, which may have begun a while ago, though not before the present one."""
        period = self._periods[-1]
        since_s = max(since_s, period.since_s)
        kept = bisect_left(period.times_s, since_s)
        del period.times_s[kept:], period.values[kept:]
        if since_s == period.since_s or not self._keeps_past:
            self._periods.pop()
        self._periods.append(Period(since_s, base, self.values))
        self.now = self._periods[-1].setting(self.values)

    def move(self, since_s: float, old_from_new: np.ndarray, room: MovedRoom | None) -> None:
        """Start a period in which the sensor stands elsewhere."""
        sensor = replace(self.base.sensor, world_from_sensor=self.base.sensor.world_from_sensor @ old_from_new)
        self.change(since_s, self.base._replace(sensor=sensor, room=room))

    def retime(self, since_s: float, clock_s: float) -> None:
        """Start a period in which its times need so much more added to them than now."""
        base = self.base._replace(clock_s=self.now.clock_s + clock_s)
        self.values = np.append(self.values[:CLOCK], 0)
        self.change(since_s, base)

    def with_hindsight(self, time_s: float) -> Setting:
        index = bisect_right(self._periods, time_s, key=lambda period: period.since_s) - 1
        period = self._periods[max(index, 0)]
        return period.setting(period.values_at(time_s))
