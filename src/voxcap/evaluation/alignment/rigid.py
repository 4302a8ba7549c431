"""Rigid transforms between matched points."""

import numpy as np

from voxcap.calibration.poses import fit_pose

_MAX_POINTS = 40_000


def fit_robustly(source_m: np.ndarray, target_m: np.ndarray) -> np.ndarray | None:
    """One `target_from_source` (4, 4) for all points (..., 3), barely moved by wild ones. None if under 3 are known."""
    known = np.isfinite(source_m + target_m).all(-1)
    source, target = source_m[known], target_m[known]
    if len(source) < 3:
        return None
    if len(source) > _MAX_POINTS:
        chosen = np.random.default_rng(0).choice(len(source), _MAX_POINTS, replace=False)
        source, target = source[chosen], target[chosen]
    weights = np.ones(len(source))
    for _ in range(8):
        pose = fit_pose(source, target, weights)
        misses = np.linalg.norm(moved(pose, source) - target, axis=1)
        weights = 1 / (1 + (misses / (2 * np.median(misses) + 1e-4)) ** 2)
    return pose


def moved(pose: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Points (..., P, 3) under a transform (..., 4, 4)."""
    return points @ pose[..., :3, :3].swapaxes(-1, -2) + pose[..., None, :3, 3]
