"""Warnings about sensors, each given once."""

from collections.abc import Callable, Mapping

import numpy as np

from voxcap.calibration.depth.agreement import disagreeing_sensor
from voxcap.calibration.rig import Rig
from voxcap.errors import log

_FRAMES_BETWEEN_CHECKS, _CHECKS_TO_CONFIRM = 30, 3
_PLAIN_SHIFT_M = 0.04
# Sensors that run free start and stop a frame or two apart, and any sensor drops a frame now and then.
_ABSENT_S = 0.25


class SensorWatch:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._reported_absent: set[str] = set()
        self._absent_since_s: dict[str, float] = {}
        self._reported_moved: set[str] = set()
        self._suspect: str | None = None
        self._frames_with_people = self._next_check = self._checks_in_a_row = 0
        if len(rig.sensors) < 3:
            log.warning("Only %d sensor(s): hidden limbs will often be wrong. Use three or more.", len(rig.sensors))

    def check_presence(self, time_s: float, working: set[str]) -> None:
        """Call on every frame, with the names of the sensors that have depth in it."""
        for name in self._rig.names:
            if name in working:
                self._absent_since_s.pop(name, None)
                continue
            since_s = self._absent_since_s.setdefault(name, time_s)
            if time_s - since_s >= _ABSENT_S and name not in self._reported_absent:
                self._reported_absent.add(name)
                log.warning(
                    "%s has no depth from %.2f s. The other sensors are used whenever it is missing.", name, since_s
                )

    def check_agreement(self, people_points: Callable[[], Mapping[str, np.ndarray]]) -> None:
        """Call on frames with people in them. `people_points` gives each sensor's world points on them, if asked."""
        self._frames_with_people += 1
        if self._frames_with_people < self._next_check:
            return
        suspect = disagreeing_sensor(self._rig, people_points())
        name = suspect and suspect[0]
        self._checks_in_a_row = self._checks_in_a_row + 1 if name == self._suspect else 1
        is_new, self._suspect = name is not None and name not in self._reported_moved, name
        self._next_check = self._frames_with_people + (
            _FRAMES_BETWEEN_CHECKS // 6 if is_new else _FRAMES_BETWEEN_CHECKS
        )
        # Over a long take some check will err, so several must agree. But a take of one frame has only the first.
        is_plain = suspect is not None and self._frames_with_people == 1 and suspect[1] > _PLAIN_SHIFT_M
        if suspect and is_new and (self._checks_in_a_row >= _CHECKS_TO_CONFIRM or is_plain):
            self._reported_moved.add(suspect[0])
            log.warning(
                "%s disagrees with the other sensors by %.0f mm, as if it had been moved. "
                "Run `voxcap calibrate refine` on a take, or leave it out with --sensors.",
                suspect[0],
                1000 * suspect[1],
            )
