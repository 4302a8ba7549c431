"""Euler angles that change smoothly from frame to frame."""

import warnings

import numpy as np
from scipy.spatial.transform import Rotation

_ORDERS = ("ZXY", "ZYX", "YXZ", "XZY", "YZX", "XYZ")
_SLACK_DEG = 10.0


def smooth_euler(rotations: np.ndarray) -> tuple[str, np.ndarray]:
    """An order of axes and the angles (F, 3) in degrees, for rotations (F, 3, 3).

    The order is BVH's usual ZXY unless that passes near gimbal lock, where a small turn takes a leap in the angles.
    """
    turns = Rotation.from_matrix(rotations)
    true_steps_deg = np.degrees((turns[:-1].inv() * turns[1:]).magnitude()) if len(turns) > 1 else np.zeros(0)
    tried = []
    for order in _ORDERS:
        angles_deg = _unwrapped(turns, order)
        excess_deg = (np.abs(np.diff(angles_deg, axis=0)).max(1) - true_steps_deg).max(initial=0)
        if excess_deg < _SLACK_DEG:
            return order, angles_deg
        tried.append((excess_deg, order, angles_deg))
    return min(tried, key=lambda attempt: attempt[0])[1:]


def _unwrapped(turns: Rotation, order: str) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # at gimbal lock the angles are still right
        angles = turns.as_euler(order, degrees=True)
    twin = angles * [1, -1, 1] + 180  # every rotation has two sets of angles

    def distance(later: np.ndarray) -> np.ndarray:
        return np.abs((later[1:] - angles[:-1] + 180) % 360 - 180).sum(1)

    use_twin = np.cumsum(np.r_[False, distance(twin) < distance(angles)]) % 2 == 1
    return np.unwrap(np.where(use_twin[:, None], twin, angles), period=360, axis=0)
