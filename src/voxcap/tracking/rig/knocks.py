"""Noticing from the room itself that a sensor has moved, and by how much."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from voxcap.calibration.poses import angle_deg, from_rotation_vector, make_pose, to_rotation_vector, transform
from voxcap.calibration.sensor import Sensor
from voxcap.compiled import kernel
from voxcap.fusion.empty_room import empty_room_depth, noise_at_one_metre
from voxcap.tracking.fit.evidence import within
from voxcap.tracking.rig.snapshots import coarse_lens, coarse_stride, nearest_around

_PROBE_STEP = 3  # coarse pixels between the 1,500 or so that are compared
_FARTHEST_M = 7.0
_BEYOND_PEOPLE_M = 4.5
_LEAST_ROOM_SHARE = 0.15  # of the image. Less may be people alone.
_CHANGE_M = 0.012  # and three times the sensor's noise
_CHANGE_SIGMAS = 3
_CHANGED_SHARE = 0.15
_SUDDEN_SHARE = 0.1  # more than in the frame before
_EXPLAINED_SHARE = 0.5  # of the change, at most, may be left once the sensor's movement is allowed for
_NEAR_PEOPLE_M = 0.4  # from a joint: flesh, and a frame's movement
_RETRY_S = 1.0
_RENEW_S = 1.0
_SCALES_M = (0.4, 0.3, 0.2, 0.15, 0.1, 0.07, 0.05, 0.03, 0.03, 0.02, 0.02, 0.02)
_NORMAL_STEP = 3  # coarse pixels: 18 cm across at 3 m, which outweighs noise
_FLAT_SHARE = 0.015  # of the depth. A point farther than this from between its neighbours is on an edge.
# Pulls towards no movement, in points. What a bare floor cannot show then stays as it was.
_DAMPING = np.full(6, 4.0)
_LEAST_TURN_DEG = 0.25
_LEAST_SHIFT_M = 0.015


class KnockDetector:
    """Compares each of one sensor's images with the empty room at first, and then with a recent image."""

    def __init__(self, sensor: Sensor, empty_room: Sequence[np.ndarray]) -> None:
        self._sensor = sensor
        self._lens = coarse_lens(replace(sensor, world_from_sensor=np.eye(4)))
        self._stride = coarse_stride(sensor)
        self._room_m = self.coarse(empty_room_depth(empty_room[:3])) if len(empty_room) else None
        self._noise_m: float | None = None
        self._changed = 0.0
        self._renewed_s = -np.inf
        self._tried_s = -np.inf
        self._was_just_renewed = False
        self._people_in_room_m: Sequence[np.ndarray] = ()

    def coarse(self, depth: np.ndarray) -> np.ndarray:
        """The image's every few pixels, in metres."""
        depth_m = depth[:: self._stride, :: self._stride] * np.float32(self._sensor.depth_scale)
        return np.where(depth_m < _FARTHEST_M, depth_m, 0)

    def movement(
        self, depth: np.ndarray, time_s: float, mask: np.ndarray | None = None, people_m: Sequence[np.ndarray] = ()
    ) -> np.ndarray | None:
        """`old_from_new` (4, 4) if the sensor has moved since the last image.

        Args:
            mask: non-zero on people.
            people_m: the joints (20, 3) of whoever was tracked in the last frame.
        """
        if self._noise_m is None:
            self._noise_m = noise_at_one_metre(self._sensor, depth)
        if self._room_m is None:
            self._room_m = self.coarse(depth)
        if self._was_just_renewed:
            self._people_in_room_m = people_m
            self._was_just_renewed = False
        before = self._changed
        self._changed = self._changed_share_of_probes(depth, mask, self._room_m)
        old_from_new = None
        if self._changed > _CHANGED_SHARE:
            if self._changed < before + _SUDDEN_SHARE and time_s < self._tried_s + _RETRY_S:
                return None
            self._tried_s = time_s
            # Someone who passes close by can fill the image, and a floor looks the same from anywhere along it.
            room_m = self._without(people_m, self._room_m)
            depth_m = self._without(people_m, self.coarse(depth))
            known = (room_m > 0) & (depth_m > 0)
            if known.any() and self._changed_share(depth_m[known], room_m[known]) > _CHANGED_SHARE:
                old_from_new = self._aligned(room_m, depth_m)
            if old_from_new is None and time_s < self._renewed_s + _RENEW_S:
                return None
        if old_from_new is not None or time_s >= self._renewed_s + _RENEW_S:
            self._room_m = self.coarse(depth)
            self._renewed_s = time_s
            self._was_just_renewed = True
            self._changed = 0.0
        return old_from_new

    def _changed_share_of_probes(self, depth: np.ndarray, mask: np.ndarray | None, room_m: np.ndarray) -> float:
        """Of those that have a reading in both images; 0 if they are too few."""
        step = self._stride * _PROBE_STEP
        probes = depth[::step, ::step].copy()
        if mask is not None:
            probes[mask[::step, ::step] != 0] = 0
        known, changed = _count_changes(probes, float(self._sensor.depth_scale), room_m, self._noise_m or 0.0)
        return changed / known if known > _LEAST_ROOM_SHARE * probes.size else 0.0

    def _without(self, people_m: Sequence[np.ndarray], depth_m: np.ndarray) -> np.ndarray:
        """A coarse image with no readings near these people, or near where they were when the room was renewed."""
        points_m = np.dstack([self._lens.rays, np.ones(depth_m.shape)]) * depth_m[..., None]
        points_m = transform(self._sensor.world_from_sensor, points_m.reshape(-1, 3))
        joints_m = np.vstack([np.empty((0, 3)), *people_m, *self._people_in_room_m])
        is_near = within(np.nan_to_num(points_m).astype(np.float32), np.nan_to_num(joints_m), _NEAR_PEOPLE_M)
        return np.where(is_near.reshape(depth_m.shape), 0, depth_m)

    def _changed_share(self, depths_m: np.ndarray, room_m: np.ndarray) -> float:
        return float((abs(depths_m - room_m) > _CHANGE_M + _CHANGE_SIGMAS * (self._noise_m or 0) * room_m**2).mean())

    def _aligned(self, room_m: np.ndarray, depth_m: np.ndarray) -> np.ndarray | None:
        """Point-to-plane ICP. None unless a movement of the sensor explains what has changed."""
        room_points_m, normals = _with_normals(self._lens, room_m)
        points_m = self._lens.unproject(depth_m, _PROBE_STEP)
        old_from_new = np.eye(4)
        for scale_m in _SCALES_M:
            moved_m, at = self._projected(transform(old_from_new, points_m), np.isfinite(normals[..., 0]))
            residuals_m = np.einsum("ij,ij->i", moved_m - room_points_m[at], normals[at])
            columns = np.hstack([np.cross(moved_m, normals[at]), normals[at]])
            weighted = columns.T / (1 + (residuals_m / scale_m) ** 2) ** 2
            so_far = np.append(to_rotation_vector(old_from_new[:3, :3]), old_from_new[:3, 3])
            step = -np.linalg.solve(weighted @ columns + np.diag(_DAMPING), weighted @ residuals_m + _DAMPING * so_far)
            old_from_new = make_pose(from_rotation_vector(step[:3]), step[3:]) @ old_from_new
        moved_m, at = self._projected(transform(old_from_new, points_m), room_m > 0)
        if 2 * len(moved_m) < min(len(points_m), np.count_nonzero(room_m) / _PROBE_STEP**2):
            return None
        is_explained = (
            self._changed_share(moved_m[:, 2], self._depths_at(room_m, moved_m)) < _EXPLAINED_SHARE * self._changed
        )
        has_moved = angle_deg(old_from_new) > _LEAST_TURN_DEG or np.linalg.norm(old_from_new[:3, 3]) > _LEAST_SHIFT_M
        return old_from_new if is_explained and has_moved else None

    def _projected(self, points_m: np.ndarray, usable: np.ndarray) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """The points that fall on usable coarse pixels, and those pixels' rows and columns."""
        u, v = np.rint(np.nan_to_num(self._lens.project(points_m)[0], nan=-1)).astype(int).T
        inside = (u >= 0) & (u < self._lens.width) & (v >= 0) & (v < self._lens.height)
        inside[inside] = usable[v[inside], u[inside]]
        return points_m[inside], (v[inside], u[inside])

    def _depths_at(self, depth_m: np.ndarray, points_m: np.ndarray) -> np.ndarray:
        """Interpolated, since a floor's depth changes by centimetres from one coarse pixel to the next."""
        pixels = self._lens.project(points_m)[0].astype(np.float32)
        return cv2.remap(depth_m, pixels[None], None, cv2.INTER_LINEAR)[0]  # type: ignore[call-overload]


