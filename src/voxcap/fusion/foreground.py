"""Which pixels may belong to people."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from voxcap.calibration.rig import Rig
from voxcap.calibration.sensor import Sensor
from voxcap.capture.frames import FrameSet
from voxcap.compiled import in_parallel
from voxcap.errors import VoxcapError
from voxcap.fusion.grid import NO_LIMIT
from voxcap.fusion.room import Room
from voxcap.fusion.sampling import Sample, sample_foreground
from voxcap.fusion.straps import find_straps
from voxcap.fusion.volume import CaptureVolume

_REVIEW_EVERY_S = 0.5  # one sensor's room is looked at again this often, so that no frame waits for more than one
_BLANK_STRIDE = 8  # an image with no reading on every eighth row and column is blank


@dataclass(frozen=True, eq=False)
class View:
    """One sensor's image, with what is known of its foreground.

    Attributes:
        limit: readings short of this are foreground.
        mask: if the frame came with one, it decides instead of `limit`.
        room_depth: the empty room, if known.
        volume: where people are looked for.
        time_s: when this image was taken.
        noise_at_one_metre_m: the standard deviation of a reading at depth d metres is about this times d squared.
    """

    sensor: Sensor
    depth: np.ndarray
    limit: np.ndarray
    mask: np.ndarray | None
    room_depth: np.ndarray | None
    volume: CaptureVolume
    time_s: float
    noise_at_one_metre_m: float

    @property
    def points_m(self) -> np.ndarray:
        """(N, 3) a sparse sample of the foreground inside the capture volume, without flying pixels."""
        return self._sample.points_m

    @cached_property
    def straps(self) -> np.ndarray:
        """The bands without readings that cross a limb, as `find_straps` gives them."""
        return find_straps(self.sensor, self.depth, self.limit, self._sample.pixels)

    @property
    def knows_room(self) -> bool:
        """Whether a mask or the empty room keeps furniture out of the foreground."""
        return self.mask is not None or self.room_depth is not None

    @cached_property
    def _sample(self) -> Sample:
        area = self.volume.seen if self.knows_room else self.volume.within_reach
        return sample_foreground(self.sensor, self.depth, self.limit, self.volume, area)


class Foreground:
    """Uses a frame's mask if it has one, else the empty room, else everything clear of the floor, walls and ceiling.

    Attributes:
        farthest: by sensor name, a (height, width) uint16 image of readings beyond which nothing is foreground.
    """

    def __init__(self, rig: Rig, background: Mapping[str, Sequence[np.ndarray]] | None = None) -> None:
        self.rig = rig
        in_parallel(lambda sensor: sensor.rays, rig.sensors)  # slow the first time, and all that follows needs them
        self.volume = CaptureVolume(rig)
        self.farthest: Mapping[str, np.ndarray] = {}
        self._rooms: dict[str, Room] = {}
        in_parallel(lambda sensor: self.replace_room(sensor, (background or {}).get(sensor.name, ())), rig.sensors)
        self._reviews = 0
        self._reviewed_s = np.nan

    def replace_room(self, sensor: Sensor, empty_images: Sequence[np.ndarray]) -> None:
        """Start one sensor's room afresh, as when it has moved."""
        images = [sensor.unmirrored(checked_depth(sensor, each)) for each in empty_images]
        self._rooms[sensor.name] = Room(replace(sensor, flip_images=False), images)

    def views(self, frames: FrameSet) -> list[View]:
        """One for each of the rig's sensors that has any reading in these frames."""
        under_review = self._turn_to_review(frames.time_s)
        views = []
        for sensor in self.rig.sensors:
            if sensor.name in frames.depth:
                depth = checked_depth(sensor, frames.depth[sensor.name])
                if has_readings(depth):
                    views.append(self._view(sensor, sensor.unmirrored(depth), frames, sensor is under_review))
        return views

    def people_points(self, frames: FrameSet) -> dict[str, np.ndarray]:
        """Each sensor's sample of the foreground, in the world. With no masks or empty room it includes furniture."""
        points_m = {}
        for view in self.views(frames):
            area = self.volume.seen if view.knows_room else self.volume.shared
            points_m[view.sensor.name] = sample_foreground(
                view.sensor, view.depth, view.limit, self.volume, area
            ).points_m
        return points_m

    def _turn_to_review(self, time_s: float) -> Sensor | None:
        if np.isnan(self._reviewed_s):
            self._reviewed_s = time_s
        if abs(time_s - self._reviewed_s) < _REVIEW_EVERY_S:
            return None
        self._reviews, self._reviewed_s = self._reviews + 1, time_s
        return self.rig.sensors[self._reviews % len(self.rig.sensors)]

    def _view(self, sensor: Sensor, depth: np.ndarray, frames: FrameSet, review: bool) -> View:
        room, mask = self._rooms[sensor.name], frames.masks.get(sensor.name)
        if mask is None:
            limit = room.limit(depth, review)
        else:
            check_size(sensor, mask, "mask")
            mask = np.ascontiguousarray(sensor.unmirrored(mask) != 0)
            limit = mask * np.uint16(NO_LIMIT)
        if (farthest := self.farthest.get(sensor.name)) is not None:
            limit = np.minimum(limit, farthest)
            mask = None if mask is None else mask & (depth < farthest)
        if sensor.flip_images:
            sensor = replace(sensor, flip_images=False)
        time_s = frames.image_times_s.get(sensor.name, frames.time_s)
        return View(sensor, depth, limit, mask, room.empty_depth, self.volume, time_s, room.noise_at_one_metre_m(depth))


def has_readings(depth: np.ndarray) -> bool:
    return bool(np.count_nonzero(depth[len(depth) // 2]) or depth[::_BLANK_STRIDE, ::_BLANK_STRIDE].any())


def check_size(sensor: Sensor, image: np.ndarray, kind: str) -> None:
    if np.shape(image) != (sensor.height, sensor.width):
        raise VoxcapError(
            f"{sensor.name}'s {kind} has shape {np.shape(image)}, but the rig says ({sensor.height}, {sensor.width}). "
            "Use the rig that was calibrated for this sensor mode."
        )


def checked_depth(sensor: Sensor, depth: np.ndarray) -> np.ndarray:
    check_size(sensor, depth, "depth image")
    if depth.dtype != np.uint16:
        raise VoxcapError(f"{sensor.name}'s depth image is {depth.dtype}. Give uint16, in units of its depth_scale.")
    is_usual = depth.flags.c_contiguous and depth.flags.writeable  # any other layout would compile the kernels again
    return depth if is_usual else depth.copy()
