"""The floor as one sensor reads it: at its own height, perhaps tilted or bowed, and rougher in some places."""

from typing import NamedTuple

import cv2
import numpy as np

from voxcap.compiled import kernel
from voxcap.fusion.grid import NO_LIMIT, TileGrid, to_limit

SIGMA_PER_MEDIAN = 1.48  # a normal distribution's standard deviation over its median absolute deviation
_SIGMA_PER_MEAN = 1.25  # and over its mean absolute deviation

_SEARCH_M = 0.2  # either side of z = 0: a calibration 5 cm off, and three times the roughest floor's scatter
_SAMPLES_PER_TILE = 2  # along each side
_MIN_POINTS, _FITTED_POINTS = 150, 1200  # fewer may be shoes; more add time and no precision
_FIT_ROUNDS, _INLIER_SIGMAS = 6, 2.5  # the fit has settled by then, with 99% of a clean floor in it
_LEAST_SCATTER_M = 0.001  # readings come in steps of about this
_BOW_STIFFNESS = 0.02  # against the points' own weight: keeps a narrow strip of floor from curling
_MIN_WIDTH_M = 0.35  # a standard deviation. Shoes alone are a smaller patch.
_MAX_SLOPE, _MAX_SCATTER_M = 0.08, 0.06  # the foot of a wall is steeper, or fills the searched heights more evenly
_SCATTER_TILES = 7  # the side of the window in which scatter is measured: some 100 readings under the floor
_PRIOR_READINGS = 8  # where the window has fewer than this, the whole floor's scatter counts for more
_MAX_LOCAL_SCATTER_M = 0.04  # more than this in one spot is a reflection in a shiny floor
_CLEARANCE_M, _CLEAR_SIGMAS = 0.01, 3.0  # about one reading of the floor in a thousand rises above this
_SHOE_SIGMAS = 0.8  # one in five rises above this, but seldom many side by side
_ROUGH_M = 0.015  # with less scatter the clearance takes little more than a sole
_MIN_ROUGH_SHARE = 0.05  # of the floor in view: a mat
_LEAST_HEIGHT_M = 0.01  # of a sensor over the floor

_SHOE_ANGLE = 0.005  # radians to the neighbours that must agree: 1.5 cm at 3 m, well inside a shoe
_SEED_STEPS = 3  # of those between the pixels tried as shins: 4.5 cm at 3 m
_SHOE_LENGTH_M = 0.3  # from the shin
_MIN_RAISED, _MAX_SUNK = 5, 1  # of nine neighbours. The rest may be holes.


class FloorLimits(NamedTuple):
    """For each pixel, the depth short of which a reading is `clear` of the floor, or may be a `shoe` if it is rough."""

    clear: np.ndarray
    shoe: np.ndarray | None


def unseen_floor(grid: TileGrid) -> FloorLimits:
    """The floor where the calibration puts it."""
    return FloorLimits(_limit_at(grid, np.float32(_CLEARANCE_M)), None)