@kernel
def _count_changes(probes: np.ndarray, depth_scale: float, room_m: np.ndarray, noise_m: float) -> tuple[int, int]:
    """How many probes have a reading in both images, and how many of those differ as `_changed_share` has it."""
    known = changed = 0
    for row in range(probes.shape[0]):
        for column in range(probes.shape[1]):
            before_m = room_m[row * _PROBE_STEP, column * _PROBE_STEP]
            is_known = (probes[row, column] > 0) & (before_m > 0)
            change_m = abs(probes[row, column] * depth_scale - before_m)
            known += is_known
            changed += is_known & (change_m > _CHANGE_M + _CHANGE_SIGMAS * noise_m * before_m * before_m)
    return known, changed


def _with_normals(lens: Sensor, depth_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's point and normal, (height, width, 3). The normal is NaN on edges."""
    points_m = np.dstack([lens.rays, np.ones(depth_m.shape)]) * np.where(depth_m > 0, depth_m, np.nan)[..., None]
    padded = np.pad(points_m, ((_NORMAL_STEP,) * 2, (_NORMAL_STEP,) * 2, (0, 0)), constant_values=np.nan)
    inner = slice(_NORMAL_STEP, -_NORMAL_STEP)
    left = padded[inner, : -2 * _NORMAL_STEP]
    above = padded[: -2 * _NORMAL_STEP, inner]
    normals = np.cross(padded[inner, 2 * _NORMAL_STEP :] - left, padded[2 * _NORMAL_STEP :, inner] - above)
    normals /= np.linalg.norm(normals, axis=2, keepdims=True) + 1e-12
    bends_m = np.maximum(*(abs(((points_m - side) * normals).sum(axis=2)) for side in (left, above)))
    normals[~(bends_m < _FLAT_SHARE * depth_m)] = np.nan
    return points_m, normals


def moved_room(
    sensor: Sensor, empty_room: Sequence[np.ndarray], old_from_new: np.ndarray, seen_m: np.ndarray
) -> list[np.ndarray]:
    """Images of the empty room as the sensor would take them from its new place.

    Args:
        seen_m: a coarse image from the new place. It fills in what the sensor did not see before.
    """
    lens = replace(sensor, world_from_sensor=np.eye(4))
    size = (sensor.width, sensor.height)
    room_m = empty_room_depth(empty_room) * np.float32(sensor.depth_scale)
    rays = np.dstack([sensor.rays, np.ones(room_m.shape, np.float32)]) @ old_from_new[:3, :3].T.astype(np.float32)
    shift_m = old_from_new[:3, 3].astype(np.float32)

    def along_new_rays(old_m: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        read_m = cv2.remap(old_m, pixels, None, cv2.INTER_NEAREST)  # type: ignore[call-overload]
        return np.where(read_m > 0, (read_m - shift_m[2]) / rays[..., 2], 0)

    depth_m = np.zeros_like(room_m)
    for _ in range(2):  # a knock shifts a sensor so little that parallax settles at once
        guess_m = np.where(depth_m > 0, depth_m, _FARTHEST_M / 2)
        pixels = lens.project(rays * guess_m[..., None] + shift_m)[0].reshape(*room_m.shape, 2)
        pixels = np.nan_to_num(pixels, nan=-1).astype(np.float32)
        depth_m = along_new_rays(room_m, pixels)
    is_new = ((pixels < 0) | (pixels > np.subtract(size, 1))).any(axis=2)
    fill_m = np.nan_to_num(cv2.resize(nearest_around(seen_m, 3), size, interpolation=cv2.INTER_NEAREST), posinf=0)
    is_new |= (depth_m == 0) & (fill_m > _BEYOND_PEOPLE_M)  # a wall that has come into range
    images_m = (along_new_rays(image * np.float32(sensor.depth_scale), pixels) for image in empty_room)
    stored = (np.where(is_new, fill_m, image_m) / sensor.depth_scale for image_m in images_m)
    return [np.nan_to_num(image).clip(0, np.iinfo(np.uint16).max).astype(np.uint16) for image in stored]
