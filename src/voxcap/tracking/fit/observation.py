"""What the fit needs of one frame, small enough to keep for a few seconds: surface points, and coarse depth images."""

from typing import NamedTuple

import numpy as np

from voxcap.compiled import in_parallel, kernel
from voxcap.fusion.foreground import View

_SAMPLE_ANGLE = 0.0065  # radians between sampled pixels: 2 cm at 3 m, about the spacing of the mesh
_SAME_SURFACE_M = 0.03  # between a pixel and its neighbours, besides noise
_NOISES_ON_SURFACE = 3.0
_NOISY_M = 0.008  # beyond this a normal needs a wider window
_LEAST_NEIGHBOURS = 9  # of 25. A flying pixel has fewer.
_LEAST_FACING = 0.25  # the cosine beyond which a surface is seen too obliquely to be measured well
_SOLE_SINKS_M = 0.012  # the mesh's toes do not bend
_STRAY_PERCENT = 0.1
_FAR_MM = 32000

# The columns of a point: its position in metres, its normal, when it was seen from the frame's time, and from 0 to 1
# how plainly it lies on something flat. Boxes, seats, beds and walls are flat, and no limb is.
POSITION, NORMAL, DELAY, FLATNESS = 0, 3, 6, 7
_NEIGHBOUR_M = 0.05
_RING = 0.08 * np.column_stack([np.cos(np.arange(12) * np.pi / 6), np.sin(np.arange(12) * np.pi / 6)])  # metres
_PARALLEL, _MOST_MISSES = np.cos(np.radians(14)), 2  # of the neighbours on that ring
_MOST_BEND_M = 0.005  # across the ring. A back bends more.


class DepthGrids(NamedTuple):
    """Every sensor's sampled depth.

    Attributes:
        depth_mm: int16, the grids one after another. The room is negative, and 0 is no reading.
        layouts: (sensors, 4) each grid's start, rows, columns, and pixels between samples.
        lenses, poses: as `Sensor.lens` and `Sensor.world_from_sensor`.
        delays_s: (sensors,) each image's time from the frame's.
        floor_m: the height that no part of anyone is below.
    """

    depth_mm: np.ndarray
    layouts: np.ndarray
    lenses: np.ndarray
    poses: np.ndarray
    delays_s: np.ndarray
    floor_m: float


class Observation(NamedTuple):
    """`points` is (N, 8) float32, on everything that is not the room."""

    time_s: float
    points: np.ndarray
    grids: DepthGrids


def observe(views: list[View], time_s: float, floor_m: float | None) -> Observation:
    """If the sensors show no floor, it is taken to be at z = 0, or under the lowest points if they are lower."""
    poses = np.array([view.sensor.world_from_sensor for view in views], np.float64)
    delays_s = np.array([view.time_s - time_s for view in views], np.float64)
    grids, points, strides = zip(*in_parallel(lambda view: _sampled(view, time_s), views), strict=True)
    starts = np.cumsum([0, *(grid.size for grid in grids)])
    layouts = [(start, *grid.shape, stride) for start, grid, stride in zip(starts[:-1], grids, strides, strict=True)]
    lenses = np.array([view.sensor.lens for view in views])
    joined = np.concatenate(points)
    if floor_m is None:
        floor_m = float(np.percentile(np.append(joined[:, 2], 0), _STRAY_PERCENT).clip(max=0))
    depth_grids = DepthGrids(
        np.concatenate(grids, axis=None), np.array(layouts), lenses, poses, delays_s, floor_m - _SOLE_SINKS_M
    )
    return Observation(time_s, joined, depth_grids)


def _sampled(view: View, time_s: float) -> tuple[np.ndarray, np.ndarray, int]:
    sensor, delay_s, noise_m = view.sensor, float(view.time_s - time_s), float(view.noise_at_one_metre_m)
    stride, pose = max(1, round(sensor.fx * _SAMPLE_ANGLE)), np.ascontiguousarray(sensor.world_from_sensor, np.float64)
    grid = _grid(view.depth, view.limit, view.mask is not None, 1000 * sensor.depth_scale, stride)
    return grid, _points(grid, view.depth, sensor.rays, sensor.depth_scale, pose, stride, noise_m, delay_s), stride


