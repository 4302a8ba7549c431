"""A posed body beside one frame's evidence, and what can be read from the two."""

from functools import cache

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.personal import PosedBody, shape_model
from voxcap.body.topology import topology
from voxcap.compiled import brief_kernel
from voxcap.lazy import lazy
from voxcap.tracking.fit.clutter import clearness_of
from voxcap.tracking.fit.evidence import Evidence
from voxcap.tracking.fit.matching import Pairs, pair
from voxcap.tracking.fit.observation import DELAY, FLATNESS
from voxcap.tracking.fit.self_collision import with_collisions_m
from voxcap.tracking.fit.terms.pose_prior import PosePrior
from voxcap.tracking.fit.visibility import Visibility, visibility

COARSE_STRIDE = 3  # a long step needs only one point in so many
FREE_SPACE_SPREAD_M = 0.014
MISFIT_SCALE = 1.5  # times `Evidence.tight_m`
STRAY = 0.7  # a misfit beyond which a point is not of the body as it is posed
# A right fit leaves up to so many such points, and patches in free space. A lost forearm leaves several times more.
_STRAYS_BY_CHANCE = 30
_INTRUSIONS_BY_CHANCE = 4.0
_CALIBRATION_M = 0.012  # how far two sensors may disagree on one surface
_TIGHT_RANGE_M = (0.01, 0.03)
_TIGHT_PER_MEDIAN = 2.0
_NEAR_TIGHTS = 3.0  # points further off than this say nothing of how tight the fit is
_TRUNK_ROUNDNESS = 0.7  # a back can be flat
_ALIGNED = 0.8  # the cosine between two normals that noise explains
_HAIR_MISFIT = 0.4  # what stands off the scalp is half explained as hair
_THICKEST_HAIR_M = 0.1


