"""The bones that move a simulated body.

A pose is (22, 3, 3): each bone's rotation relative to its parent, and the pelvis's relative to the world. The
identity is a T-pose that faces -Y, with the left hand towards +X and the palms down.
"""

import numpy as np

_SIDE_BONES = ("clavicle", "upper_arm", "forearm", "hand", "fingers", "thigh", "shin", "foot")
BONES = (
    *("pelvis", "lumbar", "thorax", "chest", "neck", "head"),
    *(f"{side}_{bone}" for side in ("left", "right") for bone in _SIDE_BONES),
)
PELVIS, LUMBAR, THORAX, CHEST, NECK, HEAD = range(6)
CLAVICLE, UPPER_ARM, FOREARM, HAND, FINGERS, THIGH, SHIN, FOOT = range(6, 14)
LEFT, RIGHT = SIDES = (0, 8)  # added to a limb's bone
BONE_PARENTS = (-1, 0, 1, 2, 3, 4, 3, 6, 7, 8, 9, 0, 11, 12, 3, 14, 15, 16, 17, 0, 19, 20)

# Landmarks are the bones' pivots, followed by these three.
SKULL, LEFT_BALL, RIGHT_BALL = range(len(BONES), len(BONES) + 3)
LANDMARK_BONES = np.array([*range(len(BONES)), HEAD, FOOT + LEFT, FOOT + RIGHT])
_LIMB_PIVOTS = np.array([UPPER_ARM, FOREARM, HAND, FINGERS, THIGH, SHIN, FOOT])
JOINT_LANDMARKS = np.array(
    [PELVIS, THORAX, NECK, SKULL, *(_LIMB_PIVOTS + LEFT), LEFT_BALL, *(_LIMB_PIVOTS + RIGHT), RIGHT_BALL]
)
# The bone whose rotation is reported at each joint, and the joint that each bone's skin follows in an exported mesh.
_LIMB_BONES = np.array([UPPER_ARM, FOREARM, HAND, FINGERS, THIGH, SHIN, FOOT, FOOT])
JOINT_BONES = np.array([PELVIS, CHEST, NECK, HEAD, *(_LIMB_BONES + LEFT), *(_LIMB_BONES + RIGHT)])
BONE_JOINTS = np.array([0, 0, 1, 1, 2, 3, 1, *range(4, 11), 1, *range(12, 19)])

_FLIP_X = np.outer([-1, 1, 1], [-1, 1, 1])


def both_sides(*bones: int) -> list[int]:
    return [bone + side for side in SIDES for bone in bones]


def turn(axis: str, degrees: float) -> np.ndarray:
    """A rotation about "x", "y" or "z"."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array(
        {
            "x": [[1, 0, 0], [0, cos, -sin], [0, sin, cos]],
            "y": [[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]],
            "z": [[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]],
        }[axis]
    )


def on_side(side: int, left_rotation: np.ndarray) -> np.ndarray:
    """A left limb's rotation, or its mirror image for the right."""
    return left_rotation if side == LEFT else left_rotation * _FLIP_X


def mirrored(pose: np.ndarray) -> np.ndarray:
    return pose[..., [*range(6), *range(14, 22), *range(6, 14)], :, :] * _FLIP_X


def world_rotations(pose: np.ndarray) -> np.ndarray:
    world = pose.copy()
    for bone, parent in enumerate(BONE_PARENTS[1:], 1):
        world[..., bone, :, :] = world[..., parent, :, :] @ pose[..., bone, :, :]
    return world


def local_rotations(world: np.ndarray) -> np.ndarray:
    pose = world[..., BONE_PARENTS, :, :].swapaxes(-1, -2) @ world
    pose[..., PELVIS, :, :] = world[..., PELVIS, :, :]
    return pose


def frame_along(direction: np.ndarray, towards: np.ndarray) -> np.ndarray:
    """Axes as columns: `direction`, the part of `towards` across it, and their cross product."""
    first = direction / np.linalg.norm(direction)
    second = towards - first * (towards @ first)
    second = second / np.linalg.norm(second)
    (a, b, c), (x, y, z) = first.tolist(), second.tolist()  # np.cross would take longer than all the rest
    return np.array([[a, x, b * z - c * y], [b, y, c * x - a * z], [c, z, a * y - b * x]])
