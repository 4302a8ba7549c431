"""Where a body can be, as one sensor tells it: on the surface that it saw, or behind that.

Another sensor's points must fall in this occlusion volume. That holds even for sensors that share no surface.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from voxcap.calibration.sensor import Sensor, pixel_of
from voxcap.compiled import kernel

CELL_M = 0.02
_MAX_CELLS_A_SIDE = 600
_SEARCH_CELLS = 8
REACH_M = CELL_M * _SEARCH_CELLS
_SLACK_M = 0.75 * CELL_M  # a cell's point stands for the whole cell

# Noise is read from third differences of depth, which a body's curvature cancels out of.
_NOISE_STEP_CELLS = 3  # wide enough to catch a stereo sensor's ripples, which neighbouring pixels share
_NOISE_PERCENTILE, _SIGMAS_AT_PERCENTILE = 35, 0.454  # a low one, since differences across a limb's edge are large
_MIN_DIFFERENCES = 20
_CLOTHES_M = 0.01  # what clothes and limbs give a time-of-flight sensor, whose own noise is far less
_LEAST_SHARE_OF_MEAN = 0.75  # ripples as broad as a torso go unmeasured, and a rig's sensors are usually alike

# Rows of (row, column, least distance in cells), nearest first, so that a search can stop early.
_steps = np.mgrid[-_SEARCH_CELLS : _SEARCH_CELLS + 1, -_SEARCH_CELLS : _SEARCH_CELLS + 1].reshape(2, -1).T
_steps = _steps[np.argsort(np.hypot(*_steps.T), kind="stable")]
_SPIRAL = np.column_stack([_steps, (np.hypot(*_steps.T) - 1.42).clip(0)])


@dataclass(frozen=True, eq=False)
class Violation:
    """How badly points miss an occlusion volume: `cost` sums a loss from 0 to 1 over the `count` points in view.

    The shift of the points that best relieves it solves `stiffness @ shift = pull`, in the points' own frame.
    """

    cost: float
    count: int
    stiffness: np.ndarray
    pull: np.ndarray


class OcclusionVolume:
    """The occlusion volume of points (N, 3) that are given in the sensor's own frame."""

    def __init__(self, sensor: Sensor, points_sensor_m: np.ndarray) -> None:
        self._view = np.append(sensor.lens, [sensor.width, sensor.height])
        self._cells, self._layout = _cast(np.ascontiguousarray(points_sensor_m, float))

    def noise_m(self) -> float:
        """The standard deviation of the surface's depth, beyond what a clothed body has. NaN if too little is seen."""
        spreads_m = []
        for differences in (self._cells[..., 2], self._cells[..., 2].T):
            with np.errstate(invalid="ignore"):  # empty cells are infinitely far
                for _ in range(3):
                    differences = differences[_NOISE_STEP_CELLS:] - differences[:-_NOISE_STEP_CELLS]
            if len(sizes := abs(differences[np.isfinite(differences)])) >= _MIN_DIFFERENCES:
                # A third difference of independent readings has 1 + 9 + 9 + 1 times their variance.
                spreads_m.append(np.percentile(sizes, _NOISE_PERCENTILE) / _SIGMAS_AT_PERCENTILE / np.sqrt(20))
        # A body is smoothest along its length, whichever way up the sensor is.
        return float(np.sqrt(max(0.0, min(spreads_m) ** 2 - _CLOTHES_M**2))) if spreads_m else np.nan

    def violation(self, points_m: np.ndarray, sensor_from_points: np.ndarray, scale_m: float) -> Violation:
        """A miss of `scale_m` costs a half. Far larger ones, as where furniture hides a leg, hardly pull."""
        return Violation(
            *_violation(self._cells, self._layout, self._view, _SPIRAL, points_m, sensor_from_points, scale_m)
        )


def set_back(points_sensor_m: np.ndarray, noise_m: float) -> np.ndarray:
    """Points (N, 3) moved away from their sensor by its noise.

    Noise lifts half of them out of the body, into space that others see empty, as if the sensor had crept closer.
    """
    return points_sensor_m * (1 + noise_m / np.linalg.norm(points_sensor_m, axis=1, keepdims=True))


def filled_in(noises_m: Sequence[float]) -> np.ndarray:
    """Each sensor's noise, or the mean of all for one that could not be measured, and at least a share of that mean."""
    known = [noise_m for noise_m in noises_m if np.isfinite(noise_m)]
    mean_m = float(np.mean(known)) if known else 0.0
    return np.nan_to_num(np.array(noises_m, float), nan=mean_m).clip(min=_LEAST_SHARE_OF_MEAN * mean_m)


