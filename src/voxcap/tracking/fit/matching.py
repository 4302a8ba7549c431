"""Pairing each depth point with a vertex of the body, and choosing which points to use."""

from typing import NamedTuple

import numpy as np

from voxcap.body.topology import PATCH_COUNT, topology
from voxcap.compiled import kernel
from voxcap.tracking.fit.observation import DELAY, FLATNESS

NORMAL_LENGTH_M = 0.035  # opposite normals count as twice this distance, which keeps a point off the limb beside it
_ON_VERTEX_M = 0.018  # a vertex stands for the surface this far round it
_EXTREMITY_DENSITY = 3.0
_FLAT_DENSITY = 0.15  # not 0, since a back or a chest can pass for flat
_ALIGNED = 0.8  # the cosine between two normals that noise explains
_HAIR_MISFIT, _THICKEST_HAIR_M = 0.4, 0.1  # what stands off the scalp is half explained as hair
_GOLDEN = 0.6180339887498949  # its multiples spread evenly over 0 to 1, so thinning leaves no pattern


class Pairs(NamedTuple):
    """For each of N points.

    Attributes:
        vertices: the nearest in position and normal.
        residuals: (N, 5) float32: the unit direction in which the vertex is off the point, and how far in metres;
            then the cosine between their normals.
    """

    vertices: np.ndarray
    residuals: np.ndarray


def pair(points: np.ndarray, vertices: np.ndarray, start: np.ndarray | None = None) -> Pairs:
    """Walk over the mesh to each point's vertex, from the nearest patch or from the vertices of an earlier pairing."""
    mesh = topology()
    nearest = mesh.centres[nearest_patches(points, vertices[mesh.centres])[0]] if start is None else start.copy()
    return Pairs(nearest, _walk(points, vertices, mesh.neighbours, mesh.starts, nearest))


