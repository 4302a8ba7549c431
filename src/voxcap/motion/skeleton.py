"""One person at one instant, and one person over time."""

from dataclasses import dataclass

import numpy as np

from voxcap.motion.landmarks import Landmarks

CONTACTS = ("left_heel", "left_ball", "right_heel", "right_ball")


@dataclass(frozen=True, eq=False, kw_only=True)
class SkinnedMesh:
    """A person's surface in the T-pose in which every `world_from_bone` is the identity, with the pelvis at the origin.

    Attributes:
        vertices_m: (V, 3)
        faces: (F, 3) indices of vertices, anticlockwise seen from outside.
        weights: (V, 20) how far each vertex follows the bone that starts at each joint. Rows sum to 1.
        joints_m: (20, 3) in the same pose.
    """

    vertices_m: np.ndarray
    faces: np.ndarray
    weights: np.ndarray
    joints_m: np.ndarray

    def posed(self, positions_m: np.ndarray, world_from_bone: np.ndarray) -> np.ndarray:
        """Vertices (V, 3) in the world, for joints (20, 3) and rotations (20, 3, 3). NaN where a bone is missing."""
        shifts_m = positions_m - np.einsum("jab,jb->ja", world_from_bone, self.joints_m)
        transforms = np.dstack([world_from_bone, shifts_m]).reshape(-1, 12)
        missing = np.isnan(transforms).any(axis=1)
        blended = (self.weights @ np.where(missing[:, None], 0, transforms)).reshape(-1, 3, 4)
        blended[self.weights @ missing > 0] = np.nan
        return np.einsum("vab,vb->va", blended[:, :, :3], self.vertices_m) + blended[:, :, 3]


@dataclass(frozen=True, eq=False, kw_only=True)
class Skeleton:
    """One person in one frame, with the joints in the order of `JOINTS`.

    Attributes:
        person: stays the same through a take.
        frame: counted from 0 in the take.
        time_s: on the take's clock.
        positions_m: (20, 3) in the world, Z up; NaN where a joint was not found.
        confidence: (20,) from 0 to 1.
        world_from_bone: (20, 3, 3) rotation of the bone that starts at each joint, or None. All are the identity
            for a person in a T-pose who faces -Y, with their left hand towards +X.
        mesh: the body that was fitted to them, as well as it is known so far; None unless it comes from a tracker.
        name: that of the stored subject whom they were recognised as, or None.
        contacts: (4,) bool, whether each of `CONTACTS` touches the floor or what the person stands on; or None.
        body_landmarks_m: (8, 3) the left and right front iliac spine, back iliac spine, heel and second metatarsal
            head of the fitted body, from the joint of the pelvis or ankle and in that bone's axes; or None.
    """

    person: int
    frame: int
    time_s: float
    positions_m: np.ndarray
    confidence: np.ndarray
    world_from_bone: np.ndarray | None = None
    mesh: SkinnedMesh | None = None
    name: str | None = None
    contacts: np.ndarray | None = None
    body_landmarks_m: np.ndarray | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Motion:
    """One person over time: the fields of `Skeleton` with a leading axis of frames, in order of time.

    Attributes:
        frames: (F,) each row's frame number, counted from 0 in its file or take; there may be gaps.
        times_s: (F,)
        positions_m: (F, 20, 3); NaN where missing.
        confidence: (F, 20); 0 where missing.
        world_from_bone: (F, 20, 3, 3) or None.
        mesh, name, body_landmarks_m: their last skeleton's, or None.
        landmarks: what skin markers add to the joints; None unless it was read from a marker set.
        contacts: (F, 4) bool; None unless every frame has them.
    """

    frames: np.ndarray
    times_s: np.ndarray
    positions_m: np.ndarray
    confidence: np.ndarray
    world_from_bone: np.ndarray | None = None
    person: int = 0
    mesh: SkinnedMesh | None = None
    name: str | None = None
    landmarks: Landmarks | None = None
    contacts: np.ndarray | None = None
    body_landmarks_m: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.times_s)
