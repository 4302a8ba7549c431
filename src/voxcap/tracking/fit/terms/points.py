"""The depth points draw the surface to themselves."""

from functools import cache
from typing import NamedTuple

import numpy as np

from voxcap.body.personal import shape_model
from voxcap.body.topology import PATCH_COUNT, topology
from voxcap.compiled import brief_kernel
from voxcap.tracking.fit.fitted import MISFIT_SCALE, Fit, roundness
from voxcap.tracking.fit.matching import NORMAL_LENGTH_M
from voxcap.tracking.fit.observation import FLATNESS
from voxcap.tracking.fit.solver import NormalEquations, SurfaceResiduals

# Neighbouring points err together, through cloth and calibration, so each counts for less than its noise suggests.
POINT_SPREAD_M = 0.015
# Hair may have any shape, so until that is learned the face says how the head is turned.
UNKNOWN_HAIR_TRUST = 0.1


class PointTerm(NamedTuple):
    """Each point's distance from its vertex, robustly weighted.

    Attributes:
        reach_m: the furthest that a point pulls from.
        hair_trust: the weight of a point on the hair, against one on the skin.
        stride: how many points each stands for.
    """

    fit: Fit
    reach_m: float
    hair_trust: float
    stride: int = 1

    def residuals(self) -> SurfaceResiduals:
        points, _, tight_m, clearness = self.fit.evidence
        vertices, residuals = self.fit.pairs
        loose_m = max(self.reach_m, MISFIT_SCALE * tight_m)
        closest_m = np.full(PATCH_COUNT, loose_m, np.float32)
        weights = np.empty(len(points), np.float32)
        by_vertex = (topology().patches, _trust(self.hair_trust, self.stride), roundness())
        _weigh(points, vertices, residuals, *by_vertex, clearness, tight_m, loose_m, closest_m, weights)
        return SurfaceResiduals(vertices, residuals, weights)

    def add_to(self, equations: NormalEquations) -> None:
        equations.add_surface(self.fit.posed.vertices, self.residuals())


@cache
def _trust(hair_trust: float, stride: int) -> np.ndarray:
    """(V,) the most that a point weighs."""
    return (stride * (1 - (1 - hair_trust) * shape_model().hairiness) / POINT_SPREAD_M**2).astype(np.float32)


@brief_kernel
def _weigh(
    points: np.ndarray,
    vertices: np.ndarray,
    residuals: np.ndarray,
    patches: np.ndarray,
    trust: np.ndarray,
    roundness: np.ndarray,
    clearness: np.ndarray,
    tight_m: float,
    loose_m: float,
    closest_m: np.ndarray,
    weights: np.ndarray,
) -> None:
    """A patch that already lies on some points ignores those further off. A flat point cannot lie on a round part."""
    one = np.float32(1)
    for i in range(len(weights)):
        patch = patches[vertices[i]]
        distance_m = abs(residuals[i, 3]) + np.float32(NORMAL_LENGTH_M / 2) * (one - residuals[i, 4])
        closest_m[patch] = min(closest_m[patch], distance_m)
    for i in range(len(weights)):
        v = vertices[i]
        scale_m = min(np.float32(tight_m) + np.float32(2) * closest_m[patches[v]], np.float32(loose_m))
        allowed = trust[v] * np.float32(clearness[patches[v]]) * (one - points[i, FLATNESS] * roundness[v])
        facing = min(max(np.float32(2) * residuals[i, 4], np.float32(0)), one)
        nearness = scale_m * scale_m / (scale_m * scale_m + residuals[i, 3] * residuals[i, 3])
        weights[i] = allowed * facing * nearness * nearness
