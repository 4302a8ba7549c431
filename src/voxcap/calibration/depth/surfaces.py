"""A sensor's points as smooth surfaces with normals, ready to be matched with another sensor's."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from voxcap.calibration.depth.depth_scene import DepthScene
from voxcap.calibration.poses import transform
from voxcap.errors import import_extra

ROOM = -1  # stands for a frame number
_PEOPLE_SPACING_M = 0.015
_ROOM_SPACING_M = 0.06
_NEIGHBOURS = 20
_MAX_ROOM_RANGE_M = 4.5
_NORMAL_WEIGHT_M = 0.07  # how far a match may go for a normal that is a radian better
_FRAME_SPACING_M = 100.0
_MIN_FACING = 0.25
_MIN_ALIKE = 0.8


@dataclass(frozen=True, eq=False)
class Matches:
    """Points of one sensor that lie near another's surface, in that other sensor's frame.

    Attributes:
        gaps_m: signed distances along `normals`.
        slips_m: distances along the surface, which are large where a point lies beyond its edge.
    """

    points_m: np.ndarray
    normals: np.ndarray
    gaps_m: np.ndarray
    slips_m: np.ndarray
    on_people: np.ndarray


class OrientedPoints:
    """All of one sensor's frames and its room, in its own frame of reference."""

    def __init__(self, scene: DepthScene) -> None:
        room = scene.room_m[scene.room_m[:, 2] < _MAX_ROOM_RANGE_M]
        parts = {ROOM: _with_normals(room, _ROOM_SPACING_M)}
        parts |= {number: _with_normals(points, _PEOPLE_SPACING_M) for number, points in scene.people_m.items()}
        self.points_m, self.normals = np.hsplit(np.vstack(list(parts.values())), 2)
        self.frames = np.repeat(list(parts), [len(part) for part in parts.values()])
        self._tree = cKDTree(_keys(self.points_m, self.normals, self.frames), balanced_tree=False)

    def sample(self, count: int, seed: int) -> np.ndarray:
        """Indices of up to `count` points on people, and a quarter as many in the room."""
        random = np.random.default_rng(seed)
        people, room = np.flatnonzero(self.frames != ROOM), np.flatnonzero(self.frames == ROOM)
        return np.sort(np.append(random.permutation(people)[:count], random.permutation(room)[: count // 4]))

    def match(
        self, other: "OrientedPoints", chosen: np.ndarray, self_from_other: np.ndarray, reach_m: float
    ) -> Matches:
        """Pair the other's chosen points with this surface at the same instant.

        Normals must agree, or the front of an arm would be drawn onto its back.
        """
        points = transform(self_from_other, other.points_m[chosen])
        normals = other.normals[chosen] @ self_from_other[:3, :3].T
        facing = -_dot(points, normals) > _MIN_FACING * np.linalg.norm(points, axis=1)
        points, normals, frames = points[facing], normals[facing], other.frames[chosen][facing]
        distances, nearest = self._tree.query(
            _keys(points, normals, frames), eps=0.3, distance_upper_bound=reach_m + _ROOM_SPACING_M
        )
        found = np.flatnonzero(np.isfinite(distances))
        found = found[_dot(normals[found], self.normals[nearest[found]]) > _MIN_ALIKE]
        # Along the mean of the two normals, points on one curved surface have no gap.
        between = normals[found] + self.normals[nearest[found]]
        between /= np.linalg.norm(between, axis=1, keepdims=True)
        offsets = points[found] - self.points_m[nearest[found]]
        gaps = _dot(offsets, between)
        slips = np.linalg.norm(offsets - gaps[:, None] * between, axis=1)
        on_people = frames[found] != ROOM
        return Matches(points[found], between, gaps, np.where(on_people, slips, slips / 4), on_people)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, b)


def _keys(points_m: np.ndarray, normals: np.ndarray, frames: np.ndarray) -> np.ndarray:
    return np.column_stack([points_m, _NORMAL_WEIGHT_M * normals, _FRAME_SPACING_M * frames])


def _with_normals(points_m: np.ndarray, spacing_m: float) -> np.ndarray:
    """(N, 6): evenly spaced points, and their normals towards the sensor."""
    open3d = import_extra("open3d", "refine")
    if len(points_m) < _NEIGHBOURS:
        return np.empty((0, 6))
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points_m)).voxel_down_sample(spacing_m)
    cloud.estimate_normals(open3d.geometry.KDTreeSearchParamHybrid(3.5 * spacing_m, _NEIGHBOURS))
    cloud.orient_normals_towards_camera_location(np.zeros(3))
    points, normals = np.asarray(cloud.points), np.asarray(cloud.normals)
    # A surface seen edge on is mostly flying pixels, and a point with no neighbours gets a normal along z.
    sound = (-_dot(points, normals) > _MIN_FACING * np.linalg.norm(points, axis=1)) & (abs(normals[:, 2]) < 1)
    return np.hstack([points, normals])[sound]
