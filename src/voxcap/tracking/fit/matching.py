"""Pairing each depth point with a vertex of the body."""

from functools import cache
from typing import NamedTuple

import numpy as np

from voxcap.body.shape import standard_body
from voxcap.body.topology import PATCH_COUNT, topology
from voxcap.compiled import kernel
from voxcap.simd import LANES, lane, least_lane, load, load_six, splat, total, vector_of, where_less, with_lane

NORMAL_LENGTH_M = 0.035  # opposite normals count as twice this distance, which keeps a point off the limb beside it
_KEPT_START_M = 0.03  # in position and normal: about as near as the nearest patch would be
_ON_VERTEX_M = 0.018  # a vertex stands for the surface this far round it


class Pairs(NamedTuple):
    """For each of N points.

    Attributes:
        vertices: uint32, the nearest in position and normal.
        residuals: (N, 5) float32: the unit direction in which the vertex is off the point, and how far in metres;
            then the cosine between their normals.
    """

    vertices: np.ndarray
    residuals: np.ndarray


def pair(points: np.ndarray, vertices: np.ndarray, start: np.ndarray | None = None, is_near: bool = True) -> Pairs:
    """Walk over the mesh to each point's vertex, from the nearest patch or from the vertices of an earlier pairing.

    Args:
        is_near: `start` is on the right limb for every point. If not, those that are far from it start afresh.
    """
    nearest = np.zeros(len(points), np.uint32) if start is None else start.copy()
    squares = np.empty(len(points), np.float32)
    if start is None or not is_near:
        table = np.empty((PATCH_COUNT // LANES, 7, LANES), np.float32)
        kept_square = -1.0 if start is None else _KEPT_START_M**2
        _find_nearest(points, vertices, topology().centres, kept_square, table, nearest, squares)
    residuals = np.empty((len(points), 5), np.float32)
    _walk(points, vertices, _rings(), np.empty_like(nearest), squares, nearest, residuals)
    return Pairs(nearest, residuals)


def nearest_patches(points: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point, the nearest of the (P, 6) centres in position and normal, and the square of that distance."""
    nearest = np.zeros(len(points), np.uint32)
    squares = np.empty(len(points), np.float32)
    table = np.empty((len(centres) // LANES, 7, LANES), np.float32)
    _find_nearest(points, centres, np.arange(len(centres), dtype=np.uint32), -1.0, table, nearest, squares)
    return nearest, squares


@cache
def _rings() -> np.ndarray:
    """(V, 8) each vertex's furthest neighbours, filled up with itself."""
    mesh = topology()
    vertices_m = standard_body().vertices_m
    owners = np.repeat(np.arange(len(vertices_m)), np.diff(mesh.starts))
    lengths_m = np.linalg.norm(vertices_m[owners] - vertices_m[mesh.neighbours], axis=1)
    neighbours = mesh.neighbours[np.lexsort((-lengths_m, owners))]
    ranks = np.arange(len(owners)) - mesh.starts[owners]
    rings = np.tile(np.arange(len(vertices_m), dtype=np.uint32)[:, None], LANES)
    rings[owners[ranks < LANES], ranks[ranks < LANES]] = neighbours[ranks < LANES]
    return rings


@kernel
def _find_nearest(
    points: np.ndarray,
    surface: np.ndarray,
    rows: np.ndarray,
    kept_square: float,
    table: np.ndarray,
    nearest: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Find the nearest of some `rows` of a surface, for each point that is not within `kept_square` of its `nearest`.

    |p - c|^2 is |c|^2 - 2 p.c + |p|^2. The `table` holds -2 c and |c|^2, for eight centres side by side.
    """
    scales = vector_of(1, 1, 1, NORMAL_LENGTH_M, NORMAL_LENGTH_M, NORMAL_LENGTH_M, 0, 0)
    origin = vector_of(surface[0, 0], surface[0, 1], surface[0, 2], 0, 0, 0, 0, 0)  # float32 is too coarse without one
    for patch in range(LANES * len(table)):
        centre = load_six(surface, 6 * np.intp(rows[patch])) * scales - origin
        for column in range(6):
            table[patch // LANES, column, patch % LANES] = -2 * lane(centre, column)
        table[patch // LANES, 6, patch % LANES] = total(centre * centre)
    for i in range(len(points)):
        point = load_six(points, points.shape[1] * i) * scales - origin
        offset = load_six(surface, 6 * np.intp(nearest[i])) * scales - origin - point
        if total(offset * offset) < kept_square:
            continue
        best = splat(np.inf)
        best_block = block_number = splat(0)
        for block in range(len(table)):
            square = load(table, (7 * block + 6) * LANES)
            for column in range(6):
                square = square + splat(lane(point, column)) * load(table, (7 * block + column) * LANES)
            best_block = where_less(square, best, block_number, best_block)
            best = where_less(square, best, square, best)
            block_number = block_number + splat(1)
        least, index = least_lane(best)
        nearest[i] = rows[LANES * np.intp(lane(best_block, index)) + index]
        squares[i] = least + total(point * point)


@kernel
def _walk(
    points: np.ndarray,
    vertices: np.ndarray,
    rings: np.ndarray,
    moving: np.ndarray,
    squares: np.ndarray,
    nearest: np.ndarray,
    residuals: np.ndarray,
) -> None:
    """All the points take a step, then those that moved take another. That leaves the processor no branch to guess."""
    scales = vector_of(1, 1, 1, NORMAL_LENGTH_M, NORMAL_LENGTH_M, NORMAL_LENGTH_M, 0, 0)
    width = points.shape[1]
    for i in range(len(points)):
        moving[i] = i
        squares[i] = np.inf
    count = len(points)
    while count:
        moved = 0
        for entry in range(count):
            i = int(np.intp(moving[entry]))
            at = nearest[i]
            point = load_six(points, width * i)
            offset = (load_six(vertices, 6 * np.intp(at)) - point) * scales
            here = min(total(offset * offset), squares[i])  # so that rounding can never lead in a circle
            around = splat(0)
            for k in range(LANES):
                offset = (load_six(vertices, 6 * np.intp(rings[at, k])) - point) * scales
                around = with_lane(around, total(offset * offset), k)
            least, index = least_lane(around)
            is_nearer = least < here
            squares[i] = least
            nearest[i] = at + is_nearer * (np.intp(rings[at, index]) - np.intp(at))
            moving[moved] = i
            moved += is_nearer
        count = moved
    for i in range(len(points)):
        at = nearest[i]
        dx = vertices[at, 0] - points[i, 0]
        dy = vertices[at, 1] - points[i, 1]
        dz = vertices[at, 2] - points[i, 2]
        nx = vertices[at, 3]
        ny = vertices[at, 4]
        nz = vertices[at, 5]
        residuals[i, 4] = nx * points[i, 3] + ny * points[i, 4] + nz * points[i, 5]
        out = dx * nx + dy * ny + dz * nz
        aside = dx * dx + dy * dy + dz * dz - out * out
        # Along the surface only what is beyond the vertex's own piece counts, as off the end of a limb.
        if aside > np.float32(_ON_VERTEX_M * _ON_VERTEX_M):
            beyond = np.float32(1) - np.float32(_ON_VERTEX_M) / np.sqrt(aside)
            length = np.sqrt(out * out + beyond * beyond * aside + np.float32(1e-12))
            nx = (out * nx + beyond * (dx - out * nx)) / length
            ny = (out * ny + beyond * (dy - out * ny)) / length
            nz = (out * nz + beyond * (dz - out * nz)) / length
            out = length
        residuals[i, 0] = nx
        residuals[i, 1] = ny
        residuals[i, 2] = nz
        residuals[i, 3] = out
