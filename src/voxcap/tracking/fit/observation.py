"""What the fit needs of one frame, small enough to keep for a few seconds: surface points, and coarse depth images."""

from typing import NamedTuple

import numpy as np

from voxcap.compiled import kernel
from voxcap.fusion.foreground import View

_SAMPLE_ANGLE = 0.0065  # radians between sampled pixels: 2 cm at 3 m, about the spacing of the mesh
_SOLE_SINKS_M = 0.012  # the mesh's toes do not bend
_STRAY_PERCENT = 0.1
_FAR_MM = 32000

# The columns of a point: its position in metres, its normal, when it was seen from the frame's time, and from 0 to 1
# how plainly it lies on something flat. Boxes, seats, beds and walls are flat, and no limb is.
POSITION, NORMAL, DELAY, FLATNESS = 0, 3, 6, 7
_SPARSE_ANGLE = 0.0088
_SAME_SURFACE_M = 0.03  # between a pixel and its neighbours, besides noise
_NOISES_ON_SURFACE = 3.0
_NOISY_M = 0.008  # beyond this a normal needs a wider window
_LEAST_NEIGHBOURS = 9  # of 25. A flying pixel has fewer.
_LEAST_FACING = 0.25  # the cosine beyond which a surface is seen too obliquely to be measured well
_NEIGHBOUR_M = 0.05
_RING_SAMPLES = 12
_RING_RAD = np.arange(_RING_SAMPLES) * 2 * np.pi / _RING_SAMPLES
_RING_M = 0.08 * np.column_stack([np.cos(_RING_RAD), np.sin(_RING_RAD)])
_PARALLEL = np.cos(np.radians(14))
_MOST_MISSES = 2  # of the neighbours on that ring
_MOST_BEND_M = 0.005  # across the ring. A back bends more.

# Planes are fitted to a batch of samples at once, each value in a row of its own, so that vector instructions can be
# used. After the 25 readings round each sample, the rows are:
_BATCH = 128
_READING, _REACH, _RAY_X, _RAY_Y, _RAY_STEP_X, _RAY_STEP_Y, _DEPTH, _SLOPE_X, _SLOPE_Y = range(25, 34)
_N, _A, _B, _D, _AA, _AB, _BB, _AD, _BD, _BATCH_ROWS = range(34, 44)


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
    """`points` is (N, 8) float32, on everything that is not the room. If it `is_sparse`, there are half as many."""

    time_s: float
    points: np.ndarray
    grids: DepthGrids
    is_sparse: bool = False


def observe(views: list[View], time_s: float, floor_m: float | None, is_sparse: bool = False) -> Observation:
    """If the sensors show no floor, it is taken to be at z = 0, or under the lowest points if they are lower."""
    poses = np.array([view.sensor.world_from_sensor for view in views], np.float64)
    delays_s = np.array([view.time_s - time_s for view in views], np.float64)
    angle = _SPARSE_ANGLE if is_sparse else _SAMPLE_ANGLE
    grids, points, strides = zip(*(_sampled(view, time_s, angle) for view in views), strict=True)
    starts = np.cumsum([0, *(grid.size for grid in grids)])
    layouts = [(start, *grid.shape, stride) for start, grid, stride in zip(starts[:-1], grids, strides, strict=True)]
    lenses = np.array([view.sensor.lens for view in views])
    joined = np.concatenate(points)
    if floor_m is None:
        floor_m = float(np.percentile(np.append(joined[:, 2], 0), _STRAY_PERCENT).clip(max=0))
    depth_grids = DepthGrids(
        np.concatenate(grids, axis=None), np.array(layouts), lenses, poses, delays_s, floor_m - _SOLE_SINKS_M
    )
    return Observation(time_s, joined, depth_grids, is_sparse)


