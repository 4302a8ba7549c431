"""Which patches of a fitted body have other things round them, whose points must not be taken for the body's."""

from functools import cache

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.personal import shape_model
from voxcap.body.topology import PATCH_COUNT, patch_neighbourhoods, topology
from voxcap.compiled import brief_kernel, brief_zeros
from voxcap.tracking.fit.matching import Pairs
from voxcap.tracking.fit.observation import FLATNESS

_REACH_M = 0.15
_CLUTTERED = 0.12  # a mean misfit, beyond that of the body's typical patch
_OWN_SURFACE_M = 0.06  # nearer points may be the person's own, on a body that is not yet learned
# Things reach further from the body than clothes do. With none there, what is round the trunk is the person's own bulk.
_THINGS_SHARE = 0.03
_LEAST_CLEARNESS = 0.005
_LEAST_TRUNK_CLEARNESS = 0.4
_LEAST_NEIGHBOUR = 0.005  # a patch that counts for less is not worth summing


def clearness_of(points: np.ndarray, pairs: Pairs, misfits: np.ndarray) -> np.ndarray:
    """(P,) from near 0 for a patch with many unexplained points round it, to 1."""
    sums = brief_zeros((PATCH_COUNT, 2))
    clutter = np.empty(PATCH_COUNT)
    by_vertex = (topology().patches, shape_model().hairiness)
    far_count = _find_clutter(points, *pairs, misfits, *by_vertex, *_neighbours(), sums, clutter)
    excess = np.maximum(clutter - np.partition(clutter, PATCH_COUNT // 2)[PATCH_COUNT // 2], 0)
    least = _least_when_alone() if far_count < _THINGS_SHARE * len(points) else _LEAST_CLEARNESS
    return least + (1 - least) / (1 + (excess / _CLUTTERED) ** 2) ** 2


@cache
def _least_when_alone() -> np.ndarray:
    is_trunk = np.isin(topology().bones[topology().centres, 0], (arm.LUMBAR, arm.THORAX, arm.CHEST))
    return np.where(is_trunk, _LEAST_TRUNK_CLEARNESS, _LEAST_CLEARNESS)


@cache
def _neighbours() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Patch p's neighbours and their weights are the entries from `starts[p]` to `starts[p + 1]`."""
    weights = patch_neighbourhoods()
    patches, neighbours = np.nonzero(weights > _LEAST_NEIGHBOUR)
    starts = np.searchsorted(patches, np.arange(PATCH_COUNT + 1))
    return starts.astype(np.uint32), neighbours.astype(np.uint32), weights[patches, neighbours]


@brief_kernel
def _find_clutter(
    points: np.ndarray,
    vertices: np.ndarray,
    residuals: np.ndarray,
    misfits: np.ndarray,
    patches: np.ndarray,
    hairiness: np.ndarray,
    starts: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
    clutter: np.ndarray,
) -> int:
    """Fill `clutter` with the mean misfit of the points round each patch. Returns how many are far from all."""
    far_count = 0
    for i in range(len(vertices)):
        distance_m = abs(residuals[i, 3])
        if distance_m < _REACH_M:
            share = (1 - hairiness[vertices[i]]) * (1 - points[i, FLATNESS])  # those are known for what they are
            sums[patches[vertices[i]], 0] += share * misfits[i] * min(distance_m / _OWN_SURFACE_M, 1.0)
            sums[patches[vertices[i]], 1] += share
        else:
            far_count += 1
    for patch in range(len(clutter)):
        stray = 0.0
        near = 1.0
        for entry in range(starts[patch], starts[patch + 1]):
            stray += weights[entry] * sums[neighbours[entry], 0]
            near += weights[entry] * sums[neighbours[entry], 1]
        clutter[patch] = stray / near
    return far_count
