"""Rooms that are hard on the foreground, with the truth for every pixel."""

from dataclasses import dataclass, replace
from functools import cache

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from voxcap import FrameSet, Rig, Sensor
from voxcap.body.shape import random_body
from voxcap.motion.joints import JOINT_INDEX
from voxcap.simulation.clothes import dress
from voxcap.simulation.postures import random_posture
from voxcap.simulation.render import Surface, rasterise
from voxcap.simulation.solids import box

STRAPPED = (("shoulder", "elbow", 0.6), ("elbow", "wrist", 0.8), ("hip", "knee", 0.65), ("knee", "ankle", 0.6))


def block(centre_m, size_m, turn_degrees=0.0, sides=4):
    """A plain box, or with more sides a drum."""
    vertices_m, faces = box(np.zeros(3), np.array(size_m, float), sides)
    vertices_m = Rotation.from_euler("z", turn_degrees, degrees=True).apply(vertices_m) + centre_m
    return Surface(vertices_m, faces, np.zeros(len(vertices_m)))


def sensor_at(name, eye_m, target_m=(0, 0, 0.9)):
    forward = np.subtract(target_m, eye_m) / np.linalg.norm(np.subtract(target_m, eye_m))
    right = np.cross(forward, [0, 0, 1]) / np.hypot(*forward[:2])
    pose = np.eye(4)
    pose[:3] = np.c_[right, np.cross(forward, right), forward, eye_m]
    return Sensor(name=name, width=512, height=424, fx=365, fy=365, cx=256, cy=212, world_from_sensor=pose)


def ring(count, radius_m, heights_m):
    turns = 0.3 + np.arange(count) * 2 * np.pi / count
    eyes_m = np.c_[radius_m * np.cos(turns), radius_m * np.sin(turns), np.resize(heights_m, count)]
    return Rig(tuple(sensor_at(f"cam{index}", eye_m) for index, eye_m in enumerate(eyes_m)))


def box_walls(half_width_m, height_m):
    """(N, 4): an outward normal and its distance from the origin."""
    sides = [[x, y, 0, half_width_m] for x, y in ((1, 0), (-1, 0), (0, 1), (0, -1))]
    return np.array([*sides, [0, 0, 1, height_m]], float)


def dome_walls(panels, radius_m=2.7, middle_m=1.4):
    up, turns = 1 - (2 * np.arange(panels) + 1) / panels, np.arange(panels) * np.pi * (3 - 5**0.5)
    normals = np.c_[np.sqrt(1 - up**2) * np.cos(turns), np.sqrt(1 - up**2) * np.sin(turns), up]
    return np.c_[normals, radius_m + middle_m * up][up > -0.7]


@cache
def body(posture, seed, outfit):
    rng = np.random.default_rng(seed)
    figure = dress(random_body(rng), rng, outfit)
    vertices_m, joints_m = figure.posed(random_posture(posture, rng))
    return Surface(vertices_m, figure.faces, np.zeros(len(vertices_m))), joints_m


def straps_on(joints_m):
    """A centre and an axis (6,) round each upper arm, wrist, thigh and calf."""
    straps = []
    for side in ("left", "right"):
        for *names, share in STRAPPED:
            start_m, end_m = (joints_m[JOINT_INDEX[f"{side}_{name}"]] for name in names)
            straps.append(
                np.r_[start_m + share * (end_m - start_m), (end_m - start_m) / np.linalg.norm(end_m - start_m)]
            )
    return tuple(straps)


def placed(posture="standing", seed=0, at_m=(0, 0), turn=(0, 0, 0), against_x_m=None, outfit="any"):
    """A mesh and its joints, turned about x, y and z in degrees, resting on the floor and perhaps against a wall."""
    surface, joints_m = body(posture, seed, outfit)
    rotation = Rotation.from_euler("xyz", turn, degrees=True)
    vertices_m = rotation.apply(surface.vertices_m)
    shift_m = np.r_[at_m - vertices_m[:, :2].mean(axis=0), -vertices_m[:, 2].min()]
    if against_x_m is not None:
        shift_m[0] = against_x_m - vertices_m[:, 0].max()
    return surface._replace(vertices_m=vertices_m + shift_m), rotation.apply(joints_m) + shift_m