def _sampled(view: View, time_s: float, angle: float) -> tuple[np.ndarray, np.ndarray, int]:
    """One view's grid, its points, and the pixels between samples."""
    sensor = view.sensor
    rays = sensor.rays
    height, width = view.depth.shape
    stride = max(1, round(sensor.fx * angle))
    grid = np.empty((-(-height // stride), -(-width // stride)), np.int16)
    cells = np.empty((grid.size + 1, 2), np.int32)
    line_mm = np.empty(width, np.int16)
    count = _fill_grid(
        view.depth, view.limit, view.mask is not None, 1000 * sensor.depth_scale, stride, line_mm, grid, cells
    )

    # Point 0 stands for none. It has no normal, and is far from all others.
    rough = np.empty((count + 1, 8), np.float32)
    rough[0] = (_FAR_MM, 0, 0, 0, 0, 0, 0, 0)
    numbers = np.zeros((grid.shape[0] + 2, grid.shape[1] + 2), np.uint32)
    pose = np.ascontiguousarray(sensor.world_from_sensor, np.float64)
    noise_m = float(view.noise_at_one_metre_m)
    batch = np.zeros(_BATCH_ROWS * _BATCH, np.float32)
    count = _fit_points(
        view.depth, rays, float(sensor.depth_scale), pose, stride, noise_m, batch, cells[:count], rough, numbers
    )
    points = rough[: count + 1].copy()
    points[:, DELAY] = view.time_s - time_s
    points[:, FLATNESS] = 0
    _smooth_normals(rough, cells[:count], numbers, points)
    cell_angle = rays[height // 2, min(width // 2 + stride, width - 1), 0] - rays[height // 2, width // 2, 0]
    _add_flatness(cells[:count], numbers, grid, float(cell_angle), np.empty(_RING_SAMPLES, np.uint32), points)
    return grid, points[1:], stride


@kernel
def _fill_grid(
    depth: np.ndarray,
    limit: np.ndarray,
    masked: bool,
    mm_per_unit: float,
    stride: int,
    line_mm: np.ndarray,
    grid: np.ndarray,
    cells: np.ndarray,
) -> int:
    """Fill in `grid`, and the row and column in it of each foreground sample. Returns how many `cells` those are."""
    f = np.float32
    u = np.uint64
    count = 0
    for row in range(grid.shape[0]):
        v = u(row * stride)
        # A whole row by vector instructions takes less time than every third pixel one at a time.
        for pixel in range(u(len(line_mm))):
            scaled = f(depth[v, pixel]) * f(mm_per_unit)
            mm = np.int32(scaled if scaled < f(_FAR_MM) else f(_FAR_MM))
            is_masked_off = masked & (mm == 0) & (limit[v, pixel] == 0)  # nobody is there, at any depth
            mm = np.int32(_FAR_MM) if is_masked_off else mm
            line_mm[pixel] = mm if depth[v, pixel] < limit[v, pixel] else np.int32(-mm)
        for column in range(u(grid.shape[1])):
            mm = line_mm[column * u(stride)]
            grid[u(row), column] = mm
            if mm > 0:
                cells[u(count), 0] = row
                cells[u(count), 1] = column
                count += 1
    return count


@kernel
def _fit_points(
    depth: np.ndarray,
    rays: np.ndarray,
    depth_scale: float,
    pose: np.ndarray,
    stride: int,
    noise_at_one_metre_m: float,
    batch: np.ndarray,
    cells: np.ndarray,
    points: np.ndarray,
    numbers: np.ndarray,
) -> int:
    """A plane through the 5 x 5 readings round each sample gives its normal, and takes most of the noise out of it.

    Returns how many samples have one. They are `points` from 1 on, and their `cells` are moved to the front.
    `numbers` gets each one's index, with a border of one cell round the grid.
    """
    u = np.uint64
    height, width = depth.shape
    count = 0
    for first in range(0, len(cells), _BATCH):
        size = u(min(_BATCH, len(cells) - first))
        for k in range(size):
            row = cells[u(first) + k, 0] * stride
            column = cells[u(first) + k, 1] * stride
            reading = depth[u(row), u(column)]
            noise_m = noise_at_one_metre_m * (reading * depth_scale) * (reading * depth_scale)
            step = max(1, stride // 4) * (2 if noise_m > _NOISY_M else 1)
            batch[u(_REACH * _BATCH) + k] = 0
            if 2 * step <= row < height - 2 * step and 2 * step <= column < width - 2 * step:
                for j in range(5):
                    for i in range(5):
                        near = depth[u(row + (j - 2) * step), u(column + (i - 2) * step)]
                        batch[u((5 * j + i) * _BATCH) + k] = near
                ray_x = rays[u(row), u(column), 0]
                ray_y = rays[u(row), u(column), 1]
                batch[u(_READING * _BATCH) + k] = reading
                batch[u(_REACH * _BATCH) + k] = int((_SAME_SURFACE_M + _NOISES_ON_SURFACE * noise_m) / depth_scale)
                batch[u(_RAY_X * _BATCH) + k] = ray_x
                batch[u(_RAY_Y * _BATCH) + k] = ray_y
                batch[u(_RAY_STEP_X * _BATCH) + k] = rays[u(row), u(column + step), 0] - ray_x
                batch[u(_RAY_STEP_Y * _BATCH) + k] = rays[u(row + step), u(column), 1] - ray_y
        _fit_planes(batch)
        for k in range(size):
            x = batch[u(_RAY_X * _BATCH) + k]
            y = batch[u(_RAY_Y * _BATCH) + k]
            z = batch[u(_DEPTH * _BATCH) + k] * depth_scale
            nx = batch[u(_SLOPE_X * _BATCH) + k]
            ny = batch[u(_SLOPE_Y * _BATCH) + k]
            nz = -1 - nx * x - ny * y
            unit = 1 / np.sqrt(nx * nx + ny * ny + nz * nz)
            if z > 0 and unit * unit > _LEAST_FACING**2 * (1 + x * x + y * y):
                row = cells[u(count), 0] = cells[u(first) + k, 0]
                column = cells[u(count), 1] = cells[u(first) + k, 1]
                count += 1
                numbers[u(row + 1), u(column + 1)] = count
                for a in range(3):
                    points[u(count), POSITION + a] = (pose[a, 0] * x + pose[a, 1] * y + pose[a, 2]) * z + pose[a, 3]
                    points[u(count), NORMAL + a] = (pose[a, 0] * nx + pose[a, 1] * ny + pose[a, 2] * nz) * unit
    return count


@kernel
def _fit_planes(batch: np.ndarray) -> None:
    """Least squares for each sample: its depth in the image's units, 0 if it has no plane, and its slopes.

    The sums are of 1, a, b and d and their products, for the column a, row b and depth d of each near reading.
    """
    f = np.float32
    u = np.uint64
    for k in range(_N * _BATCH, _BATCH_ROWS * _BATCH):
        batch[k] = 0
    for j in range(5):
        down = f(j - 2)
        for k in range(_BATCH):
            n = a = d = aa = ad = f(0)
            for i in range(5):
                gap = batch[u((5 * j + i) * _BATCH + k)] - batch[_READING * _BATCH + k]
                near = f(1) if abs(gap) < batch[_REACH * _BATCH + k] else f(0)
                n += near
                a += near * f(i - 2)
                d += near * gap
                aa += near * f((i - 2) * (i - 2))
                ad += near * gap * f(i - 2)
            batch[_N * _BATCH + k] += n
            batch[_A * _BATCH + k] += a
            batch[_B * _BATCH + k] += n * down
            batch[_D * _BATCH + k] += d
            batch[_AA * _BATCH + k] += aa
            batch[_AB * _BATCH + k] += a * down
            batch[_BB * _BATCH + k] += n * down * down
            batch[_AD * _BATCH + k] += ad
            batch[_BD * _BATCH + k] += d * down
    for k in range(_BATCH):
        reading = batch[_READING * _BATCH + k]
        n = batch[_N * _BATCH + k]
        a = batch[_A * _BATCH + k]
        b = batch[_B * _BATCH + k]
        d = batch[_D * _BATCH + k]
        aa = n * batch[_AA * _BATCH + k] - a * a
        ab = n * batch[_AB * _BATCH + k] - a * b
        bb = n * batch[_BB * _BATCH + k] - b * b
        ad = n * batch[_AD * _BATCH + k] - a * d
        bd = n * batch[_BD * _BATCH + k] - b * d
        determinant = aa * bb - ab * ab
        by_u = (ad * bb - bd * ab) / determinant
        by_v = (bd * aa - ad * ab) / determinant
        z = reading + (d - by_u * a - by_v * b) / n
        batch[_DEPTH * _BATCH + k] = z if (n >= f(_LEAST_NEIGHBOURS)) & (determinant > f(0)) else f(0)
        batch[_SLOPE_X * _BATCH + k] = by_u / (z * batch[_RAY_STEP_X * _BATCH + k])
        batch[_SLOPE_Y * _BATCH + k] = by_v / (z * batch[_RAY_STEP_Y * _BATCH + k])


@kernel
def _smooth_normals(rough: np.ndarray, cells: np.ndarray, numbers: np.ndarray, points: np.ndarray) -> None:
    """Give `points` the mean of each `rough` normal and its neighbours' on the same surface."""
    f = np.float32
    u = np.uint64
    for cell in range(u(len(cells))):
        own = cell + u(1)
        x = y = z = f(0)
        for j in range(3):
            for i in range(3):
                other = numbers[u(cells[cell, 0] + j), u(cells[cell, 1] + i)]
                dx = rough[other, 0] - rough[own, 0]
                dy = rough[other, 1] - rough[own, 1]
                dz = rough[other, 2] - rough[own, 2]
                near = f(dx * dx + dy * dy + dz * dz < f(_NEIGHBOUR_M**2))
                x += near * rough[other, NORMAL]
                y += near * rough[other, NORMAL + 1]
                z += near * rough[other, NORMAL + 2]
        unit = f(1) / np.sqrt(x * x + y * y + z * z + f(1e-12))
        points[own, NORMAL] = x * unit
        points[own, NORMAL + 1] = y * unit
        points[own, NORMAL + 2] = z * unit


@kernel
def _add_flatness(
    cells: np.ndarray, numbers: np.ndarray, grid: np.ndarray, cell_angle: float, ring: np.ndarray, points: np.ndarray
) -> None:
    """A point is flat if it lies midway between neighbours on all sides. It vouches for those, out to the edges."""
    u = np.uint64
    for cell in range(u(len(cells))):
        own = cell + u(1)
        row = cells[cell, 0]
        column = cells[cell, 1]
        cells_per_m = 1000 / (cell_angle * grid[u(row), u(column)])
        if not abs(cells_per_m) < _FAR_MM:  # the lens has no ray in the middle of the image
            continue
        nx = points[own, NORMAL]
        ny = points[own, NORMAL + 1]
        nz = points[own, NORMAL + 2]
        misses = 0
        for first in range(3):  # four sides at a time, since the first four refuse nearly every point on a body
            for side in range(4):
                k = first + 3 * side
                # What is beyond either side of the grid ends up in its last border, which is empty.
                r = min(u(int(row + 1.5 + cells_per_m * _RING_M[k, 0])), u(numbers.shape[0] - 1))
                c = min(u(int(column + 1.5 + cells_per_m * _RING_M[k, 1])), u(numbers.shape[1] - 1))
                other = numbers[r, c]
                cosine = nx * points[other, NORMAL] + ny * points[other, NORMAL + 1] + nz * points[other, NORMAL + 2]
                ring[k] = other * (cosine > _PARALLEL)
                misses += not cosine > _PARALLEL
            if misses > _MOST_MISSES:
                break
        if misses > _MOST_MISSES:
            continue
        bend_m = 0.0
        pairs = 0
        for k in range(_RING_SAMPLES // 2):
            a = ring[k]
            b = ring[k + _RING_SAMPLES // 2]
            if a and b:
                bend_m += abs(
                    (points[a, 0] + points[b, 0] - 2 * points[own, 0]) * nx
                    + (points[a, 1] + points[b, 1] - 2 * points[own, 1]) * ny
                    + (points[a, 2] + points[b, 2] - 2 * points[own, 2]) * nz
                )
                pairs += 1
        if bend_m < pairs * _MOST_BEND_M:
            points[own, FLATNESS] = 1
            for k in range(_RING_SAMPLES):
                points[ring[k], FLATNESS] = 1
