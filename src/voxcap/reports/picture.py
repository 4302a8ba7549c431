"""Still pictures of one person: their labelled voxels, and their fitted body with its skeleton."""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from voxcap.capture.takes.images import write_png
from voxcap.fusion.body import VOXEL_M
from voxcap.motion.humanoid.skin import refined, vertex_normals
from voxcap.motion.joints import LEFT_HIP, LEFT_SHOULDER, PARENTS, RIGHT_HIP, RIGHT_SHOULDER
from voxcap.motion.rotations import unit
from voxcap.motion.skeleton import Skeleton
from voxcap.reports.body_surface import body_colour, posed_surface
from voxcap.reports.colours import PART_COLOURS
from voxcap.tracking.tracker import LabelledVoxels

_PIXELS_PER_M, _HEIGHT_M, _MARGIN_M = 250, 2.45, 0.1
_PAPER, _INK = (255, 255, 255), (35, 30, 30)
_TURN_RAD = np.radians(25)  # from straight in front
_TOWARDS_LIGHT = unit(np.array([-0.4, -0.5, -1.0]))
_OVERSAMPLING = 3  # for smooth edges


class _View:
    """From in front of a skeleton, without perspective, and wide enough for `points_m` (N, 3)."""

    def __init__(self, skeleton: Skeleton, points_m: np.ndarray) -> None:
        joints_m = skeleton.positions_m
        left = np.nansum(joints_m[[LEFT_HIP, LEFT_SHOULDER]] - joints_m[[RIGHT_HIP, RIGHT_SHOULDER]], axis=0)
        heading = np.arctan2(left[1], left[0]) + _TURN_RAD
        cos, sin = np.cos(heading), np.sin(heading)
        self.axes = np.array([[cos, 0, -sin], [sin, 0, cos], [0, -1, 0]])  # columns: rightwards, downwards, away
        across_m = points_m @ self.axes[:, 0]
        self._corner_m = np.array([np.nanmin(across_m) - _MARGIN_M, _MARGIN_M - _HEIGHT_M])
        width_m = np.nanmax(across_m) - np.nanmin(across_m) + 2 * _MARGIN_M
        self.size = int(_HEIGHT_M * _PIXELS_PER_M), int(width_m * _PIXELS_PER_M)

    def pixels(self, points_m: np.ndarray) -> np.ndarray:
        return (points_m @ self.axes[:, :2] - self._corner_m) * _PIXELS_PER_M


def draw_voxels(voxels: LabelledVoxels, skeleton: Skeleton) -> np.ndarray:
    """A BGR image of dense voxels, coloured by part, from in front of their skeleton."""
    view = _View(skeleton, voxels.points_m)
    away_m, size = voxels.points_m @ view.axes[:, 2], view.size
    depth_m, colours = np.full(size, np.inf, np.float32), np.zeros((*size, 3))
    far_first, side = np.argsort(-away_m), int(VOXEL_M * _PIXELS_PER_M) + 1
    pixels = (view.pixels(voxels.points_m[far_first]) - VOXEL_M / 2 * _PIXELS_PER_M).astype(int)
    u, v = (pixels[:, None] + np.indices((side, side)).reshape(2, -1).T).reshape(-1, 2).T
    at = v.clip(0, size[0] - 1), u.clip(0, size[1] - 1)
    depth_m[at] = away_m[far_first].repeat(side**2)
    colours[at] = PART_COLOURS[voxels.parts[far_first], ::-1].repeat(side**2, axis=0)
    smooth_m = cv2.GaussianBlur(np.minimum(depth_m, away_m.max()), (0, 0), 2)
    slope = np.hypot(*np.gradient(smooth_m)) * _PIXELS_PER_M
    shaded = colours * (0.62 + 0.38 / np.hypot(1, slope))[..., None]
    return np.where(np.isfinite(depth_m)[..., None], shaded, _PAPER).astype(np.uint8)


def draw_body(skeleton: Skeleton) -> np.ndarray:
    """A BGR image of the skeleton over its fitted body, or alone if it has none."""
    vertices_m, faces = np.empty((0, 3)), np.empty((0, 3), int)
    if skeleton.mesh is not None:
        vertices_m, faces = posed_surface(skeleton, refined(skeleton.mesh))
    view = _View(skeleton, np.vstack([skeleton.positions_m, vertices_m[np.unique(faces)]]))
    image = np.full((*(_OVERSAMPLING * np.array(view.size)), 3), _PAPER, np.uint8)
    faces = faces[np.argsort(-(vertices_m @ view.axes[:, 2])[faces].sum(1))]  # near ones are painted over far ones
    lit = (vertex_normals(vertices_m, faces) @ view.axes @ _TOWARDS_LIGHT)[faces].mean(1).clip(0)
    colours = np.outer(0.5 + 0.6 * lit, body_colour(skeleton.person)[::-1]).clip(0, 255)
    corners = np.rint(_OVERSAMPLING * view.pixels(vertices_m)).astype(np.int32)[faces]
    for triangle, colour in zip(corners, colours.tolist(), strict=True):
        cv2.fillConvexPoly(image, triangle, colour)
    image = cv2.resize(image, view.size[::-1], interpolation=cv2.INTER_AREA).astype(np.uint8)

    found = {
        joint: (int(x), int(y)) for joint, (x, y) in enumerate(view.pixels(skeleton.positions_m)) if np.isfinite(x)
    }
    for joint, point in found.items():
        cv2.line(image, point, found.get(PARENTS[joint], point), _INK, 1, cv2.LINE_AA)
    for point in found.values():
        cv2.circle(image, point, 4, _INK, -1, cv2.LINE_AA)
        cv2.circle(image, point, 2, _PAPER, -1, cv2.LINE_AA)
    return image


def write_picture(path: Path, panels: Sequence[np.ndarray]) -> None:
    write_png(path, np.hstack(panels))
