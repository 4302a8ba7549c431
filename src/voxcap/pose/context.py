"""What later forests are told of the first one's result: where each voxel lies from the shoulders and hips.

Distances *through the body* are the useful part. They say which hip a leg hangs from even when the legs cross.
"""

from typing import NamedTuple

import numpy as np

from voxcap.compiled import kernel
from voxcap.fusion.body import CELL_M, VoxelBody, bit_count
from voxcap.motion import joints as j

CONTEXT_VALUES, CONTEXT_LEVELS = 16, 32  # each value is 0 to 32, and can be compared with each level
LIMB_ROOTS = np.array([j.LEFT_SHOULDER, j.RIGHT_SHOULDER, j.LEFT_HIP, j.RIGHT_HIP])
UNREACHED = 1023  # in half centimetres, as all path lengths are

_HIGH_FACES = np.array([0xFFFF << 48, 0xF000F000F000F000, 0x8888888888888888], np.uint64)
_FACE_SHIFTS = np.array([48, 12, 3], np.uint64)
_STRAIGHT, _DIAGONAL = 8, 11


class BlockGraph(NamedTuple):
    """A body's 4 cm blocks, joined where their voxels touch.

    Attributes:
        numbers: (nx, ny, nz) each block's row below, or -1 if it is empty.
        places: (B, 3) block indices.
        edges: (B, 18, 2) a neighbour and the cost of going there; only the first `degrees` are set.
        fullness: (B,) the voxels in a block and its six neighbours.
    """

    numbers: np.ndarray
    places: np.ndarray
    edges: np.ndarray
    degrees: np.ndarray
    fullness: np.ndarray


class Roots(NamedTuple):
    """The shoulders and hips (4, 3), and the length of the path from each to each block (4, B)."""

    points_m: np.ndarray
    paths: np.ndarray


def block_graph(body: VoxelBody) -> BlockGraph:
    return BlockGraph(*_link_blocks(body.blocks))


def limb_roots(body: VoxelBody, graph: BlockGraph, points_m: np.ndarray) -> Roots:
    starts = (points_m - body.origin_m) / CELL_M - 0.5
    return Roots(points_m, _path_lengths(graph.places, graph.edges, graph.degrees, starts))


def voxel_context(
    body: VoxelBody, graph: BlockGraph, roots: Roots, world_from_probe: np.ndarray, voxels: np.ndarray
) -> np.ndarray:
    """(N, 16) uint8."""
    roots_cm = 100 * (roots.points_m - body.origin_m) - 0.5
    return _describe(
        np.ascontiguousarray(voxels), graph.numbers, graph.fullness, roots.paths, roots_cm, world_from_probe
    )


