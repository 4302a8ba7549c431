"""Carrying a limb across the straps that were found on it, for grouping cells and for carving."""

import numpy as np

from voxcap.calibration.sensor import Sensor
from voxcap.compiled import kernel
from voxcap.fusion.pixel_lines import reading_at
from voxcap.fusion.straps import MAX_RISE_M


def strap_points(sensor: Sensor, depth: np.ndarray, straps: np.ndarray) -> np.ndarray:
    """(N, 3) world points in metres, a third and two thirds of the way along each strap: enough to join its ends."""
    pose = np.ascontiguousarray(sensor.world_from_sensor, np.float64)
    return _strap_points(straps, depth, sensor.rays, sensor.depth_scale, pose)


@kernel
def _strap_points(
    straps: np.ndarray, depth: np.ndarray, rays: np.ndarray, depth_scale: float, pose: np.ndarray
) -> np.ndarray:
    points_m = np.zeros((2 * len(straps), 3))
    for point in range(len(points_m)):
        for end in range(2):
            v, u = straps[point // 2, end, 0], straps[point // 2, end, 1]
            z, weight = depth[v, u] * depth_scale, (2 if end == point % 2 else 1) / 3
            for axis in range(3):
                along = pose[axis, 0] * rays[v, u, 0] + pose[axis, 1] * rays[v, u, 1] + pose[axis, 2]
                points_m[point, axis] += weight * (along * z + pose[axis, 3])
    return points_m


@kernel
def cover_straps(
    straps: np.ndarray,
    depth: np.ndarray,
    limit: np.ndarray,
    mm_per_unit: float,
    top: int,
    left: int,
    crop: np.ndarray,
    crop_mm: np.ndarray,
) -> int:
    """Carry the limb's surface across each strap, into `crop_mm`, wherever `crop` has no reading.

    Both are the part of the image from row `top` and column `left`. Returns how many pixels it covered.
    """
    covered = 0
    for strap in range(len(straps)):
        a, b = straps[strap, 0], straps[strap, 1]
        # Two strokes to a pixel each way leave no pixel out, at any slant.
        lines, steps = (
            2 * max(abs(a[2]), abs(a[3]), abs(b[2]), abs(b[3]), 1),
            2 * max(abs(b[0] - a[0]), abs(b[1] - a[1])),
        )
        for line in range(-lines, lines + 1):
            va, ua = a[0] + a[2] * line / lines, a[1] + a[3] * line / lines
            vb, ub = b[0] + b[2] * line / lines, b[1] + b[3] * line / lines
            first, last = reading_at(depth, limit, round(va), round(ua)), reading_at(depth, limit, round(vb), round(ub))
            if min(first, last) <= 0 or abs(first - last) * mm_per_unit > 1000 * MAX_RISE_M:
                continue
            for step in range(steps):
                share = step / steps
                v, u = round(va + (vb - va) * share) - top, round(ua + (ub - ua) * share) - left
                if 0 <= v < crop.shape[0] and 0 <= u < crop.shape[1] and crop[v, u] == 0:
                    covered += crop_mm[v, u] <= 0
                    crop_mm[v, u] = min(round((first + (last - first) * share) * mm_per_unit), np.iinfo(np.int16).max)
    return covered
