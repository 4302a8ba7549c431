"""A take that is tracked as it is watched."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from voxcap.calibration.rig import Rig
from voxcap.capture.frames import FrameSet
from voxcap.capture.takes.take import Take
from voxcap.motion.joints import PARENTS
from voxcap.motion.skeleton import Skeleton
from voxcap.pose.model import Model
from voxcap.tracking.tracker import LabelledVoxels, tracker_for

_LEAD_IN_FRAMES = 6
_LONGEST_SKIP_S = 0.3
_ROW_SPACING_M = 4.0
_SAME_PERSON_M = 0.8  # of `SteadyNumbers._unlikeness_m`: more than a step, and less than two people's usual distance


class SteadyNumbers:
    """Gives people the numbers that they had before, when a tracker that was started afresh numbers them anew."""

    def __init__(self) -> None:
        self.of_tracker: dict[int, int] = {}
        self._pelvis_m: dict[int, dict[float, np.ndarray]] = {}  # by number and time
        self._bones_m: dict[int, np.ndarray] = {}

    def restart(self) -> None:
        self.of_tracker = {}

    def renumbered(self, skeletons: Sequence[Skeleton]) -> list[Skeleton]:
        new = [each for each in skeletons if each.person not in self.of_tracker]
        pairs = [(self._unlikeness_m(each, number), each.person, number) for each in new for number in self._bones_m]
        for unlikeness_m, person, number in sorted(pairs):
            is_free = person not in self.of_tracker and number not in self.of_tracker.values()
            if is_free and unlikeness_m < _SAME_PERSON_M:
                self.of_tracker[person] = number
        for each in skeletons:
            number = self.of_tracker.setdefault(each.person, len(self._bones_m))
            self._pelvis_m.setdefault(number, {})[each.time_s] = each.positions_m[0]
            self._bones_m[number] = _bone_lengths_m(each)
        return [replace(each, person=self.of_tracker[each.person]) for each in skeletons]

    def _unlikeness_m(self, skeleton: Skeleton, number: int) -> float:
        """Where someone stood counts for less the longer ago it was. Their build always counts."""
        then_s = min(self._pelvis_m[number], key=lambda time_s: abs(time_s - skeleton.time_s))
        moved_m = np.linalg.norm(self._pelvis_m[number][then_s] - skeleton.positions_m[0])
        build_m = np.nansum(abs(_bone_lengths_m(skeleton) - self._bones_m[number]))
        return float(moved_m / (1 + 3 * abs(then_s - skeleton.time_s)) + build_m)


def _bone_lengths_m(skeleton: Skeleton) -> np.ndarray:
    return np.linalg.norm(skeleton.positions_m[1:] - skeleton.positions_m[PARENTS[1:]], axis=1)


class TrackedTake:
    """Tracks any frame on request, so that a take of any length opens at once. A jump starts the tracker afresh."""

    def __init__(self, take: Take, model: Model) -> None:
        self._take = take
        self._model = model
        self._tracker = tracker_for(take, model)
        self._numbers = SteadyNumbers()
        self._index: int | None = None
        self._latest: tuple[FrameSet, list[Skeleton]]

    def at(self, index: int) -> tuple[FrameSet, list[Skeleton]]:
        times_s = self._take.times_s
        last = self._index
        if index == last:
            return self._latest
        first = index
        if last is None or index < last or (index > last + 1 and times_s[index] - times_s[last] > _LONGEST_SKIP_S):
            self._tracker.close()
            self._tracker = tracker_for(self._take, self._model)
            self._numbers.restart()
            first = max(0, index - _LEAD_IN_FRAMES)
        for step in range(first, index + 1):
            frames = self._take[step]
            self._latest = frames, self._numbers.renumbered(self._tracker.update(frames))
            self._index = step
        return self._latest

    def voxels(self, index: int, *, dense: bool) -> list[LabelledVoxels]:
        self.at(index)
        numbers = self._numbers.of_tracker
        return [replace(each, person=numbers[each.person]) for each in self._tracker.labelled_voxels(dense)]


def side_by_side(rig: Rig) -> Rig:
    """Sensors whose places are not known, stood level in a row, so that each one's view can be made out."""
    sensors = []
    for index, sensor in enumerate(rig.sensors):
        x_m = _ROW_SPACING_M * (index - (len(rig.sensors) - 1) / 2)
        pose = np.array([[1, 0, 0, x_m], [0, 0, 1, -1.5], [0, -1, 0, 1.2], [0, 0, 0, 1]])
        sensors.append(replace(sensor, world_from_sensor=pose))
    return Rig(tuple(sensors))
