"""A still picture of labelled voxels with their skeletons."""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from voxcap.capture.takes.images import write_png
from voxcap.fusion.body import VOXEL_M
from voxcap.motion.joints import PARENTS
from voxcap.motion.skeleton import Skeleton
from voxcap.pose.body_frame import trunk_rotation
from voxcap.tracking.tracker import LabelledVoxels
from voxcap.viewer.colours import PART_COLOURS

_PIXELS_PER_M, _HEIGHT_M, _MARGIN_M = 250, 2.45, 0.1
_PAPER, _INK = (255, 255, 255), (35, 30, 30)


def draw_people(
    voxels: Sequence[LabelledVoxels], skeletons: Sequence[Skeleton], turn_degrees: float = 25
) -> np.ndarray:
    """A BGR image from in front of the first person, moved round by `turn_degrees`. Give dense voxels."""
    left = np.nan_to_num(trunk_rotation(skeletons[0].positions_m)[:, 0])
    heading = np.arctan2(left[1], left[0]) + np.radians(turn_degrees)
    # Columns: rightwards in the picture, downwards, and away from the eye.
    axes = np.array([[np.cos(heading), 0, -np.sin(heading)], [np.sin(heading), 0, np.cos(heading)], [0, -1, 0]])
    seen_m = np.vstack([each.points_m for each in voxels]) @ axes
    corner_m = np.array([seen_m[:, 0].min() - _MARGIN_M, _MARGIN_M - _HEIGHT_M])
    size = (int(_HEIGHT_M * _PIXELS_PER_M), int((np.ptp(seen_m[:, 0]) + 2 * _MARGIN_M) * _PIXELS_PER_M))

    depth_m, colours = np.full(size, np.inf, np.float32), np.zeros((*size, 3))
    parts = np.concatenate([each.parts for each in voxels])
    far_first = np.argsort(-seen_m[:, 2])
    pixels = ((seen_m[far_first, :2] - corner_m - VOXEL_M / 2) * _PIXELS_PER_M).astype(int)
    side = int(VOXEL_M * _PIXELS_PER_M) + 1
    u, v = (pixels[:, None] + np.indices((side, side)).reshape(2, -1).T).reshape(-1, 2).T
    at = v.clip(0, size[0] - 1), u.clip(0, size[1] - 1)
    depth_m[at] = seen_m[far_first, 2].repeat(side**2)
    colours[at] = PART_COLOURS[parts[far_first], ::-1].repeat(side**2, axis=0)
    covered = np.isfinite(depth_m)
    smooth_m = cv2.GaussianBlur(np.minimum(depth_m, seen_m[:, 2].max()), (0, 0), 2)
    slope = np.hypot(*np.gradient(smooth_m)) * _PIXELS_PER_M
    image = np.where(covered[..., None], colours * (0.62 + 0.38 / np.hypot(1, slope))[..., None], _PAPER).astype(
        np.uint8
    )

    for skeleton in skeletons:
        points = ((skeleton.positions_m @ axes)[:, :2] - corner_m) * _PIXELS_PER_M
        found = {joint: (int(x), int(y)) for joint, (x, y) in enumerate(points) if np.isfinite(x)}
        for joint, point in found.items():
            cv2.line(image, point, found.get(PARENTS[joint], point), _INK, 2, cv2.LINE_AA)
        for point in found.values():
            cv2.circle(image, point, 5, _INK, -1, cv2.LINE_AA)
            cv2.circle(image, point, 3, _PAPER, -1, cv2.LINE_AA)
    return image


def write_picture(path: Path, panels: Sequence[np.ndarray]) -> None:
    write_png(path, np.hstack(panels))
