"""One frame in each of the forms that tracking needs. The costly ones are made only when someone asks."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from voxcap.calibration.rig import Rig
from voxcap.capture.frames import FrameSet
from voxcap.errors import VoxcapError
from voxcap.fusion.foreground import Foreground, View
from voxcap.fusion.segmentation import Segmenter, Segments
from voxcap.fusion.shapes import MIN_CELLS
from voxcap.motion.joints import JOINTS, PARENTS
from voxcap.pose.body_frame import BONE_RADII_M
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.model import Model
from voxcap.tracking.fit.observation import Observation, observe
from voxcap.tracking.sensor_watch import SensorWatch

MAX_CELLS = 4500  # of one person's surface
_CLAIMING_PATCHES, _CLAIM_M = 128, 0.06  # the first patches are evenly spread too
_FLOOR_WITHIN_M = 0.1  # of z = 0
_FRAMES_BETWEEN_FLOOR_SEARCHES = 300
_FLOOR_PIXELS_A_SIDE, _LEAST_FLOOR_POINTS = 40, 60
_FLOOR_PERCENTILE = 20  # a floor is uneven, and each sensor reads it at its own height
_STEPS = (0.3, 0.65, 1.0)
_BLENDS = np.vstack([t * np.eye(len(JOINTS))[1:] + (1 - t) * np.eye(len(JOINTS))[PARENTS[1:]] for t in _STEPS])
_RADII_M = np.tile(BONE_RADII_M[1:], len(_STEPS))


def anchor_balls(joints_m: np.ndarray) -> np.ndarray:
    """A skeleton as (M, 4) balls: x, y, z and radius in metres, along the bones whose ends are known."""
    known = _BLENDS @ np.isnan(joints_m[:, 0]) == 0
    return np.column_stack([_BLENDS @ np.nan_to_num(joints_m), _RADII_M])[known]


def floor_height_m(views: list[View]) -> float | None:
    """The low side of the floor that these views show; None if they show too little of it."""
    heights_m = np.concatenate(
        [view.sensor.unproject(view.depth, max(1, view.sensor.width // _FLOOR_PIXELS_A_SIDE))[:, 2] for view in views]
    )
    heights_m = heights_m[abs(heights_m) < _FLOOR_WITHIN_M]
    if len(heights_m) < _LEAST_FLOOR_POINTS * len(views):
        return None
    return float(np.percentile(heights_m, _FLOOR_PERCENTILE))


class Frame:
    def __init__(
        self, number: int, views: list[View], time_s: float, floor_m: float | None, model: Model, segmenter: Segmenter
    ) -> None:
        self.number, self._floor_m = number, floor_m
        self.views, self.time_s, self.model, self._segmenter = views, time_s, model, segmenter

    @cached_property
    def observation(self) -> Observation:
        return observe(self.views, self.time_s, self._floor_m)

    def segments(self, people_m: Sequence[np.ndarray]) -> Segments:
        """The foreground shared out among people with these joints (20, 3)."""
        return self._segmenter.split(self.views, [anchor_balls(joints_m) for joints_m in people_m])

    def unclaimed(self, bodies: Sequence[np.ndarray]) -> Segments:
        """The foreground, with only what lies on these bodies (P, 6) claimed, so that whoever touches them is not."""
        balls = [
            np.column_stack([centres[:_CLAIMING_PATCHES, :3], np.full(_CLAIMING_PATCHES, _CLAIM_M)])
            for centres in bodies
        ]
        return self._segmenter.split(self.views, balls, spread=False)

    def query(self, joints_m: np.ndarray, others_m: Sequence[np.ndarray]) -> ForestQuery | None:
        """The voxels of the person with these joints, ready for the forests; None if nothing of their size is there."""
        segments = self.segments([joints_m, *others_m])
        members = np.flatnonzero(segments.owners == 0)
        if not MIN_CELLS // 2 <= len(members) <= 2 * MAX_CELLS:
            return None
        query = ForestQuery(self.model, segments.body(members))
        return query if len(query.sample) else None


class FrameStream:
    """Numbers one rig's frames, takes the room out of them, and warns of sensors that fail or move."""

    def __init__(self, rig: Rig, background: Mapping[str, Sequence[np.ndarray]] | None, model: Model) -> None:
        self.model, self._foreground, self._watch = model, Foreground(rig, background), SensorWatch(rig)
        self.segmenter = Segmenter(self._foreground.volume)
        self.last: Frame | None = None
        self._number, self._time_s = -1, -np.inf
        self._floor_m: float | None = None
        self._next_floor_search = 0.0

    def next(self, frames: FrameSet) -> Frame | None:
        """None if no sensor has any depth."""
        if not frames.time_s >= self._time_s:
            raise VoxcapError(
                f"A frame at {frames.time_s} s came after one at {self._time_s} s. "
                "Give frames in order of time, or make a new Tracker for a new take."
            )
        views = self._foreground.views(frames)
        self._number, self._time_s = self._number + 1, frames.time_s
        self._watch.check_presence(frames.time_s, {view.sensor.name for view in views})
        if views and self._number >= self._next_floor_search:
            floor_m = self._floor_m = floor_height_m(views)
            self._next_floor_search = self._number + _FRAMES_BETWEEN_FLOOR_SEARCHES if floor_m is None else np.inf
        self.last = (
            Frame(self._number, views, frames.time_s, self._floor_m, self.model, self.segmenter) if views else None
        )
        return self.last

    def last_for_display(self) -> Frame | None:
        """The last frame with a segmenter of its own, so that looking at it cannot change what is tracked."""
        return self.last and Frame(
            self._number, self.last.views, self._time_s, self._floor_m, self.model, self._display_segmenter
        )

    @cached_property
    def _display_segmenter(self) -> Segmenter:
        return Segmenter(self._foreground.volume)

    def check_sensors(self, people_m: Sequence[np.ndarray]) -> None:
        """Call with the joints of the people in the last frame."""
        if (frame := self.last) is None or not people_m:
            return

        def people_points() -> dict[str, np.ndarray]:
            segments = frame.segments(people_m)
            return segments.points_of(np.flatnonzero(segments.owners >= 0))

        self._watch.check_agreement(people_points)