@kernel
def _link_blocks(blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    nx, ny, nz = blocks.shape
    numbers, places, count = np.full(blocks.shape, -1, np.int32), np.empty((blocks.size, 3), np.int32), 0
    for x in range(nx):
        for y in range(ny):
            for z in range(nz):
                if blocks[x, y, z]:
                    numbers[x, y, z], places[count, 0], places[count, 1], places[count, 2] = count, x, y, z
                    count += 1
    faces, tolls = np.full((count, 6), -1, np.int32), np.zeros((count, 6), np.int32)
    fullness = np.zeros(count, np.int32)
    for block in range(count):
        x, y, z = places[block, 0], places[block, 1], places[block, 2]
        fullness[block] += bit_count(blocks[x, y, z])
        for axis in range(3):
            i, k, m = x + (axis == 0), y + (axis == 1), z + (axis == 2)
            if i < nx and k < ny and m < nz and blocks[i, k, m]:
                other = numbers[i, k, m]
                fullness[block] += bit_count(blocks[i, k, m])
                fullness[other] += bit_count(blocks[x, y, z])
                contact = bit_count((blocks[x, y, z] & _HIGH_FACES[axis]) >> _FACE_SHIFTS[axis] & blocks[i, k, m])
                if contact:
                    # A narrow contact costs more, so that paths keep inside a limb rather than hop to one it brushes.
                    faces[block, 2 * axis], faces[other, 2 * axis + 1] = other, block
                    tolls[block, 2 * axis] = tolls[other, 2 * axis + 1] = (16 - contact) ** 2 // 24
    edges, degrees = np.empty((count, 18, 2), np.int32), np.zeros(count, np.int32)
    for block in range(count):
        degree = 0
        for first in range(6):
            via = faces[block, first]
            if via >= 0:
                edges[block, degree, 0], edges[block, degree, 1] = via, _STRAIGHT + tolls[block, first]
                degree += 1
                for second in range((first | 1) + 1, 6):
                    if faces[via, second] >= 0:
                        edges[block, degree, 0] = faces[via, second]
                        edges[block, degree, 1] = _DIAGONAL + max(tolls[block, first], tolls[via, second])
                        degree += 1
        degrees[block] = degree
    return numbers, places[:count], edges, degrees, fullness


@kernel
def _path_lengths(places: np.ndarray, edges: np.ndarray, degrees: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Dijkstra with a bucket for each length, from the blocks round each start."""
    paths = np.full((len(starts), len(places)), UNREACHED, np.int32)
    first, entries = np.empty(UNREACHED, np.int32), np.empty((19 * len(places), 2), np.int32)
    for source in range(len(starts)):
        x, y, z = starts[source, 0], starts[source, 1], starts[source, 2]
        if np.isnan(x + y + z):
            continue
        lengths, used, nearest = paths[source], 0, UNREACHED
        first[:] = -1
        for block in range(len(places)):
            gap = np.sqrt((places[block, 0] - x) ** 2 + (places[block, 1] - y) ** 2 + (places[block, 2] - z) ** 2)
            lengths[block] = int(min(_STRAIGHT * gap, UNREACHED))
            nearest = min(nearest, lengths[block])
        for block in range(len(places)):
            if lengths[block] < min(nearest + _STRAIGHT, UNREACHED):
                entries[used, 0], entries[used, 1], first[lengths[block]] = block, first[lengths[block]], used
                used += 1
            else:
                lengths[block] = UNREACHED
        for length in range(UNREACHED):
            at = first[length]
            while at >= 0:
                here, at = np.uint32(entries[at, 0]), entries[at, 1]
                for edge in range(degrees[here] if lengths[here] == length else 0):
                    other, further = np.uint32(edges[here, edge, 0]), length + edges[here, edge, 1]
                    if further < lengths[other]:
                        lengths[other], entries[used, 0], entries[used, 1] = further, other, first[further]
                        first[further] = used
                        used += 1
    return paths


@kernel
def _level(value_cm: float, low_cm: float, high_cm: float) -> int:
    level = (value_cm - low_cm) * (CONTEXT_LEVELS / (high_cm - low_cm)) + 0.5
    return int(min(level, CONTEXT_LEVELS)) if level > 0 else 0


@kernel
def _signed_level(value_cm: float, reach_cm: float) -> int:
    """Finer near zero, where left turns into right."""
    return _level(value_cm / (abs(value_cm) + reach_cm), -0.7, 0.7)


@kernel
def _describe(
    voxels: np.ndarray,
    numbers: np.ndarray,
    fullness: np.ndarray,
    paths: np.ndarray,
    roots_cm: np.ndarray,
    world_from_probe: np.ndarray,
) -> np.ndarray:
    context, turn = np.empty((len(voxels), CONTEXT_VALUES), np.uint8), world_from_probe
    size = np.sqrt(turn[0, 0] ** 2 + turn[1, 0] ** 2 + turn[2, 0] ** 2)
    for n in range(len(voxels)):
        block, from_shoulders = numbers[voxels[n, 0] >> 2, voxels[n, 1] >> 2, voxels[n, 2] >> 2], 0.0
        for pair in range(2):  # shoulders, then hips
            left, right, at = 2 * pair, 2 * pair + 1, 7 * pair
            lx, ly, lz = (
                voxels[n, 0] - roots_cm[left, 0],
                voxels[n, 1] - roots_cm[left, 1],
                voxels[n, 2] - roots_cm[left, 2],
            )
            rx, ry, rz = (
                voxels[n, 0] - roots_cm[right, 0],
                voxels[n, 1] - roots_cm[right, 1],
                voxels[n, 2] - roots_cm[right, 2],
            )
            for a in range(3):
                along = (lx + rx) * turn[0, a] + (ly + ry) * turn[1, a] + (lz + rz) * turn[2, a]
                context[n, at + a] = _signed_level(along / (2 * size * size), 30.0 if a < 2 else 45.0)
            to_left, to_right = np.sqrt(lx * lx + ly * ly + lz * lz), np.sqrt(rx * rx + ry * ry + rz * rz)
            straight = min(to_left, to_right) / size
            if paths[left, block] < UNREACHED and paths[right, block] < UNREACHED:
                to_left, to_right = paths[left, block] / 2, paths[right, block] / 2
            through = min(to_left, to_right) / size
            context[n, at + 3] = _level(straight, 3.0, 100.0 if pair else 72.0)
            context[n, at + 4] = _level(through, 4.0, 130.0 if pair else 100.0)
            context[n, at + 5] = _signed_level((to_left - to_right) / size, 15.0)
            context[n, at + 6] = _level(through - straight, 0.0, 80.0)
            if pair:
                context[n, 14] = _level(from_shoulders - through, -60.0, 60.0)
            from_shoulders = through
        context[n, 15] = _level(fullness[block], 20.0, 440.0)
    return context
