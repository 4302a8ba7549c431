"""A simulated person at one instant, and how their hands and feet are put where they belong."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.shape import Figure
from voxcap.simulation import postures
from voxcap.simulation.solids import Mesh

_ELBOW_OUT_AND_DOWN = (0.5, 0.5, -0.7)
_ALONG_LEG = arm.frame_along(np.array([0, 0, -1.0]), np.array([1.0, 0, 0]))


@dataclass(eq=False)
class Placement:
    """A figure, its `pose` (22, 3, 3) as `armature` defines it, and where its pelvis is, (3,)."""

    figure: Figure
    pose: np.ndarray
    pelvis_m: np.ndarray

    def landmarks_m(self) -> np.ndarray:
        return self.figure.posed_landmarks(self.pose) + self.pelvis_m

    def posed(self) -> tuple[np.ndarray, np.ndarray]:
        """Vertices (V, 3) and joints (20, 3)."""
        vertices_m, joints_m = self.figure.posed(self.pose)
        return vertices_m + self.pelvis_m, joints_m + self.pelvis_m

    def world_from_bone(self) -> np.ndarray:
        """(20, 3, 3), as `Skeleton` holds it."""
        return arm.world_rotations(self.pose)[arm.JOINT_BONES]

    def moved(self, rotation: np.ndarray, shift_m: np.ndarray) -> "Placement":
        """A copy, turned about the origin and then shifted."""
        pose = self.pose.copy()
        pose[arm.PELVIS] = rotation @ pose[arm.PELVIS]
        return Placement(self.figure, pose, rotation @ self.pelvis_m + shift_m)

    def reach(self, side: int, wrist_m: np.ndarray) -> None:
        """Put a wrist there, or as near as the arm goes."""
        postures.reach(self.pose, self.landmarks_m(), side, wrist_m, np.array(_ELBOW_OUT_AND_DOWN))

    def highest_pelvis_m(self, side: int, ankle_m: np.ndarray, squared_span_m2: float) -> float:
        """The pelvis's height at which that hip is so far from an ankle there."""
        from_hip_m = (
            ankle_m - self.pelvis_m * [1, 1, 0] - self.pose[arm.PELVIS] @ self.figure.landmarks_m[arm.THIGH + side]
        )
        return from_hip_m[2] + np.sqrt(max(squared_span_m2 - from_hip_m[:2] @ from_hip_m[:2], 0))

    def plant(
        self,
        side: int,
        ankle_m: np.ndarray,
        world_from_foot: np.ndarray,
        hyperextended: bool = False,
        knee_axis: np.ndarray | None = None,
    ) -> None:
        """Put an ankle there, or as near as the leg goes. Without its `knee_axis`, the knee is over the toes."""
        if knee_axis is None:
            knee_axis = world_from_foot[:, 0] + self.pose[arm.PELVIS][:, 0]
        hip_m = self.pelvis_m + self.pose[arm.PELVIS] @ self.figure.landmarks_m[arm.THIGH + side]
        thigh_m, shin_m = leg_lengths_m(self.figure, side)
        span_m = min(np.linalg.norm(ankle_m - hip_m), thigh_m + shin_m)
        along, hinge, ahead = arm.frame_along(ankle_m - hip_m, knee_axis).T
        along_m = (thigh_m**2 - shin_m**2 + span_m**2) / (2 * span_m)
        thigh = along * along_m + ahead * np.sqrt(max(thigh_m**2 - along_m**2, 0)) * (-1 if hyperextended else 1)
        world_thigh, world_shin = (
            arm.frame_along(way, hinge) @ _ALONG_LEG.T for way in (thigh, along * span_m - thigh)
        )
        self.pose[arm.THIGH + side] = self.pose[arm.PELVIS].T @ world_thigh
        self.pose[arm.SHIN + side] = world_thigh.T @ world_shin
        self.pose[arm.FOOT + side] = world_shin.T @ world_from_foot


class Moment(NamedTuple):
    """The people in a scene at one instant, and the things that they use."""

    people: list[Placement]
    things: list[Mesh]

    def moved(self, rotation: np.ndarray, shift_m: np.ndarray) -> "Moment":
        things = [(vertices_m @ rotation.T + shift_m, faces) for vertices_m, faces in self.things]
        return Moment([person.moved(rotation, shift_m) for person in self.people], things)


def outwards(side: int) -> int:
    """The sign of X on that side of someone who faces -Y."""
    return 1 if side == arm.LEFT else -1


def leg_lengths_m(figure: Figure, side: int = arm.LEFT) -> np.ndarray:
    """(2,) the thigh and the shin."""
    return np.linalg.norm(np.diff(figure.landmarks_m[arm.THIGH + side : arm.FOOT + side + 1], axis=0), axis=1)


def ankle_height_m(figure: Figure) -> float:
    """Above the sole of a flat foot."""
    return figure.landmarks_m[arm.FOOT, 2] - figure.vertices_m[figure.weights[:, arm.FOOT] > 0.5, 2].min()
