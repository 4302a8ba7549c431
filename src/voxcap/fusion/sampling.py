"""A sparse sample of one image's foreground, as points in the world."""

from typing import NamedTuple

import numpy as np

from voxcap.calibration.sensor import Sensor
from voxcap.compiled import kernel
from voxcap.fusion.body import CELL_M
from voxcap.fusion.volume import CaptureVolume

_SAMPLE_ANGLE = 0.008  # radians between sampled pixels: 2.4 cm at 3 m, finer than a cell
_DEPTHS_PER_STEP = 40  # a neighbour within this part of the depth is on the same surface, up to a slope of 80 degrees
_MIN_ALIKE = 2  # of four neighbours: a finger or an outline has two


class Sample(NamedTuple):
    """`points_m` (N, 3) in the world, and the `pixels` (N, 2), row and column, that they came from."""

    points_m: np.ndarray
    pixels: np.ndarray


def sample_stride(sensor: Sensor) -> int:
    """Pixels between samples."""
    return max(1, round(sensor.fx * _SAMPLE_ANGLE))


def sample_foreground(
    sensor: Sensor, depth: np.ndarray, limit: np.ndarray, volume: CaptureVolume, area: np.ndarray
) -> Sample:
    """Readings short of `limit` over one of the volume's areas, without flying pixels."""
    pose, stride = np.ascontiguousarray(sensor.world_from_sensor, np.float64), sample_stride(sensor)
    pixels = _foreground_pixels(depth, limit, stride)
    return Sample(*_place(pixels, depth, sensor.rays, sensor.depth_scale, pose, area, volume.origin_m, volume.shape[2]))


@kernel
def _foreground_pixels(depth: np.ndarray, limit: np.ndarray, stride: int) -> np.ndarray:
    height, width = depth.shape
    pixels = np.empty(((height // stride + 1) * (width // stride + 1), 2), np.int32)
    count, step, one = 0, max(1, stride // 2), np.uint16(1)
    for v in range(step, height - step, stride):
        readings, limits, first = depth[v], limit[v], count
        # Unsigned indices and no branch: this loop sees every sample of every image.
        for u in range(step, width - step, stride):
            pixels[np.uint64(count), 1] = u
            count += (readings[np.uint64(u)] >= one) & (readings[np.uint64(u)] < limits[np.uint64(u)])
        last, count = count, first
        for candidate in range(first, last):
            u = pixels[np.uint64(candidate), 1]
            here, alike = np.int64(readings[np.uint64(u)]), 0
            # A flying pixel or a speck of noise has no neighbours at its own depth.
            for side in range(4):
                row = np.uint64(v + step * ((side == 0) - (side == 1)))
                column = np.uint64(u + step * ((side == 2) - (side == 3)))
                other = np.int64(depth[row, column])
                alike += (_DEPTHS_PER_STEP * abs(other - here) < here) & (other < limit[row, column])
            pixels[np.uint64(count), 0], pixels[np.uint64(count), 1] = v, u
            count += alike >= _MIN_ALIKE
    return pixels[:count]


@kernel
def _place(
    pixels: np.ndarray,
    depth: np.ndarray,
    rays: np.ndarray,
    depth_scale: float,
    pose: np.ndarray,
    area: np.ndarray,
    origin_m: np.ndarray,
    height_cells: int,
) -> tuple[np.ndarray, np.ndarray]:
    points_m, kept, count = np.empty((len(pixels), 3)), np.empty_like(pixels), 0
    for sample in range(len(pixels)):
        v, u = np.uint64(pixels[sample, 0]), np.uint64(pixels[sample, 1])
        z = depth[v, u] * depth_scale
        x, y = rays[v, u, 0] * z, rays[v, u, 1] * z
        for axis in range(3):
            points_m[count, axis] = pose[axis, 0] * x + pose[axis, 1] * y + pose[axis, 2] * z + pose[axis, 3]
        i = (points_m[count, 0] - origin_m[0]) / CELL_M
        j = (points_m[count, 1] - origin_m[1]) / CELL_M
        k = (points_m[count, 2] - origin_m[2]) / CELL_M
        if 0 <= i < area.shape[0] and 0 <= j < area.shape[1] and 0 <= k < height_cells and area[int(i), int(j)]:
            kept[count, 0], kept[count, 1] = v, u
            count += 1
    return points_m[:count], kept[:count]
