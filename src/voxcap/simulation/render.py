"""Depth images of meshes in a room, as a faulty sensor would give them."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from scipy.special import ndtri

from voxcap.calibration.sensor import Sensor
from voxcap.compiled import kernel
from voxcap.simulation.sensors import Faults

_NOISE_SIDE = 256
_NEAREST_M = 0.3
_FLATTEST_RAY = 0.3  # bounds a floor's error along rays that graze it
_MULTIPATH_HEIGHT_M = 0.3  # light by way of the floor fades over this height


class Surface(NamedTuple):
    """A mesh in the world. `darkness` (V,) is the share of readings that it swallows, from 0 to 1."""

    vertices_m: np.ndarray
    faces: np.ndarray
    darkness: np.ndarray


class VirtualSensor:
    """A sensor in a room of planes, as `rooms` makes them, with fixed furniture."""

    def __init__(
        self,
        sensor: Sensor,
        faults: Faults,
        room: np.ndarray,
        rng: np.random.Generator,
        furniture: Sequence[Surface] = (),
    ) -> None:
        self.sensor, self.faults = sensor, faults
        self._room_m = _room_depth(sensor.rays, sensor.world_from_sensor, room)
        self._draw(furniture, self._room_m, np.zeros_like(self._room_m))
        if faults.floor_scatter_m:
            drop = -(sensor.rays @ sensor.world_from_sensor[2, :2] + sensor.world_from_sensor[2, 2])
            on_floor = abs(self._room_m * drop - sensor.position_m[2]) < 1e-3
            self._depth_per_floor_height = np.where(on_floor, -1 / drop.clip(_FLATTEST_RAY), 0).astype(np.float32)
        # Tiles of randomness, read at a random shift for each image: far cheaper than drawing it anew.
        self._noise = np.stack(
            [_smooth_noise(faults.grain_px, rng), _smooth_noise(8, rng), rng.random((_NOISE_SIDE,) * 2, np.float32)]
        )

    def shoot(
        self, surfaces: Sequence[Surface], rng: np.random.Generator, empty_room: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The depth image, and a mask of the surfaces. With `empty_room`, only what they cover is rendered anew."""
        depth_m, darkness = self._room_m.copy(), np.zeros_like(self._room_m)
        self._draw(surfaces, depth_m, darkness)
        mask = (depth_m < self._room_m).view(np.uint8)
        left, top, width, height = (0, 0, *depth_m.shape[::-1]) if empty_room is None else cv2.boundingRect(mask)
        part = np.s_[max(top - 4, 0) : top + height + 4, max(left - 4, 0) : left + width + 4]
        image = np.empty(depth_m.shape, np.uint16) if empty_room is None else empty_room.copy()
        if self.faults.floor_scatter_m:
            self._darken_floor(
                depth_m[part], darkness[part], self._depth_per_floor_height[part] * (mask[part] == 0), rng
            )
        if self.faults.multipath_m:
            self._add_flight_faults(depth_m[part], darkness[part], self.sensor.rays[part])
        image[part] = self._spoil(depth_m[part], darkness[part], rng)
        if self.faults.step_growth:
            image[part] = self._in_steps(image[part])
        return image, mask

    def _draw(self, surfaces: Sequence[Surface], depth_m: np.ndarray, darkness: np.ndarray) -> None:
        for surface in surfaces:
            pixels, z_m = self.sensor.project(surface.vertices_m)
            rasterise(pixels, np.ascontiguousarray(z_m), surface.faces, surface.darkness, depth_m, darkness)

    def _darken_floor(
        self, depth_m: np.ndarray, darkness: np.ndarray, depth_per_height: np.ndarray, rng: np.random.Generator
    ) -> None:
        rows, columns = ((np.arange(size) + rng.integers(_NOISE_SIDE)) % _NOISE_SIDE for size in depth_m.shape)
        noise = self._noise[0][rows][:, columns]
        depth_m += depth_per_height * (self.faults.floor_offset_m + self.faults.floor_scatter_m * noise)
        darkness[depth_per_height != 0] = self.faults.floor_loss

    def _add_flight_faults(self, depth_m: np.ndarray, darkness: np.ndarray, rays: np.ndarray) -> None:
        """Lose the surfaces that the light grazes, and lengthen the other readings."""
        pose = self.sensor.world_from_sensor
        rise_m = np.hypot(*np.gradient(depth_m))
        darkness[rise_m * self.sensor.fx > self.faults.steepest_slope * depth_m] = 1.0
        heights_m = pose[2, 3] + depth_m * (np.nan_to_num(rays) @ pose[2, :2] + pose[2, 2])
        depth_m *= 1 + self.faults.range_bias
        depth_m += self.faults.multipath_m * np.exp(-heights_m.clip(0) / _MULTIPATH_HEIGHT_M)

    def _in_steps(self, image: np.ndarray) -> np.ndarray:
        faults = self.faults
        depth_m = image.clip(1) * np.float32(self.sensor.depth_scale)
        if faults.step_m:
            depth_m = np.rint(depth_m / faults.step_m) * faults.step_m
        else:  # even steps of disparity, which is 1 / depth
            depth_m = 1 / (np.rint(1 / (depth_m * faults.step_growth)) * faults.step_growth)
        return np.where(image > 0, np.rint(depth_m / self.sensor.depth_scale), 0).astype(np.uint16)

    def _spoil(self, depth_m: np.ndarray, darkness: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        faults = self.faults
        depth_m = cv2.erode(depth_m, np.ones((2 * faults.fattening_px + 1,) * 2, np.uint8))
        around = np.ones((2 * faults.edge_px + 1,) * 2, np.uint8)
        return _add_faults(
            depth_m,
            cv2.erode(depth_m, around),
            cv2.dilate(depth_m, around),
            np.ascontiguousarray(darkness),
            self._noise,
            rng.integers(_NOISE_SIDE, size=(3, 2)),
            (faults.noise_m, faults.noise_growth, faults.bias_m, faults.edge_loss, faults.edge_flying),
            (0.04 * faults.edge_px, float(-ndtri(faults.holes + 1e-9)), faults.range_m, self.sensor.depth_scale),
        )


def _smooth_noise(grain_px: int, rng: np.random.Generator) -> np.ndarray:
    coarse = rng.standard_normal((_NOISE_SIDE // grain_px,) * 2, np.float32)
    noise = cv2.resize(coarse, (_NOISE_SIDE, _NOISE_SIDE), interpolation=cv2.INTER_CUBIC)
    return noise / noise.std()


@kernel
def _room_depth(rays: np.ndarray, world_from_sensor: np.ndarray, planes: np.ndarray) -> np.ndarray:
    depth_m = np.full(rays.shape[:2], 50, np.float32)
    for plane in planes:
        x, y, z, eye_m = (
            plane[0] * world_from_sensor[0] + plane[1] * world_from_sensor[1] + plane[2] * world_from_sensor[2]
        )
        for v in range(rays.shape[0]):
            for u in range(rays.shape[1]):
                step = x * rays[v, u, 0] + y * rays[v, u, 1] + z
                if step > 0 and 0 < (plane[3] - eye_m) / step < depth_m[v, u]:
                    depth_m[v, u] = (plane[3] - eye_m) / step
    return depth_m


@kernel
def rasterise(
    pixels: np.ndarray, z_m: np.ndarray, faces: np.ndarray, shade: np.ndarray, depth_m: np.ndarray, shades: np.ndarray
) -> None:
    """Z-buffer the triangles into `depth_m`, and their first corners' `shade` into `shades`."""
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        u0, v0 = pixels[a, 0], pixels[a, 1]
        du1, dv1, du2, dv2 = pixels[b, 0] - u0, pixels[b, 1] - v0, pixels[c, 0] - u0, pixels[c, 1] - v0
        determinant = du1 * dv2 - du2 * dv1
        if not abs(determinant) > 1e-9:  # also a corner that is out of view
            continue
        near, slope1, slope2 = 1 / z_m[a], 1 / z_m[b] - 1 / z_m[a], 1 / z_m[c] - 1 / z_m[a]
        left, right = int(np.ceil(u0 + min(0.0, du1, du2))), int(np.floor(u0 + max(0.0, du1, du2)))
        top, bottom = int(np.ceil(v0 + min(0.0, dv1, dv2))), int(np.floor(v0 + max(0.0, dv1, dv2)))
        du1, dv1, du2, dv2 = du1 / determinant, dv1 / determinant, du2 / determinant, dv2 / determinant
        for v in range(max(top, 0), min(bottom + 1, depth_m.shape[0])):
            for u in range(max(left, 0), min(right + 1, depth_m.shape[1])):
                s, t = (u - u0) * dv2 - (v - v0) * du2, (v - v0) * du1 - (u - u0) * dv1
                if (s >= -1e-9) & (t >= -1e-9) & (s + t <= 1 + 1e-9):
                    z, at = 1 / (near + s * slope1 + t * slope2), (np.uint64(v), np.uint64(u))
                    if z < depth_m[at]:
                        depth_m[at], shades[at] = z, shade[a]


@kernel
def _add_faults(
    depth_m: np.ndarray,
    nearest_m: np.ndarray,
    farthest_m: np.ndarray,
    darkness: np.ndarray,
    noise: np.ndarray,
    shifts: np.ndarray,
    errors: tuple[float, float, float, float, float],
    limits: tuple[float, float, float, float],
) -> np.ndarray:
    noise_m, noise_growth, bias_m, edge_loss, edge_flying = errors
    edge_step, hole_level, range_m, depth_scale = limits
    image, wrap = np.empty(depth_m.shape, np.uint16), _NOISE_SIDE - 1
    for v in range(depth_m.shape[0]):
        grains, blotches = noise[0, (v + shifts[0, 0]) & wrap], noise[1, (v + shifts[1, 0]) & wrap]
        chances = noise[2, (v + shifts[2, 0]) & wrap]
        for u in range(depth_m.shape[1]):
            z, gap_m = depth_m[v, u], farthest_m[v, u] - nearest_m[v, u]
            blotch, chance = blotches[(u + shifts[1, 1]) & wrap], chances[(u + shifts[2, 1]) & wrap]
            lost = blotch > hole_level or (darkness[v, u] > 0 and blotch < 5 * darkness[v, u] - 2.5)
            if gap_m > edge_step * z:
                if chance < edge_flying:
                    z = nearest_m[v, u] + gap_m * chance / edge_flying
                lost |= chance > 1 - edge_loss
            z += bias_m + grains[(u + shifts[0, 1]) & wrap] * (noise_m + noise_growth * z * z)
            lost |= not _NEAREST_M < z < min(range_m, 65535 * depth_scale)
            image[v, u] = 0 if lost else int(z / depth_scale + 0.5)
    return image