def find_floor(grid: TileGrid, depth: np.ndarray) -> FloorLimits | None:
    """The floor that this image shows near z = 0; None if it shows none."""
    sensor = grid.sensor
    rows, columns = (
        ((np.arange(count) + 0.5) * size / count).astype(int)
        for count, size in zip(_SAMPLES_PER_TILE * np.array(grid.rays.shape[:2]), depth.shape, strict=True)
    )
    z_m = depth.take(rows, 0).take(columns, 1) * sensor.depth_scale
    directions = _directions(grid, sensor.rays.take(rows, 0).take(columns, 1))
    near = (z_m > 0) & (abs(sensor.position_m[2] + directions[..., 2] * z_m) < _SEARCH_M)
    if near.sum() < _MIN_POINTS:
        return None
    points_m = sensor.position_m + directions[near] * z_m[near, None]
    surface = _fit_surface(points_m[:: -(-len(points_m) // _FITTED_POINTS)])
    if surface is None:
        return None

    # Scatter is measured under the surface alone, where no foot and nobody lying down can add to it.
    gaps_m = np.zeros(near.shape, np.float32)
    gaps_m[near] = np.minimum(points_m[:, 2] - surface.heights_m(points_m[:, :2]), 0)
    window = (_SCATTER_TILES * _SAMPLES_PER_TILE,) * 2
    sums_m, counts = (
        cv2.resize(cv2.boxFilter(each, -1, window, normalize=False), grid.rays.shape[1::-1]).clip(0)
        for each in (-gaps_m, (gaps_m < 0).astype(np.float32))
    )
    scatter_m = (_SIGMA_PER_MEAN * sums_m + _PRIOR_READINGS * surface.scatter_m) / (counts + _PRIOR_READINGS)
    scatter_m = np.minimum(scatter_m, max(_MAX_LOCAL_SCATTER_M, surface.scatter_m))

    directions = np.nan_to_num(_directions(grid, grid.rays))
    reach = max(sensor.position_m[2] - surface.terms[0], _LEAST_HEIGHT_M) / np.maximum(-directions[..., 2:], 1e-3)
    heights_m = _CLEARANCE_M + surface.heights_m(sensor.position_m[:2] + directions[..., :2] * reach)
    clear = _limit_at(grid, grid.to_pixels(heights_m + _CLEAR_SIGMAS * scatter_m))
    if (scatter_m[counts > 0] > _ROUGH_M).sum() <= _MIN_ROUGH_SHARE * (counts > 0).sum():
        return FloorLimits(clear, None)
    return FloorLimits(clear, _limit_at(grid, grid.to_pixels(heights_m + _SHOE_SIGMAS * scatter_m)))


def with_shoes(grid: TileGrid, depth: np.ndarray, clear: np.ndarray, shoe: np.ndarray) -> np.ndarray:
    """The `clear` limit, lowered to the `shoe` limit over each raised patch that joins something standing there."""
    sensor, limit = grid.sensor, clear.copy()
    step = max(1, round(sensor.fx * _SHOE_ANGLE))
    _grow_shoes(depth, clear, shoe, step, _SHOE_LENGTH_M * sensor.fx / sensor.depth_scale, limit)
    return limit


class _Surface(NamedTuple):
    """A quadratic about `middle_m`, which levels off outside the box from `low_m` to `high_m` where it was seen."""

    middle_m: np.ndarray
    low_m: np.ndarray
    high_m: np.ndarray
    terms: np.ndarray
    scatter_m: float

    def heights_m(self, places_m: np.ndarray) -> np.ndarray:
        return _powers(places_m.clip(self.low_m, self.high_m) - self.middle_m) @ self.terms


def _powers(places_m: np.ndarray) -> np.ndarray:
    x, y = places_m[..., 0], places_m[..., 1]
    return np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1)


def _fit_surface(points_m: np.ndarray) -> _Surface | None:
    middle_m, heights_m = points_m[:, :2].mean(axis=0), points_m[:, 2]
    powers, terms = _powers(points_m[:, :2] - middle_m), np.array([_median(heights_m), 0, 0, 0, 0, 0])
    stiffness = np.diag([1e-9] * 3 + [_BOW_STIFFNESS] * 3) * len(points_m)
    for _ in range(_FIT_ROUNDS):
        gaps_m = abs(heights_m - powers @ terms)
        scatter_m = SIGMA_PER_MEDIAN * _median(gaps_m) + _LEAST_SCATTER_M
        on_floor = gaps_m < _INLIER_SIGMAS * scatter_m
        weighted = powers.T * on_floor
        terms = np.linalg.solve(weighted @ powers + stiffness, weighted @ heights_m)
    places_m = points_m[on_floor, :2]
    if places_m.std(axis=0).max() < _MIN_WIDTH_M or np.hypot(*terms[1:3]) > _MAX_SLOPE or scatter_m > _MAX_SCATTER_M:
        return None
    return _Surface(middle_m, places_m.min(axis=0), places_m.max(axis=0), terms, scatter_m)


def _median(values: np.ndarray) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _directions(grid: TileGrid, rays: np.ndarray) -> np.ndarray:
    """The rays in the world, for each metre of depth."""
    rotation = grid.sensor.world_from_sensor[:3, :3]
    return (rays.reshape(-1, 2) @ rotation[:, :2].T + rotation[:, 2]).reshape(*rays.shape[:2], 3)


def _limit_at(grid: TileGrid, heights_m: np.ndarray | np.float32) -> np.ndarray:
    """Where each pixel's ray comes down to its height."""
    sensor = grid.sensor
    x, y, z, own_height_m = sensor.world_from_sensor[2].astype(np.float32)
    descent = sensor.rays[..., 0] * -x - sensor.rays[..., 1] * y - z
    drop_m = np.maximum(own_height_m - heights_m, np.float32(_LEAST_HEIGHT_M))
    return to_limit(sensor, drop_m / np.fmax(descent, np.float32(1e-6)))


@kernel
def _grow_shoes(
    depth: np.ndarray, clear: np.ndarray, shoe: np.ndarray, step: int, length_px_units: float, limit: np.ndarray
) -> None:
    """Flood, on every `step`-th pixel, from the readings just clear of the floor down into those that are not."""
    rows, columns = depth.shape[0] // step - 1, depth.shape[1] // step - 1
    queue, end = np.empty((max(rows * columns, 0), 3), np.int32), 0
    visited = np.zeros((rows + 1, columns + 1), np.bool_)
    for i in range(1, rows, _SEED_STEPS):
        for j in range(1, columns, _SEED_STEPS):
            v, u = i * step, j * step
            reading, top, bottom = (np.int64(depth[v, u]), np.int64(clear[v, u]), np.int64(shoe[v, u]))
            is_low = (2 * top - bottom < reading) & (reading > 0) & (reading < top) & (bottom < NO_LIMIT)
            if is_low and _is_raised(depth, clear, v, u, step):
                queue[end, 0], queue[end, 1], queue[end, 2] = i, j, int(length_px_units / (reading * step))
                visited[i, j] = True
                end += 1
    at = 0
    while at < end:
        row, column, steps_left = queue[at, 0], queue[at, 1], queue[at, 2]
        at += 1
        for v in range((row - 1) * step, (row + 1) * step + 1):
            for u in range((column - 1) * step, (column + 1) * step + 1):
                limit[v, u] = shoe[v, u]
        for side in range(4 if steps_left else 0):
            i, j = row + (side == 0) - (side == 1), column + (side == 2) - (side == 3)
            if 0 < i < rows and 0 < j < columns and not visited[i, j]:
                visited[i, j] = True
                v, u = i * step, j * step
                if depth[v, u] >= clear[v, u] - (shoe[v, u] - clear[v, u]) // 2 and _is_raised(depth, shoe, v, u, step):
                    queue[end, 0], queue[end, 1], queue[end, 2] = i, j, steps_left - 1
                    end += 1


@kernel
def _is_raised(depth: np.ndarray, limit: np.ndarray, v: int, u: int, step: int) -> bool:
    raised = sunk = 0
    for sample in range(9):
        at = (v + (sample // 3 - 1) * step, u + (sample % 3 - 1) * step)
        raised += 0 < depth[at] < limit[at]
        sunk += depth[at] >= limit[at]
    return raised >= _MIN_RAISED and sunk <= _MAX_SUNK
