"""Human bodies of random height and build, and how a pose moves them."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from voxcap.archive import read_archive
from voxcap.body import armature as arm
from voxcap.lazy import lazy
from voxcap.motion.skeleton import SkinnedMesh

BODY_FILE = Path(__file__).with_name("body.zip")
BODY_VERSION = 1
SKIN, HAIR, TOP, TROUSERS, SHOES = range(5)  # materials; each may be too dark for a sensor


@dataclass(frozen=True, eq=False)
class Figure:
    """A skinned mesh, standing with its arms half lowered and its pelvis at the origin.

    Attributes:
        vertices_m: (V, 3)
        faces: (F, 3) int32
        weights: (V, bones), each row summing to 1.
        materials: (V,)
        landmarks_m: (25, 3) as `armature` lists them.
    """

    vertices_m: np.ndarray
    faces: np.ndarray
    weights: np.ndarray
    materials: np.ndarray
    landmarks_m: np.ndarray
    height_m: float

    def posed_landmarks(self, pose: np.ndarray) -> np.ndarray:
        return self._transforms(pose)[1]

    def posed(self, pose: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Vertices (V, 3) and the 20 joints, with the pelvis at the origin."""
        rotations, landmarks_m = self._transforms(pose)
        count = len(arm.BONES)
        shifts_m = landmarks_m[:count] - np.einsum("bij,bj->bi", rotations, self.landmarks_m[:count])
        blended = (self.weights @ np.dstack([rotations, shifts_m]).reshape(count, 12)).reshape(-1, 3, 4)
        vertices_m = np.einsum("vij,vj->vi", blended[:, :, :3], self.vertices_m) + blended[:, :, 3]
        return vertices_m, landmarks_m[arm.JOINT_LANDMARKS]

    @lazy
    def skinned_mesh(self) -> SkinnedMesh:
        """The same surface, moved by the 20 joints alone."""
        vertices_m, joints_m = self.posed(np.tile(np.eye(3), (len(arm.BONES), 1, 1)))
        weights = self.weights @ np.eye(len(joints_m))[arm.BONE_JOINTS]
        return SkinnedMesh(vertices_m=vertices_m, faces=self.faces, weights=weights, joints_m=joints_m)

    def _transforms(self, pose: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rotations = arm.world_rotations(pose) @ self.tpose_from_rest
        moved_m = np.zeros_like(self.landmarks_m)
        carriers = [*arm.BONE_PARENTS, *arm.LANDMARK_BONES[len(arm.BONES) :]]
        for mark, bone in enumerate(carriers[1:], 1):
            moved_m[mark] = moved_m[bone] + rotations[bone] @ (self.landmarks_m[mark] - self.landmarks_m[bone])
        return rotations, moved_m

    @lazy
    def tpose_from_rest(self) -> np.ndarray:
        turns, at = np.tile(np.eye(3), (len(arm.BONES), 1, 1)), self.landmarks_m
        x, y, z = np.eye(3)
        for side, outwards in zip(arm.SIDES, (x, -x), strict=True):
            upper, lower = (at[bone + side + 1] - at[bone + side] for bone in (arm.UPPER_ARM, arm.FOREARM))
            hinge, straight = np.cross(upper, lower), arm.frame_along(outwards, np.cross(outwards, -y))
            turns[arm.UPPER_ARM + side] = straight @ arm.frame_along(upper, hinge).T
            turns[arm.FOREARM + side : arm.FINGERS + side + 1] = straight @ arm.frame_along(lower, hinge).T
            for bone in (arm.THIGH + side, arm.SHIN + side):
                turns[bone] = arm.frame_along(-z, y) @ arm.frame_along(at[bone + 1] - at[bone], y).T
        return turns


@cache
def shape_space() -> dict[str, np.ndarray]:
    arrays = read_archive(BODY_FILE, "body shape file", BODY_VERSION, 10_000_000)[1]
    return {name: array.astype(np.int32 if name == "faces" else float) for name, array in arrays.items()}


def random_body(rng: np.random.Generator) -> Figure:
    """An unclothed child or adult, from about 1.15 to 2 m tall."""
    space = shape_space()
    example = rng.integers(len(space["examples"]))
    amounts = space["examples"][example] + rng.normal(0, 0.25, len(space["components"])) * space["examples"].std(axis=0)
    height_m = float(np.clip(space["heights_m"][example] * rng.normal(1, 0.02), 1.1, 2.05))
    points_m = (space["mean"] + np.tensordot(amounts, space["components"], 1)) * height_m
    girth = np.exp(rng.normal(0, 0.04))
    points_m *= [np.sqrt(girth), girth, 1]
    count = len(space["weights"])
    weights = space["weights"] / space["weights"].sum(axis=1, keepdims=True)
    return Figure(points_m[:count], space["faces"], weights, np.full(count, SKIN), points_m[count:], height_m)


def standard_body(height_m: float = 1.7) -> Figure:
    """An unclothed body of average build."""
    space = shape_space()
    points_m, count = space["mean"] * height_m, len(space["weights"])
    weights = space["weights"] / space["weights"].sum(axis=1, keepdims=True)
    return Figure(points_m[:count], space["faces"], weights, np.full(count, SKIN), points_m[count:], height_m)
