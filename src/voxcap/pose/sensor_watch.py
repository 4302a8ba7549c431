"""Warnings about sensors, each given once."""

import numpy as np

from voxcap.calibration.agreement import disagreeing_sensor
from voxcap.calibration.rig import Rig
from voxcap.errors import log
from voxcap.fusion.segmentation import Segments

_CHECK_EVERY_FRAMES = 30


class SensorWatch:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._reported_absent: set[str] = set()
        self._reported_moved: set[str] = set()
        self._suspect: str | None = None
        self._frames_with_people = 0
        if len(rig.sensors) < 3:
            log.warning("Only %d sensor(s): hidden limbs will often be wrong. Use three or more.", len(rig.sensors))

    def check_presence(self, time_s: float, working: set[str]) -> None:
        for name in self._rig.names:
            if name not in working and name not in self._reported_absent:
                self._reported_absent.add(name)
                log.warning(
                    "%s has no depth at %.2f s. The other sensors are used whenever it is missing.", name, time_s
                )

    def check_agreement(self, segments: Segments, members: np.ndarray) -> None:
        """Call on frames with people in them. `members` indexes the cells that are theirs."""
        self._frames_with_people += 1
        if self._frames_with_people % _CHECK_EVERY_FRAMES != 1:
            return
        suspect = disagreeing_sensor(self._rig, segments.points_of(members))
        name, previous = suspect and suspect[0], self._suspect
        self._suspect = name
        # Over a long take one check will err, so later ones must agree twice. A take of one frame has only the first.
        if suspect and name not in self._reported_moved and (name == previous or self._frames_with_people == 1):
            self._reported_moved.add(suspect[0])
            log.warning(
                "%s disagrees with the other sensors by %.0f mm, as if it had been moved. "
                "Run `voxcap calibrate refine` on a take, or leave it out with --sensors.",
                suspect[0],
                1000 * suspect[1],
            )
