"""No part of a body lies where a sensor saw through, under the floor, or inside its own trunk."""

from typing import NamedTuple

import numpy as np

from voxcap.body.topology import PATCH_COUNT, topology
from voxcap.compiled import brief_kernel, brief_zeros
from voxcap.tracking.fit.fitted import FREE_SPACE_SPREAD_M, Fit
from voxcap.tracking.fit.solver import NormalEquations, SurfaceResiduals

_SCALE_M = 0.06  # deeper in free space than this, a patch is no guide to where it belongs


class FreeSpaceTerm(NamedTuple):
    """Each such patch's shortest way out, robustly weighted."""

    fit: Fit

    def residuals(self) -> SurfaceResiduals:
        vertices = np.empty(PATCH_COUNT, np.uint32)
        residuals = brief_zeros((PATCH_COUNT, 5), np.float32)
        weights = np.empty(PATCH_COUNT, np.float32)
        count = _list_escapes(self.fit.escapes_m, topology().centres, vertices, residuals, weights)
        return SurfaceResiduals(vertices[:count], residuals[:count], weights[:count])

    def add_to(self, equations: NormalEquations) -> None:
        equations.add_surface(self.fit.posed.vertices, self.residuals())


@brief_kernel
def _list_escapes(
    escapes_m: np.ndarray, centres: np.ndarray, vertices: np.ndarray, residuals: np.ndarray, weights: np.ndarray
) -> int:
    count = 0
    for patch in range(len(centres)):
        square = 0.0
        for axis in range(3):
            square += escapes_m[patch, axis] * escapes_m[patch, axis]
        if square > 0:
            for axis in range(3):
                residuals[count, axis] = escapes_m[patch, axis] / np.sqrt(square)
            vertices[count] = centres[patch]
            residuals[count, 3] = -np.sqrt(square)
            nearness = 1 / (1 + square / (_SCALE_M * _SCALE_M)) / FREE_SPACE_SPREAD_M
            weights[count] = nearness * nearness
            count += 1
    return count
