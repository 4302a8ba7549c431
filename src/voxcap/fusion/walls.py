"""Walls and ceilings in one depth image, upright, leaning, domed or made of panels.

A tile is *flat* if the surface round it is a plane and nothing nearby is seen behind that plane. A body fails this even
against a wall, since the wall is seen behind it on both sides. Flat tiles that join up into an area larger than any
body are wall. Their planes are carried on a little way, into corners and behind whoever stands in front.

A plane is (a, b, c) with 1 / depth = a x + b y + c along the ray (x, y, 1). It lies 1 / |(a, b, c)| from the sensor.
"""

import numpy as np

from voxcap.compiled import kernel
from voxcap.fusion.grid import TileGrid

_PATCH_M = 0.2  # half the side of a flat patch: wider than a back, narrower than a dome's panel
_PATCH_STEPS = 2  # samples from its middle to its side
_MIN_PATCH_READINGS, _MIN_PATCH_SHARE = 10, 0.7  # of the samples inside the image. The rest may be holes.
_ROUGHNESS_M, _MAX_ROUGHNESS_M = 0.022, 0.07  # root mean square, without and with noise. A trunk curves by more.
_RING_M, _RING_SAMPLES = 0.45, 16  # round a patch, past the sides of the widest body
_MIN_RING_SHARE, _MAX_RING_BEHIND = 0.55, 2  # a wall that ends at the sensor's range still fills half of the ring
_BEHIND_M = 0.08  # less than the thinnest trunk
_MAX_UPWARD = 0.9  # cosine. People lie on what faces up, and the floor has a finer model of its own.
_MIN_AREA_M2 = 0.8  # of flat tiles, which keep away from a surface's edges: about a door and a half
_OVERHEAD_M, _OVERHEAD_EASE = 2.3, 2.0  # over every head a narrow strip will do: the shares and widths are halved
_MAX_STRETCH = 3.0  # of a tile's area by a grazing view, beyond which the slope is too unsure to count
_JOINED_M = 0.06  # the step between two tiles of one wall, across a fold; in noise, half its clearance
_EDGE_M = 0.2  # a reading further behind a plane than a fold or a niche is deep: the wall has ended
_REACH_M = 0.9  # how far a plane is carried on: across the shadow of a person, from both sides
_CLEARANCE_M, _CLEAR_SIGMAS, _MAX_CLEARANCE_M = 0.05, 3.0, 0.3  # clears skirting boards, and noise
_MAX_CLEARANCE_SHARE = 0.5  # of the sensor's own distance from the plane, for a sensor that hangs on that wall

_RING = np.array([(np.sin(turn), np.cos(turn)) for turn in np.arange(_RING_SAMPLES) * 2 * np.pi / _RING_SAMPLES])


def find_walls(grid: TileGrid, depths_m: np.ndarray, noise_at_one_metre_m: float) -> tuple[np.ndarray, np.ndarray]:
    """For each tile, 1 / depth of the wall and of a surface just clear of it, in 1/m; 0 where there is no wall.

    Args:
        depths_m: from `grid.depths_m`.
    """
    up = np.ascontiguousarray(grid.sensor.world_from_sensor[2], np.float64)
    rays = np.nan_to_num(grid.rays)
    planes, areas_m2 = _flat_tiles(rays, depths_m, grid.angle, up, noise_at_one_metre_m)
    sources = _carry_on(rays, depths_m, planes, areas_m2 > 0, grid.angle)
    is_wall = (areas_m2 > 0) & (_joined_areas(rays, depths_m, planes, sources, areas_m2) >= _MIN_AREA_M2)
    sources = _carry_on(rays, depths_m, planes, is_wall, grid.angle)
    a, b, c, clearance_m = np.moveaxis(planes.reshape(-1, 4)[sources], -1, 0)
    wall = np.where(sources >= 0, a * rays[..., 0] + b * rays[..., 1] + c, 0).clip(0)
    return wall, wall / (1 - np.minimum(clearance_m * np.sqrt(a * a + b * b + c * c), _MAX_CLEARANCE_SHARE))


