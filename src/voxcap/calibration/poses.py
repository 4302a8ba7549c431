"""Rigid 4x4 poses."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import cv2
import numpy as np

from voxcap.calibration.rig import Rig


def make_pose(rotation: np.ndarray, translation_m: np.ndarray) -> np.ndarray:
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = rotation, np.ravel(translation_m)
    return pose


def from_rotation_vector(vector_rad: np.ndarray) -> np.ndarray:
    """(3, 3) for a turn about this (3,) vector, by its length."""
    return cv2.Rodrigues(np.array(vector_rad, float))[0]


def to_rotation_vector(rotation: np.ndarray) -> np.ndarray:
    return cv2.Rodrigues(np.array(rotation, float))[0].ravel()


def invert(pose: np.ndarray) -> np.ndarray:
    return make_pose(pose[:3, :3].T, -pose[:3, 3] @ pose[:3, :3])


def transform(pose: np.ndarray, points_m: np.ndarray) -> np.ndarray:
    return points_m @ pose[:3, :3].T + pose[:3, 3]


def angle_deg(pose: np.ndarray) -> float:
    """How far the pose turns."""
    return float(np.degrees(2 * np.arcsin(min(1.0, np.linalg.norm(pose[:3, :3] - np.eye(3)) / np.sqrt(8)))))


def fit_pose(source_m: np.ndarray, target_m: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Least-squares `target_from_source` (..., 4, 4) for matched points (..., P, 3) with weights (..., P)."""
    weights = np.ones(source_m.shape[:-1]) if weights is None else weights
    share = (weights / weights.sum(-1, keepdims=True))[..., None]
    source_centre, target_centre = ((points * share).sum(-2, keepdims=True) for points in (source_m, target_m))
    left, _, right = np.linalg.svd(((target_m - target_centre) * share).swapaxes(-1, -2) @ (source_m - source_centre))
    left[..., 2] *= np.linalg.det(left @ right)[..., None]  # never a mirror
    pose = np.tile(np.eye(4), (*source_m.shape[:-2], 1, 1))
    pose[..., :3, :3] = left @ right
    pose[..., :3, 3] = (target_centre - source_centre @ pose[..., :3, :3].swapaxes(-1, -2))[..., 0, :]
    return pose


def poses_of(rig: Rig) -> np.ndarray:
    """(sensors, 4, 4): each `world_from_sensor`."""
    return np.array([sensor.world_from_sensor for sensor in rig.sensors])


def with_poses(rig: Rig, world_from_sensors: Iterable[np.ndarray]) -> Rig:
    pairs = zip(rig.sensors, world_from_sensors, strict=True)
    return Rig(tuple(replace(sensor, world_from_sensor=pose) for sensor, pose in pairs))


def chain(count: int, links: Mapping[tuple[int, int], tuple[float, np.ndarray]]) -> list[np.ndarray | None]:
    """Each `first_from_sensor` along the strongest links, or None. `links[a, b]` is a strength and `a_from_b`."""
    poses = {0: np.eye(4)}
    while reaching := [(a, b) for a, b in links if (a in poses) != (b in poses)]:
        a, b = max(reaching, key=lambda pair: links[pair][0])
        if a in poses:
            poses[b] = poses[a] @ links[a, b][1]
        else:
            poses[a] = poses[b] @ invert(links[a, b][1])
    return [poses.get(index) for index in range(count)]


def pose_errors(found: np.ndarray, true: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each sensor's error in metres and in degrees, after the best choice of world frame. Poses are (sensors, 4, 4)."""
    axes_m = np.vstack([np.zeros(3), np.eye(3)])
    true_from_found = fit_pose(*(np.vstack([transform(pose, axes_m) for pose in poses]) for poses in (found, true)))
    slips = [invert(right) @ true_from_found @ pose for pose, right in zip(found, true, strict=True)]
    return np.array([np.linalg.norm(slip[:3, 3]) for slip in slips]), np.array([angle_deg(slip) for slip in slips])
