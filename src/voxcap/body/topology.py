"""What every body's mesh has in common: which vertices are neighbours, which bones move them, and patches of them."""

from functools import cache
from typing import NamedTuple

import numpy as np

from voxcap.body.armature import BONE_PARENTS, HEAD, NECK, SKULL
from voxcap.body.shape import Figure, standard_body
from voxcap.compiled import kernel

PATCH_COUNT = 384  # each about 7 cm across, so that a forearm has several round it
_BONES_PER_VERTEX = 4
_LEAST_WEIGHT = 0.03
_NEIGHBOURHOOD_M = 0.08
_COVER_M = 0.014  # a vertex is covered by one this much further out, and no further than this to the side
_NORMAL_LENGTH_M = 0.04  # keeps the two sides of a thin part in different patches


class Topology(NamedTuple):
    """Arrays over the V vertices.

    Attributes:
        neighbours, starts: vertex v is joined to `neighbours[starts[v]:starts[v + 1]]`.
        bones, weights: (V, 4), the strongest first.
        centres: (PATCH_COUNT,) the vertex in the middle of each patch.
        patches: (V,) the patch of each vertex.
    """

    faces: np.ndarray
    neighbours: np.ndarray
    starts: np.ndarray
    bones: np.ndarray
    weights: np.ndarray
    centres: np.ndarray
    patches: np.ndarray


@cache
def topology() -> Topology:
    body = standard_body()
    count, faces = len(body.vertices_m), body.faces.astype(np.int64)
    first, second = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    is_outside = ~_inside_the_head(body)
    first, second = (ends[is_outside[first] & is_outside[second]] for ends in (first, second))
    edges = np.unique(np.concatenate([first * count + second, second * count + first]))
    neighbours = (edges % count).astype(np.uint32)
    starts = np.searchsorted(edges // count, np.arange(count + 1)).astype(np.uint32)
    bones = np.argsort(-body.weights, axis=1, kind="stable")[:, :_BONES_PER_VERTEX]
    weights = np.take_along_axis(body.weights, bones, axis=1)
    weights[weights < _LEAST_WEIGHT] = 0
    weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    normals = vertex_normals(body.vertices_m, body.faces, neighbours, starts, 1)
    centres, patches = _farthest_points(np.hstack([body.vertices_m, _NORMAL_LENGTH_M * normals]), np.diff(starts) > 0)
    return Topology(body.faces, neighbours, starts, bones.astype(np.uint8), weights, centres, patches)


@cache
def patch_neighbourhoods() -> np.ndarray:
    """(P, P) float32, from 1 for a patch and itself to 0 for patches that are far apart or on different limbs."""
    mesh, body = topology(), standard_body()
    centres_m, bones = body.vertices_m[mesh.centres], mesh.bones[mesh.centres, 0]
    parents = np.array(BONE_PARENTS)[bones]
    is_joined = (bones[:, None] == bones) | (parents[:, None] == bones) | (bones[:, None] == parents)
    squares = ((centres_m[:, None] - centres_m) ** 2).sum(axis=2)
    return (is_joined * np.exp(-0.5 * squares / _NEIGHBOURHOOD_M**2)).astype(np.float32)


def _inside_the_head(body: Figure) -> np.ndarray:
    """(V,) the mouth's and the eyes' cavities. No sensor sees them, so they are joined to nothing and never paired."""
    head = np.flatnonzero(body.weights[:, [NECK, HEAD]].sum(axis=1) > 0.5)
    from_skull_m = body.vertices_m[head] - body.landmarks_m[SKULL]
    radii_m = np.linalg.norm(from_skull_m, axis=1)
    along_m = np.einsum("ia,ka->ik", from_skull_m / radii_m[:, None], from_skull_m)
    is_covered = (along_m > radii_m[:, None] + _COVER_M) & (radii_m**2 - along_m**2 < _COVER_M**2)
    is_inside = np.zeros(len(body.vertices_m), bool)
    is_inside[head] = is_covered.any(axis=1) & (body.weights[head, HEAD] > 0.5)
    return is_inside


@kernel
def smoothed(values: np.ndarray, neighbours: np.ndarray, starts: np.ndarray, passes: int) -> np.ndarray:
    """(V, K) values, each pass averaging every vertex with its neighbours."""
    for _ in range(passes):
        before, values = values, np.empty_like(values)
        for v in range(len(values)):
            for k in range(values.shape[1]):
                total = before[v, k]
                for edge in range(starts[v], starts[v + 1]):
                    total += before[neighbours[edge], k]
                values[v, k] = total / (1 + starts[v + 1] - starts[v])
    return values


@kernel
def vertex_normals(
    vertices_m: np.ndarray, faces: np.ndarray, neighbours: np.ndarray, starts: np.ndarray, passes: int
) -> np.ndarray:
    sums = np.zeros((len(vertices_m), 3))
    for face in range(len(faces)):
        a, b, c = vertices_m[faces[face, 0]], vertices_m[faces[face, 1]], vertices_m[faces[face, 2]]
        for axis in range(3):
            i, k = (axis + 1) % 3, (axis + 2) % 3
            area = (b[i] - a[i]) * (c[k] - a[k]) - (b[k] - a[k]) * (c[i] - a[i])
            for corner in range(3):
                sums[faces[face, corner], axis] += area
    normals = smoothed(sums, neighbours, starts, passes)
    for v in range(len(normals)):
        length = np.sqrt(normals[v, 0] ** 2 + normals[v, 1] ** 2 + normals[v, 2] ** 2) + 1e-15
        for axis in range(3):
            normals[v, axis] /= length
    return normals


@kernel
def _farthest_points(points: np.ndarray, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    centres, patches = np.empty(PATCH_COUNT, np.uint32), np.zeros(len(points), np.uint32)
    gaps, farthest = np.full(len(points), np.inf), 0
    for patch in range(PATCH_COUNT):
        centre, widest = farthest, 0.0
        centres[patch] = centre
        for v in range(len(points)):
            gap = 0.0
            for axis in range(points.shape[1]):
                gap += (points[v, axis] - points[centre, axis]) ** 2
            if gap < gaps[v]:
                gaps[v], patches[v] = gap, patch
            if usable[v] and gaps[v] > widest:
                widest, farthest = gaps[v], v
    return centres, patches