@kernel
def _behind_m(plane: np.ndarray, x: float, y: float, depth_m: float) -> float:
    """How far a reading lies behind a plane."""
    a, b, c = plane[0], plane[1], plane[2]
    return (depth_m * (a * x + b * y + c) - 1) / np.sqrt(a * a + b * b + c * c)


@kernel
def _flat_tiles(
    rays: np.ndarray, depths_m: np.ndarray, angle: float, up: np.ndarray, noise_at_one_metre_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each flat tile's plane with its clearance in metres (rows, columns, 4), and its area; 0 for the others."""
    rows, columns = depths_m.shape
    planes, areas_m2, plane = np.zeros((rows, columns, 4)), np.zeros((rows, columns)), np.empty(4)
    for i in range(rows):
        for j in range(columns):
            z = depths_m[i, j]
            if z == 0:
                continue
            height_m = (up[0] * rays[i, j, 0] + up[1] * rays[i, j, 1] + up[2]) * z + up[3]
            ease = _OVERHEAD_EASE if height_m > _OVERHEAD_M else 1.0
            spacing = max(1.0, _PATCH_M / (z * angle * _PATCH_STEPS))
            misfit = _fit_patch(rays, depths_m, i, j, spacing, _MIN_PATCH_SHARE / ease, plane)
            if misfit < 0:
                continue
            distance_m = 1 / np.sqrt(plane[0] ** 2 + plane[1] ** 2 + plane[2] ** 2)
            roughness_m, noise_m = misfit * z * distance_m, noise_at_one_metre_m * z * distance_m
            upward = -(plane[0] * up[0] + plane[1] * up[1] + plane[2] * up[2]) * distance_m
            if roughness_m > min(np.hypot(_ROUGHNESS_M, noise_m), _MAX_ROUGHNESS_M) or upward > _MAX_UPWARD:
                continue
            plane[3] = min(_CLEARANCE_M + _CLEAR_SIGMAS * max(roughness_m, noise_m), _MAX_CLEARANCE_M)
            inside = solid = behind = 0
            for sample in range(_RING_SAMPLES):
                v = int(np.floor(i + 0.5 + _RING[sample, 0] * _RING_M / (z * angle)))
                u = int(np.floor(j + 0.5 + _RING[sample, 1] * _RING_M / (z * angle)))
                if 0 <= v < rows and 0 <= u < columns:
                    inside += 1
                    if depths_m[v, u] > 0:
                        solid += 1
                        gap_m = _behind_m(plane, rays[v, u, 0], rays[v, u, 1], depths_m[v, u])
                        behind += gap_m > max(_BEHIND_M, plane[3])
            if solid * ease > _MIN_RING_SHARE * inside and behind <= _MAX_RING_BEHIND:
                for term in range(4):
                    planes[i, j, term] = plane[term]
                areas_m2[i, j] = (z * angle * ease) ** 2 * min(z / distance_m, _MAX_STRETCH)
    return planes, areas_m2


@kernel
def _fit_patch(
    rays: np.ndarray, depths_m: np.ndarray, i: int, j: int, spacing: float, min_share: float, plane: np.ndarray
) -> float:
    """Least squares in 1 / depth round one tile. Returns the root mean square misfit, or -1 with too few readings."""
    inside = count = 0
    sx = sy = sw = xx = xy = yy = xw = yw = ww = 0.0
    for down in range(-_PATCH_STEPS, _PATCH_STEPS + 1):
        v = i + int(np.floor(down * spacing + 0.5))
        for across in range(-_PATCH_STEPS, _PATCH_STEPS + 1):
            u = j + int(np.floor(across * spacing + 0.5))
            if 0 <= v < depths_m.shape[0] and 0 <= u < depths_m.shape[1]:
                inside += 1
                if depths_m[v, u] > 0:
                    x, y, w = rays[v, u, 0], rays[v, u, 1], 1 / depths_m[v, u]
                    count, sx, sy, sw = count + 1, sx + x, sy + y, sw + w
                    xx, xy, yy, xw, yw, ww = xx + x * x, xy + x * y, yy + y * y, xw + x * w, yw + y * w, ww + w * w
    if count < max(_MIN_PATCH_READINGS, min_share * inside):
        return -1.0
    xx, xy, yy = xx - sx * sx / count, xy - sx * sy / count, yy - sy * sy / count
    xw, yw, ww = xw - sx * sw / count, yw - sy * sw / count, ww - sw * sw / count
    determinant = xx * yy - xy * xy
    if not determinant > 0:
        return -1.0
    a, b = (xw * yy - yw * xy) / determinant, (yw * xx - xw * xy) / determinant
    plane[0], plane[1], plane[2] = a, b, (sw - a * sx - b * sy) / count
    return np.sqrt(max(ww - a * xw - b * yw, 0.0) / count)


@kernel
def _carry_on(
    rays: np.ndarray, depths_m: np.ndarray, planes: np.ndarray, seeds: np.ndarray, angle: float
) -> np.ndarray:
    """For each tile, the flat index of the nearest seed whose plane reaches it without being seen through, or -1."""
    rows, columns = depths_m.shape
    sources, queue, end = np.full((rows, columns), -1), np.empty(rows * columns, np.int64), 0
    for tile in range(rows * columns):
        if seeds[tile // columns, tile % columns]:
            sources[tile // columns, tile % columns] = queue[end] = tile
            end += 1
    at = 0
    while at < end:
        row, column = queue[at] // columns, queue[at] % columns
        at += 1
        source = sources[row, column]
        from_i, from_j = source // columns, source % columns
        plane, reach = planes[from_i, from_j], _REACH_M / (depths_m[from_i, from_j] * angle)
        for side in range(4):
            i, j = row + (side == 0) - (side == 1), column + (side == 2) - (side == 3)
            if not (0 <= i < rows and 0 <= j < columns) or sources[i, j] >= 0:
                continue
            if (i - from_i) ** 2 + (j - from_j) ** 2 > reach * reach:
                continue
            z = depths_m[i, j]
            # An edge, or a hole wider than a tile, takes the plane and does not pass it on: the wall may end there.
            sources[i, j] = source
            if _behind_m(plane, rays[i, j, 0], rays[i, j, 1], z) < max(_EDGE_M, plane[3]) and (
                z or depths_m[row, column]
            ):
                queue[end] = i * columns + j
                end += 1
    return sources


@kernel
def _joined_areas(
    rays: np.ndarray, depths_m: np.ndarray, planes: np.ndarray, sources: np.ndarray, areas_m2: np.ndarray
) -> np.ndarray:
    """For each tile, the flat area of the whole surface that it lies on."""
    rows, columns = depths_m.shape
    totals_m2, queue = np.full((rows, columns), -1.0), np.empty(rows * columns, np.int64)
    for first in range(rows * columns):
        if areas_m2[first // columns, first % columns] == 0 or totals_m2[first // columns, first % columns] >= 0:
            continue
        queue[0], at, end, total_m2 = first, 0, 1, 0.0
        totals_m2[first // columns, first % columns] = 0
        while at < end:
            row, column = queue[at] // columns, queue[at] % columns
            at += 1
            total_m2 += areas_m2[row, column]
            plane = planes[sources[row, column] // columns, sources[row, column] % columns]
            for side in range(4):
                i, j = row + (side == 0) - (side == 1), column + (side == 2) - (side == 3)
                if 0 <= i < rows and 0 <= j < columns and totals_m2[i, j] < 0 and sources[i, j] >= 0:
                    z = depths_m[i, j]
                    if z > 0 and abs(_behind_m(plane, rays[i, j, 0], rays[i, j, 1], z)) < max(_JOINED_M, plane[3] / 2):
                        totals_m2[i, j] = 0
                        queue[end] = i * columns + j
                        end += 1
        for at in range(end):
            totals_m2[queue[at] // columns, queue[at] % columns] = total_m2
    return totals_m2
