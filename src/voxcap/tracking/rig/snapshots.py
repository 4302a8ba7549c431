"""A few of one sensor's images, coarse and in its own frame, for checks that cannot trust the rig."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from voxcap.calibration.floor import Plane, find_planes
from voxcap.calibration.rig import Rig
from voxcap.calibration.sensor import Sensor
from voxcap.capture.frames import FrameSet
from voxcap.fusion.empty_room import empty_room_depth

_COARSE_FOCAL_PX = 100  # a coarse pixel is 3 cm wide at 3 m
USUAL_DEPTHS_M = (0.8, 7.0)  # a median outside these shows a wrong unit
_TYPICAL_DEPTH_M = 3.0
_NEARER_SHARE = 0.04  # of the depth, and 5 cm more: beyond any sensor's noise
_NEARER_M = 0.05
_LEAST_PERSON_M2 = 0.08
_FARTHEST_PERSON = 2.5  # times the typical depth. Beyond that a wall flickers at the limit of range.
_ROOM_POINTS = 2500


@dataclass(frozen=True, eq=False)
class Snapshots:
    """Depth is float32 in nominal metres, which are true ones unless the depth_scale is plainly wrong.

    Attributes:
        lens: the coarse images' sensor, at the origin, with a depth_scale of 1.
        nominal_scale: nominal metres per unit of the sensor's own images.
        median_m: of all its readings.
        depths_m: (frames, height, width), all 0 for a frame that the sensor lacks.
        people: the same shape, true on what moves or is masked.
        room_m: (height, width) the empty room, or else the farthest that each pixel sees.
        has_empty_room: `room_m` comes from images of the empty room.
    """

    lens: Sensor
    nominal_scale: float
    median_m: float
    depths_m: np.ndarray
    people: np.ndarray
    room_m: np.ndarray
    has_empty_room: bool

    @cached_property
    def room_points_m(self) -> np.ndarray:
        points_m = self.lens.unproject(np.where(self.room_m < USUAL_DEPTHS_M[1], self.room_m, 0))
        return np.random.default_rng(0).permutation(points_m)[:_ROOM_POINTS]

    @cached_property
    def planes(self) -> list[Plane]:
        return find_planes(self.room_points_m, np.zeros(3))

    @cached_property
    def people_points_m(self) -> list[np.ndarray]:
        """(N, 3) for each frame."""
        return [self.lens.unproject(image) for image in self.depths_m * self.people]

    def to_world(self, sensor: Sensor) -> np.ndarray:
        """(4, 4) from nominal points to the world, if these are that sensor's images."""
        scale = sensor.depth_scale / self.nominal_scale
        return sensor.world_from_sensor @ np.diag([scale, scale, scale, 1])


def snapshots_of(
    rig: Rig, background: Mapping[str, Sequence[np.ndarray]], frames: Sequence[FrameSet]
) -> dict[str, Snapshots]:
    """By name, for each sensor that has any reading in these frames."""
    found = {sensor.name: _snapshots(sensor, background.get(sensor.name, ()), frames) for sensor in rig.sensors}
    return {name: snapshots for name, snapshots in found.items() if snapshots is not None}


def coarse_stride(sensor: Sensor) -> int:
    return max(1, round(sensor.fx / _COARSE_FOCAL_PX))


def coarse_lens(sensor: Sensor) -> Sensor:
    """The sensor whose pixels are every `coarse_stride`-th of this one's, with depth in metres."""
    stride = coarse_stride(sensor)
    return replace(
        sensor,
        width=-(-sensor.width // stride),
        height=-(-sensor.height // stride),
        fx=sensor.fx / stride,
        fy=sensor.fy / stride,
        cx=sensor.cx / stride,
        cy=sensor.cy / stride,
        depth_scale=1.0,
        flip_images=False,
    )


def clearly_nearer(depth_m: np.ndarray, than_m: np.ndarray) -> np.ndarray:
    """Where there is a reading well short of `than_m`, in which 0 stands for out of range."""
    return (depth_m > 0) & ((than_m == 0) | (depth_m < (1 - _NEARER_SHARE) * than_m - _NEARER_M))


def nearest_around(depth_m: np.ndarray, side_px: int) -> np.ndarray:
    """The least reading in a square round each pixel; infinite where there is none."""
    far_m = np.float32(1e6)
    nearest_m = cv2.erode(np.where(depth_m > 0, depth_m, far_m), np.ones((side_px, side_px), np.uint8))
    return np.where(nearest_m < far_m, nearest_m, np.float32(np.inf))


def large_patches(lens: Sensor, depth_m: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Those of the chosen pixels that join up into an area such as a person's."""
    count, labels = cv2.connectedComponents(chosen.astype(np.uint8), connectivity=4)
    areas_m2 = np.bincount(labels[chosen], depth_m[chosen] ** 2, count) / (lens.fx * lens.fy)
    return chosen & (areas_m2 > _LEAST_PERSON_M2)[labels.astype(int)]


def _snapshots(sensor: Sensor, background: Sequence[np.ndarray], frames: Sequence[FrameSet]) -> Snapshots | None:
    stride = coarse_stride(sensor)
    lens = replace(coarse_lens(sensor), world_from_sensor=np.eye(4))

    def coarse(image: np.ndarray | None) -> np.ndarray:
        if image is None:
            return np.zeros((lens.height, lens.width), np.uint16)
        return sensor.unmirrored(image)[::stride, ::stride]

    depths = np.array([coarse(each.depth.get(sensor.name)) for each in frames])
    if not depths.any():
        return None
    median = float(np.median(depths[depths > 0]))
    is_usual = USUAL_DEPTHS_M[0] < median * sensor.depth_scale < USUAL_DEPTHS_M[1]
    scale = sensor.depth_scale if is_usual else _TYPICAL_DEPTH_M / median
    depths_m = depths * np.float32(scale)
    has_mask = [sensor.name in each.masks for each in frames]
    people = np.array([coarse(each.masks.get(sensor.name)) > 0 for each in frames])
    if len(background):
        room_m = empty_room_depth([coarse(image) for image in background]) * np.float32(scale)
        behind_m = room_m
    else:
        room_m = (depths_m * ~people).max(axis=0)
        behind_m = np.where((depths_m > 0).mean(axis=0) > 0.5, room_m, 0)
    behind_m = np.where(behind_m > 0, nearest_around(behind_m, 3), 0)
    for index in np.flatnonzero(np.logical_not(has_mask)):
        nearer = clearly_nearer(depths_m[index], behind_m) & (depths_m[index] < _FARTHEST_PERSON * _TYPICAL_DEPTH_M)
        solid = cv2.morphologyEx(nearer.astype(np.uint8), cv2.MORPH_OPEN, np.ones((3, 3), np.uint8)) > 0
        people[index] = large_patches(lens, depths_m[index], solid)
    return Snapshots(lens, scale, median * scale, depths_m, people, room_m, len(background) > 0)