@kernel
def nearest_patches(points: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point, the nearest of the (P, 6) centres in position and normal, and the square of that distance."""
    f, count = np.float32, len(points)
    x, y, z, a, b, c = (
        np.empty(count, f),
        np.empty(count, f),
        np.empty(count, f),
        np.empty(count, f),
        np.empty(count, f),
        np.empty(count, f),
    )
    length = f(NORMAL_LENGTH_M)
    for i in range(count):
        x[i], y[i], z[i] = points[i, 0], points[i, 1], points[i, 2]
        a[i], b[i], c[i] = length * points[i, 3], length * points[i, 4], length * points[i, 5]
    best, nearest = np.full(count, np.inf, f), np.zeros(count, np.int32)
    for patch in range(len(centres)):
        px, py, pz = centres[patch, 0], centres[patch, 1], centres[patch, 2]
        pa, pb, pc = length * centres[patch, 3], length * centres[patch, 4], length * centres[patch, 5]
        for i in range(count):
            dx, dy, dz, da, db, dc = x[i] - px, y[i] - py, z[i] - pz, a[i] - pa, b[i] - pb, c[i] - pc
            square = dx * dx + dy * dy + dz * dz + da * da + db * db + dc * dc
            nearest[i] = np.int32(patch) if square < best[i] else nearest[i]
            best[i] = square if square < best[i] else best[i]
    return nearest, best


@kernel
def _walk(
    points: np.ndarray, vertices: np.ndarray, neighbours: np.ndarray, starts: np.ndarray, nearest: np.ndarray
) -> np.ndarray:
    f = np.float32
    residuals, scale = np.empty((len(points), 5), f), f(2 * NORMAL_LENGTH_M**2)
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        a, b, c = scale * points[i, 3], scale * points[i, 4], scale * points[i, 5]
        at, v = nearest[i], vertices[nearest[i]]
        best = (
            (v[0] - x) * (v[0] - x) + (v[1] - y) * (v[1] - y) + (v[2] - z) * (v[2] - z) - a * v[3] - b * v[4] - c * v[5]
        )
        while True:
            came = at
            for edge in range(starts[came], starts[came + np.uint32(1)]):
                k = neighbours[edge]
                dx, dy, dz = vertices[k, 0] - x, vertices[k, 1] - y, vertices[k, 2] - z
                square = dx * dx + dy * dy + dz * dz - a * vertices[k, 3] - b * vertices[k, 4] - c * vertices[k, 5]
                at = k if square < best else at
                best = square if square < best else best
            if at == came:
                break
        nearest[i] = at
        dx, dy, dz = vertices[at, 0] - x, vertices[at, 1] - y, vertices[at, 2] - z
        nx, ny, nz = vertices[at, 3], vertices[at, 4], vertices[at, 5]
        out = dx * nx + dy * ny + dz * nz
        dx, dy, dz = dx - out * nx, dy - out * ny, dz - out * nz
        # Along the surface only what is beyond the vertex's own piece counts, as off the end of a limb.
        beyond = f(1) - f(_ON_VERTEX_M) / np.sqrt(dx * dx + dy * dy + dz * dz + f(1e-12))
        if beyond > 0:
            dx, dy, dz = out * nx + beyond * dx, out * ny + beyond * dy, out * nz + beyond * dz
            out = np.sqrt(dx * dx + dy * dy + dz * dz + f(1e-12))
            residuals[i, 0], residuals[i, 1], residuals[i, 2] = dx / out, dy / out, dz / out
        else:
            residuals[i, 0], residuals[i, 1], residuals[i, 2] = nx, ny, nz
        residuals[i, 3], residuals[i, 4] = out, nx * points[i, 3] + ny * points[i, 4] + nz * points[i, 5]
    return residuals


@kernel
def pair_weights(
    points: np.ndarray,
    vertices: np.ndarray,
    residuals: np.ndarray,
    patches: np.ndarray,
    trust: np.ndarray,
    clearness: np.ndarray,
    roundness: np.ndarray,
    tight_m: float,
    loose_m: float,
) -> np.ndarray:
    """(N,) at most the vertex's `trust`. A patch that already lies on some points ignores those further off.

    `trust` and `roundness` go by vertex, and `clearness` by patch. A flat point cannot lie on a round part.
    """
    closest_m, weights = np.full(PATCH_COUNT, loose_m), np.empty(len(residuals), np.float32)
    for i in range(len(residuals)):
        patch = patches[vertices[i]]
        closest_m[patch] = min(closest_m[patch], abs(residuals[i, 3]) + NORMAL_LENGTH_M / 2 * (1 - residuals[i, 4]))
    for i in range(len(residuals)):
        v = vertices[i]
        scale_m = min(tight_m + 2 * closest_m[patches[v]], loose_m)
        allowed = trust[v] * clearness[patches[v]] * (1 - points[i, FLATNESS] * roundness[v])
        weights[i] = allowed * min(max(2 * residuals[i, 4], 0.0), 1.0) / (1 + (residuals[i, 3] / scale_m) ** 2) ** 2
    return weights


@kernel
def pair_misfits(
    points: np.ndarray,
    vertices: np.ndarray,
    residuals: np.ndarray,
    hairiness: np.ndarray,
    roundness: np.ndarray,
    scale_m: float,
) -> np.ndarray:
    """(N,) from 0 for a point on the body to 1 for one that it does not explain."""
    misfits = np.empty(len(residuals), np.float32)
    for i in range(len(residuals)):
        misfit = 1 - min(max(residuals[i, 4] / _ALIGNED, 0.0), 1.0) / (1 + (residuals[i, 3] / scale_m) ** 2)
        if hairiness[vertices[i]] > 0.5 and -_THICKEST_HAIR_M < residuals[i, 3] < 0:
            misfit = min(misfit, _HAIR_MISFIT)
        misfits[i] = max(misfit, points[i, FLATNESS] * roundness[vertices[i]])
    return misfits


@kernel
def thinned(points: np.ndarray, balls: np.ndarray, wanted: int) -> np.ndarray:
    """About `wanted` of the points, denser inside the (M, 4) balls: small parts need more to show how they turn."""
    density, total = np.ones(len(points)), 0.0
    for i in range(len(points)):
        for ball in balls:
            if (points[i, 0] - ball[0]) ** 2 + (points[i, 1] - ball[1]) ** 2 + (points[i, 2] - ball[2]) ** 2 < ball[
                3
            ] ** 2:
                density[i] = _EXTREMITY_DENSITY
        density[i] *= 1 - (1 - _FLAT_DENSITY) * points[i, FLATNESS]
        total += density[i]
    kept, count = np.empty_like(points), 0
    for i in range(len(points)):
        turn = i * _GOLDEN
        if (turn - int(turn)) * total < density[i] * min(wanted, total):
            for column in range(points.shape[1]):
                kept[count, column] = points[i, column]
            count += 1
    return kept[:count]


@kernel
def at_frame_time(points: np.ndarray, vertices: np.ndarray, velocities_m_s: np.ndarray) -> np.ndarray:
    """The points moved with their vertices to where they were at the frame's own time."""
    moved = points.copy()
    for i in range(len(points)):
        for axis in range(3):
            moved[i, axis] -= points[i, DELAY] * velocities_m_s[vertices[i], axis]
    return moved
