"""What images of the empty room say about each pixel, and how noisy a sensor is."""

from collections.abc import Sequence

import cv2
import numpy as np

from voxcap.calibration.sensor import Sensor
from voxcap.compiled import kernel
from voxcap.fusion.floor import SIGMA_PER_MEDIAN
from voxcap.fusion.grid import NO_LIMIT, to_limit

_MAX_MISSING_SHARE = 0.75  # a pixel that reads more seldom than this shows only stray readings
_CLEARANCE_M, _CLEAR_SIGMAS, _MAX_CLEARANCE_M = 0.015, 3, 0.8  # clears drift and noise, even a far wall's
_NOISE_ROWS, _NOISE_COLUMNS = 8, 5  # between samples: some thousands of them
_RIPPLE_ANGLE = 0.05  # radians between the readings compared: a stereo sensor's nearer neighbours err together
_MIN_ROOM_SHARE = 0.3  # of the image with readings. Less may be people alone, whose curves would pass for ripples.
_USUAL_NOISE_M = 0.001  # between time of flight and stereo


def empty_room_depth(images: Sequence[np.ndarray]) -> np.ndarray:
    """The median of the readings that are there; 0 where nearly all images have none."""
    median = np.empty(images[0].shape, np.uint16)
    ordered = np.empty((len(images), len(images[0][0])), np.uint16)
    _fill_medians(np.array(images, np.uint16), ordered, median)
    return median


@kernel
def _fill_medians(images: np.ndarray, ordered: np.ndarray, median: np.ndarray) -> None:
    """An odd-even sort of whole rows, which is many times faster than a sort for each pixel."""
    count, height, width = images.shape
    for v in range(height):
        for image in range(count):
            for u in range(width):
                ordered[image, u] = images[image, v, u]
        for turn in range(count):
            for lower in range(turn % 2, count - 1, 2):
                for u in range(width):
                    a = ordered[lower, u]
                    b = ordered[lower + 1, u]
                    ordered[lower, u] = a if a < b else b
                    ordered[lower + 1, u] = b if a < b else a
        # Missing readings sort first, so the last pass that finds one at a pixel knows where its median is.
        for missing in range(count + 1):
            kept = np.uint16(NO_LIMIT if missing <= _MAX_MISSING_SHARE * count else 0)
            for u in range(width):
                middle = ordered[(missing + count - 1) // 2, u] & kept
                median[v, u] = middle if (missing == 0) | (ordered[missing - 1, u] == 0) else median[v, u]


def empty_room_limit(sensor: Sensor, room_depth: np.ndarray, noise_at_one_metre_m: float) -> np.ndarray:
    """A little short of the empty room, by this sensor's own noise. Edges take their nearer side."""
    nearest = cv2.erode(room_depth - np.uint16(1), np.ones((3, 3), np.uint8))  # 0 wraps round to NO_LIMIT
    depth_m = nearest * np.float32(sensor.depth_scale)
    clearance_m = np.minimum(_CLEARANCE_M + _CLEAR_SIGMAS * noise_at_one_metre_m * depth_m**2, _MAX_CLEARANCE_M)
    return np.where(nearest == NO_LIMIT, NO_LIMIT, to_limit(sensor, depth_m - clearance_m))


def noise_at_one_metre(sensor: Sensor, depth: np.ndarray) -> float:
    """From second differences of 1 / depth along rows, which a plane lacks. Noise is taken to grow as depth squared."""
    rows_m = depth[::_NOISE_ROWS, ::_NOISE_COLUMNS] * sensor.depth_scale
    shows_room = (rows_m > 0).mean() > _MIN_ROOM_SHARE
    gap = max(1, round(_RIPPLE_ANGLE * sensor.fx / _NOISE_COLUMNS)) if shows_room else 1
    left, middle, right = rows_m[:, : -2 * gap], rows_m[:, gap:-gap], rows_m[:, 2 * gap :]
    valid = (left > 0) & (middle > 0) & (right > 0)
    if not valid.any():
        return _USUAL_NOISE_M
    bends = abs(1 / left[valid] - 2 / middle[valid] + 1 / right[valid])
    return float(SIGMA_PER_MEDIAN / np.sqrt(6) * np.median(bends))