@dataclass(frozen=True)
class HarshRoom:
    """`floor_error_m` bounds each sensor's own offset and bow. `straps` holds a centre and an axis (6,) for each."""

    rig: Rig
    walls: np.ndarray
    floor_scatter_m: float = 0.0
    floor_error_m: float = 0.0
    floor_holes: float = 0.0
    wall_bumps_m: float = 0.0
    door: bool = False
    noise_at_one_metre_m: float = 0.0005
    grain_px: int = 2
    range_m: float = 7.0
    straps: tuple = ()
    strap_width_m: float = 0.07

    def shoot(self, surfaces=(), time_s=0.0):
        """The frames, and for each sensor the true height of each pixel that is on a surface; NaN elsewhere."""
        shots = {sensor.name: self._image(index, surfaces, time_s) for index, sensor in enumerate(self.rig.sensors)}
        depth, heights_m = ({name: shot[part] for name, shot in shots.items()} for part in (0, 1))
        return FrameSet(time_s=time_s, depth=depth), heights_m

    def but(self, **changes):
        return replace(self, **changes)

    def _image(self, index, surfaces, time_s):
        sensor, rng = self.rig.sensors[index], np.random.default_rng([index, round(1000 * time_s)])
        eye_m, shape = sensor.position_m.astype(np.float32), (sensor.height, sensor.width)
        rays = np.dstack([sensor.rays, np.ones(shape, np.float32)]) @ np.float32(sensor.world_from_sensor[:3, :3].T)

        def noise(grain_px, rng=rng):
            coarse = rng.standard_normal((shape[0] // grain_px, shape[1] // grain_px), np.float32)
            fine = cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_CUBIC)
            return fine / fine.std()

        nearness = np.full(shape, 1 / 50, np.float32)
        for wall in self.walls:
            np.maximum(nearness, rays @ np.float32(wall[:3] / (wall[3] - wall[:3] @ eye_m)), out=nearness)
        wall_m = 1 / nearness + self.wall_bumps_m * noise(12, np.random.default_rng(index))
        if self.door:
            x, y, z = np.moveaxis(eye_m + rays * wall_m[..., None], -1, 0)
            wall_m += 2 * ((y > 0) & (abs(x) < 0.5) & (z < 2))
        descent = np.maximum(-rays[..., 2], 1e-3)
        offset_m, bow_m = np.random.default_rng(index).uniform(-1, 1, 2) * self.floor_error_m
        across = ((eye_m[:2] + rays[..., :2] * (eye_m[2] / descent)[..., None]) ** 2).sum(axis=-1) / 2.5**2
        floor_m = (eye_m[2] - offset_m - bow_m * (across.clip(0, 2) - 0.5)) / descent
        room_m = np.minimum(wall_m, floor_m).astype(np.float32)

        depth_m = room_m.copy()
        for surface in surfaces:
            pixels, z_m = sensor.project(surface.vertices_m)
            rasterise(pixels, z_m.copy(), surface.faces, surface.darkness, depth_m, np.zeros_like(depth_m))
        on_surface, points_m = depth_m < room_m, eye_m + rays * depth_m[..., None]
        on_floor = ~on_surface & (floor_m < wall_m)
        lost = (depth_m > self.range_m) | (on_floor & (rng.random(shape) < self.floor_holes)) | (noise(6) > 2.3)
        lost |= (depth_m > 1.05 * cv2.erode(depth_m, None)) | (1.05 * depth_m < cv2.dilate(depth_m, None))
        for strap in self.straps:
            offsets_m = points_m[on_surface] - strap[:3]
            is_on = (abs(offsets_m @ strap[3:]) < self.strap_width_m / 2) & (np.linalg.norm(offsets_m, axis=1) < 0.12)
            lost[on_surface] |= is_on
        spread_m = 0.002 + self.noise_at_one_metre_m * depth_m**2 + on_floor * self.floor_scatter_m / descent
        depth_mm = np.where(lost, 0, 1000 * (depth_m + spread_m * noise(self.grain_px)))
        return depth_mm.clip(0, 65535).astype(np.uint16), np.where(on_surface, points_m[..., 2], np.nan)


DARK_FLOOR = {"floor_scatter_m": 0.03, "floor_error_m": 0.025, "floor_holes": 0.3}
LAB = HarshRoom(ring(3, 2.8, [1.2, 2.0]), box_walls(3.2, 2.6))
NEAR_WALL_X_M = 1.3
NEAR_WALL = HarshRoom(
    Rig(tuple(sensor_at(f"cam{i}", eye) for i, eye in enumerate([(1, 2.6, 2), (-2.4, 0.4, 1.5), (0.6, -2.6, 2)]))),
    np.vstack([LAB.walls, [1, 0, 0, NEAR_WALL_X_M]]),
)
DOME = HarshRoom(ring(10, 2.35, [1.0, 2.5]), dome_walls(60), wall_bumps_m=0.01, door=True, **DARK_FLOOR)
