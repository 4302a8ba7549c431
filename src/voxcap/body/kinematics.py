"""A pose as swing and twist angles, and where it puts the bones and the skin.

Each bone twists about its own long axis and then swings. The three numbers lie along the T-pose's x, y and z, so a
hinge is one number, and the only singular pose is a limb that points straight back through its own root.
"""

from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.compiled import brief_kernel, brief_zeros, kernel
from voxcap.simd import LANES, load, splat, store, vector_of, where_less

BONE_COUNT = len(arm.BONES)
PARENTS = np.array(arm.BONE_PARENTS)
LONG_AXES = np.array([2] * 6 + [0, 0, 0, 0, 0, 2, 2, 1] * 2)
# A step of a pose: three values a bone, of which the pelvis's turn it about the world's axes; then the pelvis's shift.
POSE_VALUES = 3 * BONE_COUNT + 3
_CARRIERS = np.array([*arm.BONE_PARENTS, *arm.LANDMARK_BONES[BONE_COUNT:]])


class Pose(NamedTuple):
    """The pelvis's place (3,) and rotation (3, 3), and each other bone's angles (22, 3). Row 0 of those is zero."""

    pelvis_m: np.ndarray
    world_from_pelvis: np.ndarray
    angles_rad: np.ndarray

    def stepped(self, step: np.ndarray) -> "Pose":
        angles_rad = self.angles_rad + step[:-3].reshape(-1, 3)
        angles_rad[0] = 0
        return Pose(self.pelvis_m + step[-3:], turned(step[:3], self.world_from_pelvis), angles_rad)

    def step_from(self, other: "Pose") -> np.ndarray:
        """The step (69,) that takes `other` here."""
        step = np.concatenate([(self.angles_rad - other.angles_rad).ravel(), self.pelvis_m - other.pelvis_m])
        step[:3] = turn_between(other.world_from_pelvis, self.world_from_pelvis)
        return step


class Bones(NamedTuple):
    """A posed armature.

    Attributes:
        world_from_bone: (22, 3, 3), the identity in the T-pose.
        world_from_rest: (22, 3, 3), the identity in the pose that the mesh is stored in.
        landmarks_m: (25, 3)
        axes: (22, 3, 3) in the world, for each angle, what a small change of it turns the bone about.
    """

    world_from_bone: np.ndarray
    world_from_rest: np.ndarray
    landmarks_m: np.ndarray
    axes: np.ndarray

    @property
    def joints_m(self) -> np.ndarray:
        return self.landmarks_m[arm.JOINT_LANDMARKS]


def pose_bones(pose: Pose, rest_landmarks_m: np.ndarray, tpose_from_rest: np.ndarray) -> Bones:
    return Bones(*_forward(*pose, rest_landmarks_m, tpose_from_rest))


@kernel
def _product(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    for i in range(3):
        for k in range(3):
            out[i, k] = a[i, 0] * b[0, k] + a[i, 1] * b[1, k] + a[i, 2] * b[2, k]


@kernel
def _series(v: np.ndarray, first: float, second: float, out: np.ndarray) -> None:
    """I + first K + second K^2, where K is the cross product with `v`."""
    square = v[0] * v[0] + v[1] * v[1] + v[2] * v[2]
    for i in range(3):
        for k in range(3):
            out[i, k] = second * v[i] * v[k]
        out[i, i] += 1 - second * square
    for i in range(3):
        out[(i + 2) % 3, (i + 1) % 3] += first * v[i]
        out[(i + 1) % 3, (i + 2) % 3] -= first * v[i]


@kernel
def _rotation(v: np.ndarray, out: np.ndarray) -> float:
    angle = max(np.sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2]), 1e-4)
    _series(v, np.sin(angle) / angle, (1 - np.cos(angle)) / angle**2, out)
    return angle


@brief_kernel
def turned(rotation_vector: np.ndarray, rotation: np.ndarray) -> np.ndarray:
    turn, out = np.empty((3, 3)), np.empty((3, 3))
    _rotation(rotation_vector, turn)
    _product(turn, rotation, out)
    return out