class Fit:
    """Each attribute is worked out when it is first read.

    Args:
        velocities_m_s: (V, 3) of the vertices, if the images were taken at different times.
    """

    def __init__(self, posed: PosedBody, evidence: Evidence, velocities_m_s: np.ndarray | None) -> None:
        self.posed = posed
        self.evidence = evidence
        self.velocities_m_s = velocities_m_s
        self._thinned_evidence: Evidence | None = None
        # The vertices that an earlier step paired all the points with, or only the thinned ones.
        self._start: np.ndarray | None = None
        self._is_start_near = False

    @lazy
    def thinned(self) -> "Fit":
        """The same with one in every `COARSE_STRIDE` points, paired afresh so that a fast limb can take them over."""
        if self._thinned_evidence is None:
            self._thinned_evidence = Evidence(self.evidence.points[::COARSE_STRIDE].copy(), *self.evidence[1:])
        return Fit(self.posed, self._thinned_evidence, self.velocities_m_s)

    def stepped(self, posed: PosedBody, is_coarse: bool) -> "Fit":
        """The same evidence beside the pose that a step on this fit led to, or on its `thinned` one."""
        fit = self.with_velocities(self.velocities_m_s)
        fit.posed = posed
        fit._start = (self.thinned if is_coarse else self).pairs.vertices
        fit._is_start_near = not is_coarse  # after a long step a point may belong to another limb
        return fit

    def with_velocities(self, velocities_m_s: np.ndarray | None) -> "Fit":
        fit = Fit(self.posed, self.evidence, velocities_m_s)
        fit._thinned_evidence = self._thinned_evidence
        fit._start = self._start
        fit._is_start_near = self._is_start_near
        return fit

    @lazy
    def pairs(self) -> Pairs:
        points = self.evidence.points
        start = self._start
        if start is not None and len(start) < len(points):  # neighbours in the list are mostly neighbours in an image
            start = start.repeat(COARSE_STRIDE)[: len(points)]
        if self.velocities_m_s is None:
            return pair(points, self.posed.vertices, start, self._is_start_near)
        if start is None or not self._is_start_near:
            start = pair(points, self.posed.vertices, start, False).vertices
        points = points.copy()
        _move_to_frame_time(points, start, self.velocities_m_s)
        return pair(points, self.posed.vertices, start)

    @lazy
    def visibility(self) -> Visibility:
        tolerance_m = _CALIBRATION_M + self.evidence.tight_m
        return visibility(self.posed.centres, self.velocities_m_s, self.evidence.grids, tolerance_m)

    @lazy
    def escapes_m(self) -> np.ndarray:
        """(P, 3) each patch's way out of where it cannot be: free space, the floor, or the body's own trunk."""
        return with_collisions_m(self.visibility.escapes_m, self.posed.centres)

    @lazy
    def misfits(self) -> np.ndarray:
        """(N,) from 0 for a point on the body to 1 for one that it does not explain."""
        points = self.evidence.points
        misfits = np.empty(len(points), np.float32)
        scale_m = MISFIT_SCALE * self.evidence.tight_m
        _find_misfits(points, *self.pairs, shape_model().hairiness, roundness(), scale_m, misfits)
        return misfits

    @lazy
    def unexplained_share(self) -> float:
        """The mean of the misfits; 0 with no points."""
        return float(self.misfits.sum()) / max(len(self.misfits), 1)

    @lazy
    def is_contradicted(self) -> bool:
        """Whether enough points are left over, or skin is where it cannot be, for another pose to do plainly better."""
        strays = np.count_nonzero((self.misfits > STRAY) & (self.evidence.points[:, FLATNESS] == 0))
        return bool(strays > _STRAYS_BY_CHANCE or self.intrusions.sum() > _INTRUSIONS_BY_CHANCE)

    @lazy
    def clearness(self) -> np.ndarray:
        """(P,) near 0 for a patch with many unexplained points round it, as under a skirt or against a wheel."""
        return clearness_of(self.evidence.points, self.pairs, self.misfits)

    @lazy
    def point_clearness(self) -> np.ndarray:
        """(N,) that of each point's patch."""
        return self.clearness.take(topology().patches.take(self.pairs.vertices))

    @lazy
    def intrusions(self) -> np.ndarray:
        """(P,) from 0 to 1, how plainly each patch lies where it cannot be."""
        squares = np.einsum("pa,pa->p", self.escapes_m, self.escapes_m)
        return squares / (squares + FREE_SPACE_SPREAD_M**2)

    @lazy
    def pose_oddness(self) -> float:
        """The sum of squares, in spreads, of the angles' distances from the usual and beyond their limits."""
        return PosePrior().cost(self.posed.pose.angles_rad)

    @lazy
    def joints_m(self) -> np.ndarray:
        """(20, 3)"""
        return self.posed.bones.joints_m

    @property
    def above_floor_m(self) -> float:
        """The height of the body's lowest point."""
        return float(self.posed.vertices[:, 2].min()) - self.evidence.grids.floor_m

    @property
    def tightness_m(self) -> float:
        """What `Evidence.tight_m` should be, going by this fit."""
        residuals_m = abs(self.pairs.residuals[:, 3])
        near_m = residuals_m[residuals_m < _NEAR_TIGHTS * self.evidence.tight_m]
        if not len(near_m):
            return self.evidence.tight_m
        return float(np.clip(_TIGHT_PER_MEDIAN * np.median(near_m), *_TIGHT_RANGE_M))


@cache
def roundness() -> np.ndarray:
    """(V,) float32, from 0 to 1, how surely the surface at each vertex is not flat."""
    return np.where(topology().bones[:, 0] < arm.NECK, _TRUNK_ROUNDNESS, 1.0).astype(np.float32)


@brief_kernel
def _find_misfits(
    points: np.ndarray,
    vertices: np.ndarray,
    residuals: np.ndarray,
    hairiness: np.ndarray,
    roundness: np.ndarray,
    scale_m: float,
    misfits: np.ndarray,
) -> None:
    for i in range(len(misfits)):
        distance = residuals[i, 3] / scale_m
        misfit = 1 - min(max(residuals[i, 4] / _ALIGNED, 0.0), 1.0) / (1 + distance * distance)
        if hairiness[vertices[i]] > 0.5 and -_THICKEST_HAIR_M < residuals[i, 3] < 0:
            misfit = min(misfit, _HAIR_MISFIT)
        misfits[i] = max(misfit, np.float64(points[i, FLATNESS] * roundness[vertices[i]]))


@brief_kernel
def _move_to_frame_time(points: np.ndarray, vertices: np.ndarray, velocities_m_s: np.ndarray) -> None:
    """Move the points with their vertices to where they were at the frame's own time."""
    for i in range(len(points)):
        for axis in range(3):
            points[i, axis] -= points[i, DELAY] * velocities_m_s[vertices[i], axis]
