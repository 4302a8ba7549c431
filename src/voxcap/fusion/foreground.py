"""Which pixels may belong to people."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from voxcap.calibration.rig import Rig
from voxcap.calibration.sensor import Sensor
from voxcap.capture.frames import FrameSet
from voxcap.compiled import kernel
from voxcap.errors import VoxcapError
from voxcap.fusion.body import CELL_M
from voxcap.fusion.room import background_limit, empty_room_depth, floor_limit, noise_at_one_metre, plane_limit
from voxcap.fusion.volume import CaptureVolume

_SAMPLE_ANGLE = 0.008  # radians between sampled pixels: 2.4 cm at 3 m, finer than a cell
_FRAMES_BETWEEN_FLOOR_SEARCHES = 30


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

    @cached_property
    def points_m(self) -> np.ndarray:
        """(N, 3) a sparse sample of the foreground inside the capture volume, without flying pixels."""
        sensor, volume = self.sensor, self.volume
        return _sample_points(
            self.depth,
            self.limit,
            sensor.rays,
            sensor.depth_scale,
            np.ascontiguousarray(sensor.world_from_sensor, np.float64),
            max(1, round(sensor.fx * _SAMPLE_ANGLE)),
            volume.shared if self.mask is None and self.room_depth is None else volume.seen,
            volume.origin_m,
            volume.shape[2],
        )


class Foreground:
    """Uses a frame's mask if it has one, else the empty room, else everything above the floor."""

    def __init__(self, rig: Rig, background: Mapping[str, Sequence[np.ndarray]] | None = None) -> None:
        self.rig = rig
        self.volume = CaptureVolume(rig)
        self._rooms: dict[str, np.ndarray] = {}
        self._limits: dict[str, np.ndarray] = {}
        self._frames_without_floor: dict[str, int] = {}
        self._noises_m: dict[str, float] = {}
        for sensor in rig.sensors:
            images = [_checked_depth(sensor, image) for image in (background or {}).get(sensor.name, ())]
            if images:
                room = self._rooms[sensor.name] = empty_room_depth(images)
                floor = floor_limit(sensor, images[0])
                floor = plane_limit(sensor, np.zeros(3)) if floor is None else floor
                self._limits[sensor.name] = np.minimum(background_limit(sensor, room, images[0]), floor)
            else:
                self._limits[sensor.name] = plane_limit(sensor, np.zeros(3))
                self._frames_without_floor[sensor.name] = 0

    def views(self, frames: FrameSet) -> list[View]:
        """One for each of the rig's sensors that has any reading in these frames."""
        views = []
        for sensor in self.rig.sensors:
            if sensor.name in frames.depth:
                depth = _checked_depth(sensor, frames.depth[sensor.name])
                if depth[len(depth) // 2].any() or depth[::8, ::8].any():
                    time_s = frames.image_times_s.get(sensor.name, frames.time_s)
                    views.append(self._view(sensor, depth, frames.masks.get(sensor.name), time_s))
        return views

    def people_points(self, frames: FrameSet) -> dict[str, np.ndarray]:
        """Each sensor's sample of the foreground, in the world. With no masks or empty room it includes furniture."""
        return {view.sensor.name: view.points_m for view in self.views(frames)}

    def _view(self, sensor: Sensor, depth: np.ndarray, mask: np.ndarray | None, time_s: float) -> View:
        if mask is None:
            self._look_for_floor(sensor, depth)
            limit = self._limits[sensor.name]
        else:
            _check_size(sensor, mask, "mask")
            mask = mask != 0
            limit = mask * np.uint16(65535)
        if sensor.name not in self._noises_m:
            self._noises_m[sensor.name] = noise_at_one_metre(sensor, depth)
        room = self._rooms.get(sensor.name)
        return View(sensor, depth, limit, mask, room, self.volume, time_s, self._noises_m[sensor.name])

    def _look_for_floor(self, sensor: Sensor, depth: np.ndarray) -> None:
        if (waited := self._frames_without_floor.get(sensor.name)) is None:
            return
        self._frames_without_floor[sensor.name] += 1
        if waited % _FRAMES_BETWEEN_FLOOR_SEARCHES == 0 and (limit := floor_limit(sensor, depth)) is not None:
            self._limits[sensor.name] = limit
            del self._frames_without_floor[sensor.name]


def _check_size(sensor: Sensor, image: np.ndarray, kind: str) -> None:
    if np.shape(image) != (sensor.height, sensor.width):
        raise VoxcapError(
            f"{sensor.name}'s {kind} has shape {np.shape(image)}, but the rig says ({sensor.height}, {sensor.width}). "
            "Use the rig that was calibrated for this sensor mode."
        )


def _checked_depth(sensor: Sensor, depth: np.ndarray) -> np.ndarray:
    _check_size(sensor, depth, "depth image")
    if depth.dtype != np.uint16:
        raise VoxcapError(f"{sensor.name}'s depth image is {depth.dtype}. Give uint16, in units of its depth_scale.")
    return np.require(depth, requirements=["C", "W"])  # any other layout would compile the kernels again


@kernel
def _sample_points(
    depth: np.ndarray,
    limit: np.ndarray,
    rays: np.ndarray,
    depth_scale: float,
    world_from_sensor: np.ndarray,
    stride: int,
    area: np.ndarray,
    origin_m: np.ndarray,
    height_cells: int,
) -> np.ndarray:
    height, width = depth.shape
    points_m = np.empty(((height // stride + 1) * (width // stride + 1), 3))
    count, step = 0, max(1, stride // 2)
    for v in range(step, height - step, stride):
        for u in range(step, width - step, stride):
            here = np.int64(depth[v, u])
            if here == 0 or here >= limit[v, u]:
                continue
            # A flying pixel or a speck of noise has no neighbours at its own depth.
            alike = 0
            for other_v, other_u in ((v - step, u), (v + step, u), (v, u - step), (v, u + step)):
                other = np.int64(depth[other_v, other_u])
                alike += 1 if 40 * abs(other - here) < here and other < limit[other_v, other_u] else 0
            if alike < 2:
                continue
            z = here * depth_scale
            x, y = rays[v, u, 0] * z, rays[v, u, 1] * z
            for axis in range(3):
                row = world_from_sensor[axis]
                points_m[count, axis] = row[0] * x + row[1] * y + row[2] * z + row[3]
            i = (points_m[count, 0] - origin_m[0]) / CELL_M
            j = (points_m[count, 1] - origin_m[1]) / CELL_M
            k = (points_m[count, 2] - origin_m[2]) / CELL_M
            if 0 <= i < area.shape[0] and 0 <= j < area.shape[1] and 0 <= k < height_cells and area[int(i), int(j)]:
                count += 1
    return points_m[:count]
