"""A person who waves, bends their knees and turns, with known joints and bone rotations."""

import numpy as np
from scipy.spatial.transform import Rotation

from voxcap.motion import joints as j
from voxcap.motion.skeleton import Motion
from voxcap.motion.standard_body import FROM_PARENT_M


def posed(local, root_m):
    """Forward kinematics from {joint: rotation vectors (F, 3)}: positions and world rotations."""
    positions, world = np.zeros((len(root_m), 20, 3)), np.zeros((len(root_m), 20, 3, 3))
    for joint, parent in enumerate(j.PARENTS):
        turn = Rotation.from_rotvec(local.get(joint, [0.0, 0, 0])).as_matrix()
        world[:, joint] = turn if parent < 0 else world[:, parent] @ turn
        positions[:, joint] = root_m if parent < 0 else positions[:, parent] + world[:, parent] @ FROM_PARENT_M[joint]
    return positions, world


def dancer(count=20, seed=0, person=0, start_s=1.0, extra=None):
    rng = np.random.default_rng(seed)
    times_s = np.arange(count) / 30

    def wave(low, high, axis):
        share = (1 + np.sin(3 * times_s + rng.uniform(0, 6))) / 2
        return np.outer(low + (high - low) * share, axis)

    local = {j.PELVIS: wave(0, 2, [0, 0, 1]), j.SPINE: wave(0, 0.2, [1, 0, 0])}
    for arm, leg, sign in ((j.LEFT_SHOULDER, j.LEFT_HIP, 1), (j.RIGHT_SHOULDER, j.RIGHT_HIP, -1)):
        local |= {arm: wave(0, 1.2, [0, sign, 0]), arm + 1: wave(0.8, 1.6, [0, 0, -sign])}
        local |= {leg: wave(0.3, 0.5, [-1, 0, 0]), leg + 1: wave(0.75, 0.9, [1, 0, 0])}
    positions_m, world = posed(local | (extra or {}), np.outer(times_s, [0.3, 0.1, 0]) + np.array([person + 0.5, 2, 0]))
    positions_m[..., 2] -= positions_m[..., 2].min(1, keepdims=True) - 0.02
    motion = Motion(
        frames=np.arange(count),
        times_s=start_s + times_s,
        positions_m=positions_m,
        confidence=np.ones((count, 20)),
        person=person,
    )
    return motion, world


def y_up(positions):
    return np.stack([positions[..., 0], positions[..., 2], -positions[..., 1]], -1)


def save(path, rows, separator=",", encoding="utf-8"):
    path.write_text("".join(separator.join(map(str, row)) + "\n" for row in rows), encoding=encoding)
    return path
