"""A stick figure that exercises and walks, with known angles."""

import numpy as np
from scipy.spatial.transform import Rotation

from voxcap.analysis.clip import Clip
from voxcap.motion.joints import JOINT_INDEX, JOINTS, PARENTS
from voxcap.motion.skeleton import Motion
from voxcap.motion.writing import write_motion

_TRUNK = [(0, 0, 0.95), (0, 0, 0.25), (0, 0, 0.25), (0, 0, 0.17)]
_SIDE = [(0.18, 0, -0.04), (0.03, 0, -0.29), (0, -0.08, -0.25), (0, -0.03, -0.08)]
_SIDE += [(0.09, 0, -0.05), (0, 0, -0.42), (0, 0.02, -0.41), (0, -0.13, -0.06)]
OFFSETS_M = np.array([*_TRUNK, *_SIDE, *(np.array(_SIDE) * (-1, 1, 1))])

# Each joint's rotation vector at the height of the movement, in degrees. x is left, y back and z up.
RAISE = {"left_shoulder": (0, -90, 0)}
KICK = {"right_hip": (-70, 0, 0)}
BOW = {"pelvis": (50, 0, 0), "left_hip": (-50, 0, 0), "right_hip": (-50, 0, 0)}


def pose(turns_deg, seed=0, noise_m=0.004):
    """(F, 20, 3) from each joint's (F, 3) rotation vectors."""
    count = len(next(iter(turns_deg.values())))
    positions_m, rotations = np.zeros((count, 20, 3)), {-1: Rotation.identity(count)}
    for joint, (name, parent) in enumerate(zip(JOINTS, PARENTS, strict=True)):
        positions_m[:, joint] = positions_m[:, max(parent, 0)] + rotations[parent].apply(OFFSETS_M[joint])
        turn = Rotation.from_rotvec(turns_deg.get(name, np.zeros((count, 3))), degrees=True)
        rotations[joint] = rotations[parent] * turn
    return positions_m + np.random.default_rng(seed).normal(0, noise_m, positions_m.shape)


def perform(gesture, seed=0, frames=60, rest=0, stance=None, noise_m=0.004):
    """There and back, with `rest` frames of standing still at each end. `stance` is held throughout."""
    effort = np.pad(np.sin(np.linspace(0, np.pi, frames)) ** 2, rest) * (1 + 0.02 * np.sin(2.0 * seed))
    turns = {name: np.outer(effort, turn) for name, turn in gesture.items()}
    for name, turn in (stance or {}).items():
        turns[name] = turns.get(name, np.zeros((len(effort), 3))) + turn
    return pose(turns, seed, noise_m)


def walk(style, seed=0, frames=110, period=34, phase=0.0):
    """On a treadmill. `style` is (arm swing, elbow bend, stoop) in degrees."""
    swing, bend, stoop = style
    angle = 2 * np.pi * (np.arange(frames) / period + phase)
    about_x = {"spine": np.full(frames, float(stoop))}
    for side, sign in (("left", 1), ("right", -1)):
        about_x[f"{side}_hip"] = -22 * sign * np.sin(angle)
        about_x[f"{side}_knee"] = 20 * np.maximum(0, sign * np.cos(angle)) ** 2
        about_x[f"{side}_shoulder"] = swing * sign * np.sin(angle)
        about_x[f"{side}_elbow"] = np.full(frames, -float(bend))
    return pose({name: np.outer(turn, (1, 0, 0)) for name, turn in about_x.items()}, seed)


def elsewhere(positions_m, seed):
    """At another place and heading, and of another height."""
    rng = np.random.default_rng(seed)
    turn = Rotation.from_euler("z", rng.uniform(0, 2 * np.pi)).as_matrix()
    return rng.uniform(0.8, 1.2) * positions_m @ turn.T + (*rng.uniform(-5, 5, 2), 0)


def without(positions_m, *joints, frames=slice(None)):
    positions_m = positions_m.copy()
    positions_m[frames, [JOINT_INDEX[joint] for joint in joints]] = np.nan
    return positions_m


def motion(positions_m, rate_hz=30, person=0):
    frames, confidence = np.arange(len(positions_m)), np.isfinite(positions_m).all(-1).astype(float)
    return Motion(
        frames=frames, times_s=frames / rate_hz, positions_m=positions_m, confidence=confidence, person=person
    )


def clip(positions_m, source="clip", rate_hz=30):
    return Clip.from_motion(motion(positions_m, rate_hz), source)


def examples(gesture, count=5):
    return [clip(perform(gesture, seed, 54 + 3 * seed), f"example{seed}") for seed in range(count)]


def saved(path, positions_m):
    write_motion(path, [motion(positions_m)])
    return path