@kernel
def _grid(depth: np.ndarray, limit: np.ndarray, masked: bool, mm_per_unit: float, stride: int) -> np.ndarray:
    grid = np.empty((-(-depth.shape[0] // stride), -(-depth.shape[1] // stride)), np.int16)
    for row in range(grid.shape[0]):
        readings, limits, out = depth[row * stride], limit[row * stride], grid[row]
        for column in range(len(out)):
            u = np.uint64(column * stride)
            mm = np.int32(min(np.float32(readings[u]) * np.float32(mm_per_unit), np.float32(_FAR_MM)))
            if masked and mm == 0 and limits[u] == 0:  # a mask says that nobody is there, at any depth
                mm = np.int32(_FAR_MM)
            out[column] = mm if readings[u] < limits[u] else -mm
    return grid


@kernel
def _points(
    grid: np.ndarray,
    depth: np.ndarray,
    rays: np.ndarray,
    depth_scale: float,
    pose: np.ndarray,
    stride: int,
    noise_at_one_metre_m: float,
    delay_s: float,
) -> np.ndarray:
    """A plane through the 5 x 5 readings round each sample gives its normal, and takes most of the noise out of it."""
    points, count = np.empty((np.count_nonzero(grid > 0), 8), np.float32), 0
    numbers = np.full(grid.shape, -1, np.int32)
    height, width = depth.shape
    for row in range(grid.shape[0]):
        for column in range(grid.shape[1]):
            if grid[row, column] <= 0:
                continue
            v, u = row * stride, column * stride
            here = int(np.int64(depth[v, u]))
            noise_m = noise_at_one_metre_m * (here * depth_scale) ** 2
            step = max(1, stride // 4) * (2 if noise_m > _NOISY_M else 1)
            if min(v, u) < 2 * step or v >= height - 2 * step or u >= width - 2 * step:
                continue
            reach = np.int32((_SAME_SURFACE_M + _NOISES_ON_SURFACE * noise_m) / depth_scale)
            n = a = b = aa = ab = bb = d = ad = bd = 0
            for j in range(-2, 3):
                line = depth[np.uint64(v + j * step)]
                for i in range(-2, 3):
                    gap = int(np.int64(line[np.uint64(u + i * step)])) - here
                    near = int(abs(gap) < reach)
                    gap *= near
                    n, a, b, d = n + near, a + near * i, b + near * j, d + gap
                    aa, ab, bb = aa + near * i * i, ab + near * i * j, bb + near * j * j
                    ad, bd = ad + gap * i, bd + gap * j
            aa, ab, bb, ad, bd = n * aa - a * a, n * ab - a * b, n * bb - b * b, n * ad - a * d, n * bd - b * d
            determinant = aa * bb - ab * ab
            if n < _LEAST_NEIGHBOURS or determinant <= 0:
                continue
            by_u, by_v = (ad * bb - bd * ab) / determinant, (bd * aa - ad * ab) / determinant
            z = (here + (d - by_u * a - by_v * b) / n) * depth_scale
            rx, ry = rays[v, u, 0], rays[v, u, 1]
            slope_x = by_u * depth_scale / (z * (rays[v, u + step, 0] - rx))
            slope_y = by_v * depth_scale / (z * (rays[v + step, u, 1] - ry))
            nx, ny, nz = slope_x, slope_y, -1 - slope_x * rx - slope_y * ry
            unit = 1 / np.sqrt(nx * nx + ny * ny + nz * nz)
            if not unit * unit > _LEAST_FACING**2 * (1 + rx * rx + ry * ry):
                continue
            for axis in range(3):
                to = pose[axis]
                points[count, POSITION + axis] = (to[0] * rx + to[1] * ry + to[2]) * z + to[3]
                points[count, NORMAL + axis] = (to[0] * nx + to[1] * ny + to[2] * nz) * unit
            points[count, DELAY], points[count, FLATNESS] = delay_s, 0.0
            numbers[row, column] = count
            count += 1
    _smooth_normals(points, numbers)
    _add_flatness(
        points, numbers, grid, 1000 / (rays[height // 2, width // 2 + stride, 0] - rays[height // 2, width // 2, 0])
    )
    return points[:count]


@kernel
def _smooth_normals(points: np.ndarray, numbers: np.ndarray) -> None:
    """Average each with its neighbours' on the same surface. `numbers` has an empty border."""
    rough = points.copy()
    for row in range(1, numbers.shape[0] - 1):
        for column in range(1, numbers.shape[1] - 1):
            if numbers[row, column] >= 0:
                p = points[numbers[row, column]]
                x = y = z = np.float32(0)
                for k in range(9):
                    other = numbers[row + k // 3 - 1, column + k % 3 - 1]
                    if other >= 0:
                        q = rough[other]
                        if (q[0] - p[0]) ** 2 + (q[1] - p[1]) ** 2 + (q[2] - p[2]) ** 2 < _NEIGHBOUR_M**2:
                            x, y, z = x + q[3], y + q[4], z + q[5]
                unit = 1 / np.sqrt(x * x + y * y + z * z + 1e-12)
                p[3], p[4], p[5] = x * unit, y * unit, z * unit


@kernel
def _add_flatness(points: np.ndarray, numbers: np.ndarray, grid: np.ndarray, cells_per_m_at_1_mm: float) -> None:
    """A point is flat if it lies midway between neighbours on all sides. It vouches for those, out to the edges."""
    rows, columns = numbers.shape
    ring, half = np.empty(len(_RING), np.int32), len(_RING) // 2
    for row in range(rows):
        for column in range(columns):
            if numbers[row, column] < 0:
                continue
            p, cells_per_m, misses = points[numbers[row, column]], cells_per_m_at_1_mm / grid[row, column], 0
            for k in range(len(_RING)):
                r, c = int(row + 0.5 + cells_per_m * _RING[k, 0]), int(column + 0.5 + cells_per_m * _RING[k, 1])
                ring[k] = numbers[r, c] if 0 <= r < rows and 0 <= c < columns else -1
                if ring[k] >= 0:
                    q = points[ring[k]]
                    ring[k] = ring[k] if p[3] * q[3] + p[4] * q[4] + p[5] * q[5] > _PARALLEL else -1
                misses += ring[k] < 0
                if misses > _MOST_MISSES:
                    break
            if misses > _MOST_MISSES:
                continue
            bend_m, pairs = 0.0, 0
            for k in range(half):
                if ring[k] >= 0 and ring[k + half] >= 0:
                    a, b = points[ring[k]], points[ring[k + half]]
                    bend_m += abs(
                        (a[0] + b[0] - 2 * p[0]) * p[3]
                        + (a[1] + b[1] - 2 * p[1]) * p[4]
                        + (a[2] + b[2] - 2 * p[2]) * p[5]
                    )
                    pairs += 1
            if bend_m < pairs * _MOST_BEND_M:
                p[FLATNESS] = 1.0
                for k in range(len(_RING)):
                    if ring[k] >= 0:
                        points[ring[k], FLATNESS] = 1.0
