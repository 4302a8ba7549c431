"""The underside of a mesh's feet, which no sensor sees, and the skin that bends with the toes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from voxcap.motion import joints as j
from voxcap.motion.skeleton import Motion, SkinnedMesh
from voxcap.motion.standard_body import some_frames

ANKLES = (j.LEFT_ANKLE, j.RIGHT_ANKLE)
BALLS = (j.LEFT_FOOT, j.RIGHT_FOOT)
_TOE_BEND_M = 0.015  # to either side of the ball of the foot
# Skin this high on the standard foot is all sole, and this high none of it.
_SOLE_HEIGHTS_M = (0.004, 0.035)
_FLATTENED_M = 0.005  # of the standard foot's underside, so that a coarse and a fine mesh stand alike
_STEP_M = 0.08  # a ball that is in contact and higher than this is on a step
_LEAST_UP = 0.5  # the cosine of the steepest foot that is stood on
_MOST_FRAMES = 300
_SOLE_STEPS = 8
_SMALL_GAP_M = 0.002
_SLOPE_LEVER_M = 0.02  # points of contact must be spread wider than this to show a slope


class Sole(NamedTuple):
    """The plane that a foot stands on, in the T-pose.

    Attributes:
        depth_m: below the joint of the ball.
        slope_x, slope_y: its rise along x (leftwards) and y (backwards).
    """

    depth_m: float
    slope_x: float = 0.0
    slope_y: float = 0.0

    @property
    def up(self) -> np.ndarray:
        """(3,) its normal."""
        return np.array([-self.slope_x, -self.slope_y, 1]) / np.hypot(1, np.hypot(self.slope_x, self.slope_y))


class Underside(NamedTuple):
    """The lowest part of one foot of a standard body: its `vertices` (N,), and their `heights_m` above the floor."""

    vertices: np.ndarray
    heights_m: np.ndarray


def undersides(standard_m: np.ndarray) -> list[Underside]:
    """Left and right, from the vertices (V, 3) of a standard body in the T-pose."""
    heights_m = np.maximum(standard_m[:, 2] - standard_m[:, 2].min() - _FLATTENED_M, 0)
    is_low = heights_m < _SOLE_HEIGHTS_M[1]
    feet = [np.flatnonzero(is_low & (sign * standard_m[:, 0] > 0)) for sign in (1, -1)]
    return [Underside(vertices, heights_m[vertices]) for vertices in feet]


def with_soles(mesh: SkinnedMesh, feet: Sequence[Underside], soles: Sequence[Sole]) -> SkinnedMesh:
    """The mesh with the standard undersides, laid on these soles. Joints and the tops of the feet stay put."""
    vertices_m = mesh.vertices_m.copy()
    for ball, (vertices, heights_m), sole in zip(BALLS, feet, soles, strict=True):
        x_m, y_m, z_m = (vertices_m[vertices] - mesh.joints_m[ball]).T
        plane_m = sole.slope_x * x_m + sole.slope_y * y_m - sole.depth_m
        # Skin that was fitted lower than the standard's height would hang through the sole.
        upper_m = np.maximum(z_m, plane_m + heights_m / 2)
        shares = np.interp(heights_m, _SOLE_HEIGHTS_M, (1, 0))
        vertices_m[vertices, 2] += shares * (plane_m + heights_m) + (1 - shares) * upper_m - z_m
    return replace(mesh, vertices_m=vertices_m)


def soles_of(mesh: SkinnedMesh, feet: Sequence[Underside]) -> list[Sole]:
    """The soles that `with_soles` gave a mesh, or the nearest to its own."""
    soles = []
    for ball, (vertices, heights_m) in zip(BALLS, feet, strict=True):
        is_sole = heights_m <= _SOLE_HEIGHTS_M[0]
        x_m, y_m, z_m = (mesh.vertices_m[vertices[is_sole]] - mesh.joints_m[ball]).T
        terms = np.column_stack([-np.ones_like(x_m), x_m, y_m])
        soles.append(Sole(*np.linalg.lstsq(terms, z_m - heights_m[is_sole], rcond=None)[0].tolist()))
    return soles


def with_soles_from_contacts(mesh: SkinnedMesh, feet: Sequence[Underside], motion: Motion) -> SkinnedMesh:
    """The mesh, with the soles that are on the floor whenever the motion's contacts say so."""
    if motion.contacts is None or motion.world_from_bone is None:
        return mesh
    soles = soles_of(mesh, feet)
    weights = with_toes(mesh).weights
    for side, (ankle, ball) in enumerate(zip(ANKLES, BALLS, strict=True)):
        contacts = motion.contacts[:, 2 * side : 2 * side + 2]
        ups = motion.world_from_bone[:, [ankle, ball], 2]
        balls_m = motion.positions_m[:, ball, 2]
        on_floor = contacts.any(axis=1) & (abs(balls_m) < _STEP_M) & (ups[:, :, 2] > _LEAST_UP).all(axis=1)
        if (is_flat := on_floor & contacts.all(axis=1)).any():
            x, y, z = np.median(ups[is_flat, 0], axis=0).tolist()
            soles[side] = Sole(float(np.median(balls_m[is_flat])) / z, -x / z, -y / z)
        rows = some_frames(np.flatnonzero(on_floor), _MOST_FRAMES)
        vertices = feet[side].vertices
        for _ in range(_SOLE_STEPS if len(rows) else 0):
            points_m = with_soles(mesh, feet, soles).vertices_m[vertices] - mesh.joints_m[ball]
            on_foot_m, on_toes_m = ups[rows].swapaxes(0, 1) @ points_m.T
            heights_m = balls_m[rows, None] + on_foot_m + weights[vertices, ball] * (on_toes_m - on_foot_m)
            step = _sole_step(points_m[heights_m.argmin(axis=1)], heights_m.min(axis=1))
            soles[side] = Sole(*(soles[side] + step).tolist())
    return with_soles(mesh, feet, soles)


def _sole_step(lowest_m: np.ndarray, gaps_m: np.ndarray) -> np.ndarray:
    """The change (3,) of a `Sole` that best closes the gaps (F,) under these points (F, 3) of it."""
    terms = np.column_stack([np.ones(len(gaps_m)), -lowest_m[:, :2]])
    weights = 1 / np.maximum(abs(gaps_m), _SMALL_GAP_M)  # as for a median
    damping = np.diag([0, 1, 1]) * weights.sum() * _SLOPE_LEVER_M**2
    return np.linalg.solve((terms.T * weights) @ terms + damping, (terms.T * weights) @ gaps_m)


def with_toes(mesh: SkinnedMesh) -> SkinnedMesh:
    """The mesh with the skin ahead of each ball following that joint, and the rest of the foot the ankle."""
    weights = mesh.weights.copy()
    for ankle, ball in zip(ANKLES, BALLS, strict=True):
        foot = weights[:, ankle] + weights[:, ball]
        ahead_m = mesh.joints_m[ball, 1] - mesh.vertices_m[:, 1]
        weights[:, ball] = foot * (0.5 + ahead_m / (2 * _TOE_BEND_M)).clip(0, 1)
        weights[:, ankle] = foot - weights[:, ball]
    return replace(mesh, weights=weights)