@brief_kernel
def turn_between(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The rotation vector, in the world, that turns `start` into `end`. Half a turn has no direction, and gives 0."""
    vector, trace = np.zeros(3), 0.0
    for i in range(3):
        a, b = (i + 1) % 3, (i + 2) % 3
        for k in range(3):
            vector[i] += (end[b, k] * start[a, k] - end[a, k] * start[b, k]) / 2
            trace += end[i, k] * start[i, k]
    sine = np.sqrt(vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2)
    scale = np.arctan2(sine, (trace - 1) / 2) / max(sine, 1e-12)
    for i in range(3):
        vector[i] *= scale
    return vector


@brief_kernel
def _forward(
    pelvis_m: np.ndarray,
    world_from_pelvis: np.ndarray,
    angles_rad: np.ndarray,
    rest_m: np.ndarray,
    tpose_from_rest: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    world, from_rest, axes = np.empty((BONE_COUNT, 3, 3)), np.empty((BONE_COUNT, 3, 3)), np.zeros((BONE_COUNT, 3, 3))
    landmarks_m, swing, twist = np.empty((len(rest_m), 3)), np.empty(3), np.empty(3)
    local, swung = np.empty((3, 3)), np.empty((3, 3))
    for i in range(3):
        axes[0, i, i], landmarks_m[0, i] = 1.0, pelvis_m[i]
        for k in range(3):
            world[0, i, k] = world_from_pelvis[i, k]
    for bone in range(1, BONE_COUNT):
        long, parent = LONG_AXES[bone], world[PARENTS[bone]]
        for i in range(3):
            swing[i], twist[i] = angles_rad[bone, i] * (i != long), angles_rad[bone, i] * (i == long)
        angle = _rotation(swing, local)
        _product(parent, local, swung)
        _rotation(twist, local)
        _product(swung, local, world[bone])
        _series(swing, (1 - np.cos(angle)) / angle**2, (angle - np.sin(angle)) / angle**3, local)
        _product(parent, local, swung)
        for i in range(3):
            for k in range(3):
                axes[bone, i, k] = world[bone, k, i] if i == long else swung[k, i]
    for bone in range(BONE_COUNT):
        _product(world[bone], tpose_from_rest[bone], from_rest[bone])
    for mark in range(1, len(rest_m)):
        bone = _CARRIERS[mark]
        for i in range(3):
            landmarks_m[mark, i] = landmarks_m[bone, i]
            for k in range(3):
                landmarks_m[mark, i] += from_rest[bone, i, k] * (rest_m[mark, k] - rest_m[bone, k])
    return world, from_rest, landmarks_m, axes


def angles_of(local: np.ndarray) -> np.ndarray:
    """Swing and twist (22, 3) of each bone's rotation from its parent (22, 3, 3)."""
    rows, long = np.arange(BONE_COUNT), LONG_AXES
    a, b = (long + 1) % 3, (long + 2) % 3
    direction = local[rows, :, long]
    across = np.cross(np.eye(3)[long], direction)
    sine = np.linalg.norm(across, axis=1)
    angles_rad = across * (np.arctan2(sine, direction[rows, long]) / np.maximum(sine, 1e-12))[:, None]
    angles_rad[rows, long] = np.arctan2(local[rows, b, a] - local[rows, a, b], local[rows, a, a] + local[rows, b, b])
    angles_rad[0] = 0
    return angles_rad


def skin(
    rest: np.ndarray,
    bones: np.ndarray,
    weights: np.ndarray,
    rest_landmarks_m: np.ndarray,
    world_from_rest: np.ndarray,
    landmarks_m: np.ndarray,
) -> np.ndarray:
    """Linear blend skinning of (V, 6) float32 positions and normals, each with its `bones` and `weights` (V, 4)."""
    columns = brief_zeros((BONE_COUNT, 4, LANES), np.float32)
    posed = np.empty((len(rest) + 1, 6), np.float32)  # the spare row takes the last vertex's unused lanes
    _skin(rest, bones, weights, rest_landmarks_m, world_from_rest, landmarks_m, columns, posed)
    return posed[:-1]


@kernel
def _skin(
    rest: np.ndarray,
    bones: np.ndarray,
    weights: np.ndarray,
    rest_landmarks_m: np.ndarray,
    world_from_rest: np.ndarray,
    landmarks_m: np.ndarray,
    columns: np.ndarray,
    posed: np.ndarray,
) -> None:
    """Lanes 0 to 2 carry the position and 3 to 5 the normal, so a rotation's column stands twice in `columns`."""
    for bone in range(BONE_COUNT):
        for i in range(3):
            shift_m = landmarks_m[bone, i]
            for k in range(3):
                columns[bone, k, i] = world_from_rest[bone, i, k]
                columns[bone, k, 3 + i] = world_from_rest[bone, i, k]
                shift_m -= world_from_rest[bone, i, k] * rest_landmarks_m[bone, k]
            columns[bone, 3, i] = shift_m
    indices = vector_of(0, 1, 2, 3, 4, 5, 6, 7)
    three = splat(3)
    for v in range(len(rest)):
        by_x = by_y = by_z = moved = splat(0.0)
        for k in range(4):
            weight = splat(weights[v, k])
            start = np.intp(bones[v, k]) * 4 * LANES
            by_x = by_x + weight * load(columns, start)
            by_y = by_y + weight * load(columns, start + LANES)
            by_z = by_z + weight * load(columns, start + 2 * LANES)
            moved = moved + weight * load(columns, start + 3 * LANES)
        moved = moved + by_x * where_less(indices, three, splat(rest[v, 0]), splat(rest[v, 3]))
        moved = moved + by_y * where_less(indices, three, splat(rest[v, 1]), splat(rest[v, 4]))
        store(posed, 6 * v, moved + by_z * where_less(indices, three, splat(rest[v, 2]), splat(rest[v, 5])))
    for v in range(len(rest)):
        square = posed[v, 3] * posed[v, 3] + posed[v, 4] * posed[v, 4] + posed[v, 5] * posed[v, 5]
        unit = np.float32(1) / np.sqrt(square + np.float32(1e-12))
        for axis in range(3, 6):
            posed[v, axis] *= unit
