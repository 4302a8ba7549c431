"""Finding the floor, and standing the world on it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from voxcap.calibration.poses import from_rotation_vector, make_pose, transform
from voxcap.motion.rotations import swung

_MAX_PLANES = 6
_THICKNESS_M = 0.025
_SAMPLE = 6000
_TRIALS = 300
_MIN_POINTS = 250
_MIN_WIDTH_M = 0.15  # a standard deviation
_TILE_M, _MIN_AREA_M2 = 0.1, 1.0  # scraps of floor round someone's feet give a tilt that is degrees off
_SENSOR_HEIGHTS_M = (0.1, 5.0)


@dataclass(frozen=True, eq=False)
class Plane:
    """The points p with `normal @ p + offset_m == 0`. `share` of the cloud lies on it."""

    normal: np.ndarray
    offset_m: float
    share: float = 0.0

    def heights_m(self, points_m: np.ndarray) -> np.ndarray:
        return points_m @ self.normal + self.offset_m


def find_planes(points_m: np.ndarray, facing_m: np.ndarray) -> list[Plane]:
    """The large planes in a cloud, by RANSAC, with normals towards the point `facing_m`."""
    random = np.random.default_rng(0)
    rest = sample = random.permutation(points_m)[:_SAMPLE]
    planes = []
    for _ in range(_MAX_PLANES):
        if len(rest) < _MIN_POINTS:
            break
        a, b, c = rest[random.integers(len(rest), size=(3, _TRIALS))]
        normals = np.cross(b - a, c - a)
        lengths = np.linalg.norm(normals, axis=1)
        votes = (abs(rest[:1500] @ normals.T - (normals * a).sum(axis=1)) < _THICKNESS_M * lengths).sum(axis=0)
        if not votes.any():
            break
        best = votes.argmax()
        normal, centre = normals[best] / lengths[best], a[best]
        for _ in range(4):
            on = abs((rest - centre) @ normal) < _THICKNESS_M
            centre = rest[on].mean(axis=0)
            variances, axes = np.linalg.eigh(np.cov(rest[on].T))
            normal = axes[:, 0] * (1 if axes[:, 0] @ (facing_m - centre) > 0 else -1)
        area_m2 = len(np.unique(rest[on] // _TILE_M, axis=0)) * _TILE_M**2
        if on.sum() >= _MIN_POINTS and variances[1] > _MIN_WIDTH_M**2 and area_m2 > _MIN_AREA_M2:
            planes.append(Plane(normal, float(-normal @ centre), on.sum() / len(sample)))
        rest = rest[abs((rest - centre) @ normal) > 2 * _THICKNESS_M]
    return planes


def find_floor(
    rooms_m: Sequence[np.ndarray], world_from_sensors: np.ndarray, roughly_up: np.ndarray | None = None
) -> Plane | None:
    """The floor in the world, from each sensor's still points in its own frame; None if none is in view.

    It is told from walls, tables and the ceiling by having nothing under it, and the sensors at like heights over it.

    Args:
        roughly_up: a unit vector, if that is known. Otherwise the sensors are taken not to be upside down.
    """
    points = np.vstack([transform(pose, room) for room, pose in zip(rooms_m, world_from_sensors, strict=True)])
    positions = world_from_sensors[:, :3, 3]
    image_up = -world_from_sensors[:, :3, 1].mean(axis=0)  # about nothing for a ring of sensors mounted sideways
    if roughly_up is not None:
        image_up = roughly_up
    best, best_score = None, 0.0
    for plane in find_planes(points, positions.mean(axis=0)):
        heights, upright = plane.heights_m(positions), float(plane.normal @ image_up)
        likely = heights.std() < 0.8 and upright > 0.5 * np.linalg.norm(image_up) - 0.25
        in_range = _SENSOR_HEIGHTS_M[0] < heights.min() and heights.max() < _SENSOR_HEIGHTS_M[1]
        score = plane.share * np.exp(2 * upright - heights.var())
        if likely and in_range and (plane.heights_m(points) < -0.15).mean() < 0.05 and score > best_score:
            best, best_score = plane, score
    return best


def guess_up(world_from_sensors: np.ndarray) -> np.ndarray:
    """Up with no floor to go by, if the sensors stand upright: they look up or down, but seldom lean sideways."""
    rights, image_up = world_from_sensors[:, :3, 0], -world_from_sensors[:, :3, 1].mean(axis=0)
    up = np.linalg.solve(rights.T @ rights + 0.02 * np.eye(3), image_up + 1e-9)
    return up / np.linalg.norm(up)


def level_from_world(floor: Plane, pivot_m: np.ndarray) -> np.ndarray:
    """The least motion that puts the floor at z = 0; the spot under `pivot_m` keeps its x and y."""
    turn = swung(np.eye(3), floor.normal, np.array([0, 0, 1.0]))
    spot = pivot_m - floor.heights_m(pivot_m) * floor.normal
    return make_pose(turn, np.array([spot[0], spot[1], 0]) - turn @ spot)


def stand_on_floor(world_from_sensors: np.ndarray, floor: Plane, middle_m: np.ndarray) -> np.ndarray:
    """The poses in a new world: its origin on the floor under `middle_m`, and the first sensor towards -Y."""
    level = level_from_world(floor, middle_m)
    level[:2, 3] -= transform(level, middle_m)[:2]
    x, y, _ = transform(level, world_from_sensors[0, :3, 3])
    turn = from_rotation_vector(np.array([0, 0, -np.pi / 2 - np.arctan2(y, x)]))
    return make_pose(turn, np.zeros(3)) @ level @ world_from_sensors
