"""Made-up movements with a known truth."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from voxcap.motion.skeleton import Motion
from voxcap.motion.writing import write_motion

_TRUNK = [(0, 0, 0.95), (0, 0, 1.2), (0, 0, 1.5), (0, 0, 1.65)]
_ARM = [(0.18, 0, 1.45), (0.4, 0, 1.3), (0.55, -0.2, 1.3), (0.6, -0.27, 1.3)]
_LEG = [(0.1, 0, 0.92), (0.14, -0.05, 0.5), (0.16, 0, 0.08), (0.16, -0.14, 0.03)]
STANDING_M = np.vstack([_TRUNK, _ARM, _LEG, np.array(_ARM + _LEG) * [-1, 1, 1]])
_REACH_M = np.array([0.01] * 4 + [0.01, 0.05, 0.1, 0.1, 0.01, 0.03, 0.05, 0.05] * 2)


def dance(times_s, seed=0):
    """Joints that wave, never repeating, on a body that turns and wanders."""
    rng, t = np.random.default_rng(seed), np.asarray(times_s)[:, None, None]
    waves = sum(np.sin(rng.uniform(1, 6, (20, 3)) * t + rng.uniform(0, 7, (20, 3))) for _ in range(2))
    turns = Rotation.from_rotvec(2 * np.sin(0.4 * t[:, 0]) * [0, 0, 1]).as_matrix()
    return (STANDING_M + _REACH_M[:, None] * waves) @ turns + np.sin(t * [0.5, 0.3, 0])


def motion_of(times_s, positions_m, frames=None, person=0):
    frames = np.arange(len(times_s)) if frames is None else frames
    confidence = np.isfinite(positions_m[..., 0]).astype(float)
    return Motion(frames=frames, times_s=times_s, positions_m=positions_m, confidence=confidence, person=person)


def recording(start_s, end_s, rate_hz, seed=0, person=0):
    times_s = np.arange(round(start_s * rate_hz), round(end_s * rate_hz)) / rate_hz
    return motion_of(times_s, dance(times_s, seed), person=person)


def elsewhere(motion, later_s=0.0, turn_rad=2.0, shift_m=(1, -2, 0), noise_m=0.01):
    """As another system, with its own clock and frame, would record it."""
    positions_m = motion.positions_m @ Rotation.from_rotvec([0, 0, turn_rad]).as_matrix() + shift_m
    noise = np.random.default_rng(1).normal(0, noise_m, positions_m.shape)
    return replace(motion, times_s=motion.times_s + later_s, positions_m=positions_m + noise)


def rows_of(motion, rows):
    return motion_of(motion.times_s[rows], motion.positions_m[rows], motion.frames[rows], motion.person)


def saved(path, *people):
    write_motion(path, people)
    return path
