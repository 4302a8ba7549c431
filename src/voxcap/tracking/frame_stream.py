"""From one rig's depth images to frames that can be tracked."""

from collections.abc import Mapping, Sequence

import numpy as np

from voxcap.calibration.rig import Rig
from voxcap.capture.frames import FrameSet
from voxcap.errors import VoxcapError
from voxcap.fusion.foreground import Foreground, View
from voxcap.fusion.segmentation import Segmenter
from voxcap.pose.model import Model
from voxcap.tracking.fit.observation import Observation, observe
from voxcap.tracking.frame import Frame
from voxcap.tracking.rig.sensor_watch import SensorWatch

_FLOOR_WITHIN_M = 0.1  # of z = 0
_FRAMES_BETWEEN_FLOOR_SEARCHES = 300
_FLOOR_PIXELS_A_SIDE = 40
_LEAST_FLOOR_POINTS = 60  # a sensor
_FLOOR_PERCENTILE = 20  # a floor is uneven, and each sensor reads it at its own height


def floor_height_m(views: list[View]) -> float | None:
    """The low side of the floor that these views show; None if they show too little of it."""
    heights_m = np.concatenate(
        [view.sensor.unproject(view.depth, max(1, view.sensor.width // _FLOOR_PIXELS_A_SIDE))[:, 2] for view in views]
    )
    heights_m = heights_m[abs(heights_m) < _FLOOR_WITHIN_M]
    if len(heights_m) < _LEAST_FLOOR_POINTS * len(views):
        return None
    return float(np.percentile(heights_m, _FLOOR_PERCENTILE))


class FrameStream:
    """Numbers one rig's frames, takes the room out of them, and warns of sensors that fail or move."""

    def __init__(self, rig: Rig, background: Mapping[str, Sequence[np.ndarray]] | None, model: Model) -> None:
        self.model = model
        self.last: Frame | None = None
        self._foreground = Foreground(rig, background)
        self._segmenter = Segmenter(self._foreground.volume)
        self._watch = SensorWatch(rig)
        self._number = -1
        self._time_s = -np.inf
        self._floor_m: float | None = None
        self._next_floor_search = 0

    def next(self, frames: FrameSet) -> Frame | None:
        """The next frame, which becomes `last`; None if no sensor has any depth."""
        if not frames.time_s >= self._time_s:
            raise VoxcapError(
                f"A frame at {frames.time_s} s came after one at {self._time_s} s. "
                "Give frames in order of time, or make a new Tracker for a new take."
            )
        views = self._foreground.views(frames)
        self._number += 1
        self._time_s = frames.time_s
        self._watch.check_presence(frames.time_s, {view.sensor.name for view in views})
        if views and self._floor_m is None and self._number >= self._next_floor_search:
            self._floor_m = floor_height_m(views)
            self._next_floor_search = self._number + _FRAMES_BETWEEN_FLOOR_SEARCHES
        self.last = None
        if views:
            self.last = Frame(self._number, views, frames.time_s, self._floor_m, self.model, self._segmenter)
        return self.last

    def again(self, number: int, frames: FrameSet) -> Observation | None:
        """Observe the earlier frame with this number once more, in any order; None if no sensor has any depth."""
        views = self._foreground.views(frames)
        return observe(views, frames.time_s, self._floor_m) if views else None

    def check_sensors(self, people_m: Sequence[np.ndarray]) -> None:
        """Call with the joints (20, 3) of each person in the last frame."""
        if (frame := self.last) is None or not people_m:
            return

        def people_points() -> dict[str, np.ndarray]:
            segments = frame.segments(people_m)
            return segments.points_of(np.flatnonzero(segments.owners >= 0))

        self._watch.check_agreement(people_points)