@kernel
def _cast(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cells holding the x/z, y/z and z of their nearest point, and the layout: first x/z, first y/z, cell size."""
    low_u, low_v, high_u, high_v, total_z, count = 9.0, 9.0, -9.0, -9.0, 0.0, 0
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        if z > 0.05 and abs(x) + abs(y) < 8 * z:
            low_u, high_u, low_v, high_v = min(low_u, x / z), max(high_u, x / z), min(low_v, y / z), max(high_v, y / z)
            total_z, count = total_z + z, count + 1
    if not count:
        return np.full((1, 1, 3), np.inf), np.array([0.0, 0.0, 1.0])
    size = max(CELL_M * count / total_z, max(high_u - low_u, high_v - low_v) / _MAX_CELLS_A_SIDE)
    cells = np.full((int((high_v - low_v) / size) + 2, int((high_u - low_u) / size) + 2, 3), np.inf)
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        if z > 0.05 and abs(x) + abs(y) < 8 * z:
            row, column = int((y / z - low_v) / size), int((x / z - low_u) / size)
            if z < cells[row, column, 2]:
                cells[row, column, 0], cells[row, column, 1], cells[row, column, 2] = x / z, y / z, z
    return cells, np.array([low_u, low_v, size])


@kernel
def _way_in(
    cells: np.ndarray, layout: np.ndarray, spiral: np.ndarray, x: float, y: float, z: float
) -> tuple[float, float, float, float]:
    """The length and the vector of the shortest way into the volume; `REACH_M` and no vector if it is longer."""
    row, column = int(np.floor((y / z - layout[1]) / layout[2])), int(np.floor((x / z - layout[0]) / layout[2]))
    best, best_x, best_y, best_z = REACH_M**2, 0.0, 0.0, 0.0
    for k in range(len(spiral)):
        if (spiral[k, 2] * layout[2] * z) ** 2 > best:
            break
        r, c = row + int(spiral[k, 0]), column + int(spiral[k, 1])
        if r < 0 or c < 0 or r >= cells.shape[0] or c >= cells.shape[1] or cells[r, c, 2] > z + REACH_M:
            continue
        depth = max(z, cells[r, c, 2])
        dx, dy, dz = cells[r, c, 0] * depth - x, cells[r, c, 1] * depth - y, depth - z
        squared = dx * dx + dy * dy + dz * dz
        if squared < _SLACK_M**2:
            return 0.0, 0.0, 0.0, 0.0
        if squared < best:
            best, best_x, best_y, best_z = squared, dx, dy, dz
    return np.sqrt(best), best_x, best_y, best_z


@kernel
def _violation(
    cells: np.ndarray,
    layout: np.ndarray,
    view: np.ndarray,
    spiral: np.ndarray,
    points: np.ndarray,
    pose: np.ndarray,
    scale: float,
) -> tuple[float, int, np.ndarray, np.ndarray]:
    cost, count, stiffness, pull, way = 0.0, 0, np.zeros((3, 3)), np.zeros(3), np.zeros(3)
    for i in range(len(points)):
        a, b, c = points[i, 0], points[i, 1], points[i, 2]
        x = pose[0, 0] * a + pose[0, 1] * b + pose[0, 2] * c + pose[0, 3]
        y = pose[1, 0] * a + pose[1, 1] * b + pose[1, 2] * c + pose[1, 3]
        z = pose[2, 0] * a + pose[2, 1] * b + pose[2, 2] * c + pose[2, 3]
        u, v = pixel_of(view, x, y, z)
        if not (u >= 0 and v >= 0 and u < view[13] and v < view[14]):
            continue
        count += 1
        length, best_x, best_y, best_z = _way_in(cells, layout, spiral, x, y, z)
        miss = length - _SLACK_M
        if miss <= 0:
            continue
        cost += miss**2 / (miss**2 + scale**2)
        weight = (scale**2 / (miss**2 + scale**2)) ** 2
        for m in range(3):
            way[m] = (pose[0, m] * best_x + pose[1, m] * best_y + pose[2, m] * best_z) / length
        for m in range(3):
            pull[m] += weight * miss * way[m]
            for n in range(3):
                stiffness[m, n] += weight * way[m] * way[n]
    return cost, count, stiffness, pull
