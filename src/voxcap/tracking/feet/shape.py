"""A person's mesh with soles and toes, and how low each foot reaches in a pose."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from math import atan2, radians
from typing import NamedTuple

import numpy as np

from voxcap.body.kinematics import BONE_COUNT, Pose
from voxcap.body.personal import PersonalBody
from voxcap.body.shape import standard_body
from voxcap.compiled import kernel
from voxcap.motion.skeleton import SkinnedMesh
from voxcap.motion.sole_shape import ANKLES, BALLS, Sole, Underside, undersides, with_soles, with_toes

_T_POSE = Pose(np.zeros(3), np.eye(3), np.zeros((BONE_COUNT, 3)))
_RIGID_WEIGHT = 0.9  # skin that follows the foot less than this is the shin's
_MOST_BEND_RAD = radians(70)
_TURNED_OVER_RAD = radians(125)  # a foot that is pitched this far lies on its instep, with straight toes
_BEND_HALVINGS = 7  # which find a bend to within half a degree


class Heights(NamedTuple):
    """Of a foot's lowest points: the heel's, the ball's with the toes level, and the front's with them straight."""

    heel_m: float
    ball_m: float
    tip_m: float

    @property
    def lowest_m(self) -> float:
        return min(self.heel_m, self.ball_m)

    @property
    def gap_m(self) -> float:
        """Above the floor; negative if it is sunk. It is 0 on tiptoe, where the toes can bend to meet the floor."""
        lowest_m = self.lowest_m
        return lowest_m if lowest_m < 0 else max(min(lowest_m, self.tip_m), 0.0)

    def lowered(self, drop_m: float) -> "Heights":
        return Heights(self.heel_m - drop_m, self.ball_m - drop_m, self.tip_m - drop_m)


class FootShape:
    """One foot. Its methods take `up` (3,), the world's z in the foot's axes.

    Attributes:
        heel_m: (3,) the middle of the heel's underside, from the ball's joint in the T-pose.
    """

    def __init__(self, mesh: SkinnedMesh, side: int, sole: Sole) -> None:
        ankle = ANKLES[side]
        ball = BALLS[side]
        vertices = _foot_vertices()[side]
        points_m = mesh.vertices_m[vertices] - mesh.joints_m[ball]
        x_m, y_m, _ = mesh.joints_m[ankle] - mesh.joints_m[ball]
        self.heel_m = np.array([x_m, y_m, sole.slope_x * x_m + sole.slope_y * y_m - sole.depth_m])
        self._points = np.column_stack([points_m, mesh.weights[vertices, ball]])
        self._middle_m = y_m / 2
        self._sole_pitch_rad = atan2(sole.slope_y, 1)

    def heights(self, up: np.ndarray, ball_m: float) -> Heights:
        """With the ball's joint at that height."""
        heel_m, tip_m = self.lowest_m(up, 0.0)
        bend_rad = self.level_bend_rad(up)
        front_m = self.lowest_m(up, bend_rad)[1] if bend_rad else tip_m
        ball_m = float(ball_m)
        return Heights(ball_m + heel_m, ball_m + front_m, ball_m + tip_m)

    def lowest_m(self, up: np.ndarray, bend_rad: float) -> tuple[float, float]:
        """Of the back half and of the front half, above the ball's joint, with the toes bent up by that much."""
        return _lowest_m(self._points, self._middle_m, up, bend_rad)

    def level_bend_rad(self, up: np.ndarray) -> float:
        """The bend that lays the toes level, as far as toes can."""
        pitch_rad = atan2(up[1], up[2]) + self._sole_pitch_rad
        return max(0.0, min(pitch_rad, _MOST_BEND_RAD, 3 * (_TURNED_OVER_RAD - pitch_rad)))

    def least_bend_rad(self, up: np.ndarray, ground_m: float) -> float:
        """The least bend, up to level, that keeps the toes above `ground_m`. That is measured from the ball's joint."""
        high_rad = self.level_bend_rad(up)
        if not high_rad or self.lowest_m(up, 0.0)[1] >= ground_m:
            return 0.0
        low_rad = 0.0
        for _ in range(_BEND_HALVINGS):
            middle_rad = (low_rad + high_rad) / 2
            if self.lowest_m(up, middle_rad)[1] < ground_m:
                low_rad = middle_rad
            else:
                high_rad = middle_rad
        return high_rad


class ShodBody(NamedTuple):
    """A body, the mesh that is shown of it, and that mesh's left and right foot."""

    body: PersonalBody
    mesh: SkinnedMesh
    feet: list[FootShape]


def shod(body: PersonalBody, soles: Sequence[Sole]) -> ShodBody:
    posed = body.posed(_T_POSE)
    bare = replace(_standard_mesh(), vertices_m=posed.vertices[:, :3].astype(float), joints_m=posed.bones.joints_m)
    mesh = with_soles(bare, _undersides(), soles)
    return ShodBody(body, mesh, [FootShape(mesh, side, sole) for side, sole in enumerate(soles)])


@cache
def _standard_mesh() -> SkinnedMesh:
    return with_toes(standard_body().skinned_mesh)


@cache
def _undersides() -> list[Underside]:
    return undersides(_standard_mesh().vertices_m)


@cache
def _foot_vertices() -> list[np.ndarray]:
    weights = _standard_mesh().weights
    return [np.flatnonzero(own > _RIGID_WEIGHT) for own in (weights[:, ANKLES] + weights[:, BALLS]).T]


@kernel
def _lowest_m(points: np.ndarray, middle_m: float, up: np.ndarray, bend_rad: float) -> tuple[float, float]:
    """`points` (N, 4) are places, and how far each follows the toes."""
    toes_y = up[1] * np.cos(bend_rad) - up[2] * np.sin(bend_rad)
    toes_z = up[1] * np.sin(bend_rad) + up[2] * np.cos(bend_rad)
    back_m = front_m = np.inf
    for i in range(len(points)):
        height_m = points[i, 0] * up[0]
        height_m += points[i, 1] * (up[1] + points[i, 3] * (toes_y - up[1]))
        height_m += points[i, 2] * (up[2] + points[i, 3] * (toes_z - up[2]))
        if points[i, 1] > middle_m:
            back_m = height_m if height_m < back_m else back_m
        elif height_m < front_m:
            front_m = height_m
    return back_m, front_m
