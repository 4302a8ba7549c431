"""For each pixel, the depth at which the room begins: from empty-room frames, or from the floor alone."""

from collections.abc import Sequence

import cv2
import numpy as np

from voxcap.calibration.sensor import Sensor

NO_LIMIT = np.iinfo(np.uint16).max
_FLOOR_SEARCH_M = 0.12
_MIN_FLOOR_POINTS = 150


def empty_room_depth(images: Sequence[np.ndarray]) -> np.ndarray:
    """The median of the readings that are there; 0 where most images have none."""
    ordered = np.stack(images)
    for turn in range(len(images)):  # an odd-even sort of whole images, many times faster than a sort for each pixel
        lower, upper = ordered[turn % 2 : -1 : 2], ordered[turn % 2 + 1 :: 2]
        lower[:], upper[:] = np.minimum(lower, upper), np.maximum(lower, upper)
    missing = (ordered == 0).sum(axis=0, keepdims=True, dtype=np.int32)
    median = np.take_along_axis(ordered, (missing + len(images) - 1) // 2, axis=0)
    return np.where(4 * missing > 3 * len(images), 0, median)[0].astype(np.uint16)


def background_limit(sensor: Sensor, room_depth: np.ndarray, one_image: np.ndarray) -> np.ndarray:
    """A little short of the empty room, by this sensor's own noise. Edges take their nearer side."""
    nearest = cv2.erode(room_depth - np.uint16(1), np.ones((3, 3), np.uint8))  # 0 wraps round to NO_LIMIT
    depth_m = nearest * np.float32(sensor.depth_scale)
    limit_m = depth_m - np.minimum(0.015 + 3 * noise_at_one_metre(sensor, one_image) * depth_m**2, 0.3)
    return np.where(nearest == NO_LIMIT, NO_LIMIT, _to_units(sensor, limit_m))


def floor_limit(sensor: Sensor, depth: np.ndarray) -> np.ndarray | None:
    """Where each ray comes down to just above the floor that this image shows near z = 0; None if it shows none."""
    points_m = sensor.unproject(depth, stride=max(1, sensor.width // 100))
    points_m = points_m[abs(points_m[:, 2]) < _FLOOR_SEARCH_M]
    if len(points_m) < _MIN_FLOOR_POINTS:
        return None
    design, heights_m = np.c_[points_m[:, :2], np.ones(len(points_m))], points_m[:, 2]
    plane = np.array([0, 0, np.median(heights_m)])
    for _ in range(6):
        gaps_m = abs(heights_m - design @ plane)
        spread_m = 1.48 * np.median(gaps_m) + 1e-3
        on_floor = gaps_m < 2.5 * spread_m
        plane = np.linalg.lstsq(design[on_floor], heights_m[on_floor], rcond=None)[0]
    # Shoes alone are too small a patch to pass for the floor, and a wall's foot is not level.
    if points_m[on_floor, :2].std(axis=0).max() < 0.35 or np.hypot(*plane[:2]) > 0.08 or spread_m > 0.03:
        return None
    return plane_limit(sensor, plane + np.array([0, 0, 0.012 + 2.5 * spread_m]))


def plane_limit(sensor: Sensor, plane: np.ndarray) -> np.ndarray:
    """Where each ray comes down to z = plane[0] x + plane[1] y + plane[2]."""
    normal = np.array([-plane[0], -plane[1], 1.0])
    x, y, z = (normal @ sensor.world_from_sensor[:3, :3]).astype(np.float32)
    descent = -(sensor.rays[..., 0] * x + sensor.rays[..., 1] * y + z)
    height_m = np.float32(max(normal @ sensor.position_m - plane[2], 0.01))
    return _to_units(sensor, height_m / np.fmax(descent, np.float32(1e-6)))


def _to_units(sensor: Sensor, depth_m: np.ndarray) -> np.ndarray:
    return (depth_m / np.float32(sensor.depth_scale)).clip(0, NO_LIMIT).astype(np.uint16)


def noise_at_one_metre(sensor: Sensor, depth: np.ndarray) -> float:
    """From second differences along rows, taking noise to grow with the square of the depth."""
    rows_m = depth[::8, ::5] * sensor.depth_scale
    left, middle, right = rows_m[:, :-2], rows_m[:, 1:-1], rows_m[:, 2:]
    valid = (left > 0) & (middle > 0) & (right > 0)
    if not valid.any():
        return 0.001
    return float(1.48 / np.sqrt(6) * np.median(abs(left - 2 * middle + right)[valid] / middle[valid] ** 2))
