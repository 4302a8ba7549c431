"""One person as one sensor sees them: an upright depth image with the background taken out."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from voxcap.capture.frames import FrameSet
from voxcap.fusion.body import CELL_M
from voxcap.fusion.foreground import Foreground, View
from voxcap.fusion.segmentation import Segmenter
from voxcap.tracking.frame import anchor_balls

PIXEL_M = 0.015  # at the person's distance
BACKGROUND_MM = 30_000
_MAX_HALF_SIDE = 160
_MIN_PIXELS = 150


@dataclass(frozen=True, eq=False)
class Silhouette:
    """The sensor's pixels, resampled as if it had an ideal lens, stood upright and faced the person.

    Attributes:
        depth_mm: (H, W) int16, with a border of background.
        pixels: (N, 2) the person's columns and rows.
        scales: (N,) how much larger than at the person's distance things look at each pixel's depth.
        points_m: (N, 3) in the world.
        eye_m: (3,) where the sensor stands.
    """

    depth_mm: np.ndarray
    pixels: np.ndarray
    scales: np.ndarray
    points_m: np.ndarray
    eye_m: np.ndarray


def silhouettes(
    foreground: Foreground, segmenter: Segmenter, frames: FrameSet, people_m: Sequence[np.ndarray]
) -> list[dict[str, Silhouette]]:
    """For each person, by sensor. Their joints (20, 3) only say whose each foreground pixel is."""
    segments = segmenter.split(foreground.views(frames), [anchor_balls(joints_m) for joints_m in people_m])
    found: list[dict[str, Silhouette]] = [{} for _ in people_m]
    for person, by_sensor in enumerate(found):
        if len(cells := segments.cells[segments.owners == person]):
            region = _Region(foreground.volume.centres_m(cells))
            for view in segments.views:
                if (silhouette := _cut_out(view, region)) is not None:
                    by_sensor[view.sensor.name] = silhouette
    return found


class _Region:
    """A person's cells, and those that touch them."""

    def __init__(self, centres_m: np.ndarray) -> None:
        self.centres_m = centres_m
        self._origin_m = centres_m.min(0) - 2.5 * CELL_M
        cells = self._cells(centres_m)
        self._inside = np.zeros(cells.max(0) + 3, bool)
        self._inside[tuple(cells.T)] = True
        for axis in range(3):
            self._inside |= np.roll(self._inside, 1, axis) | np.roll(self._inside, -1, axis)

    def holds(self, points_m: np.ndarray) -> np.ndarray:
        return self._inside[tuple(self._cells(points_m).clip(0, np.array(self._inside.shape) - 1).T)]

    def _cells(self, points_m: np.ndarray) -> np.ndarray:
        return ((points_m - self._origin_m) / CELL_M).astype(np.int64)


def _cut_out(view: View, region: _Region) -> Silhouette | None:
    sensor, eye_m = view.sensor, view.sensor.position_m
    forward = region.centres_m.mean(0) - eye_m
    distance_m = float(np.linalg.norm(forward))
    if not 0.3 < distance_m < 20:
        return None
    forward /= distance_m
    right = np.cross(forward, [1e-9, 0, 1])
    right /= np.linalg.norm(right)
    axes = np.array([right, np.cross(forward, right), forward])
    focal = distance_m / PIXEL_M

    local_m = (region.centres_m - eye_m) @ axes.T
    outline = (focal * local_m[:, :2] / local_m[:, 2:].clip(min=0.1)).clip(-_MAX_HALF_SIDE, _MAX_HALF_SIDE)
    us, vs = (np.arange(int(side.min()) - 4, int(side.max()) + 5) / focal for side in outline.T)
    rays = (us[:, None] * axes[0] + vs[:, None, None] * axes[1] + forward).reshape(-1, 3)
    seen_at, sensor_depth = sensor.project(eye_m + rays)
    u, v = np.rint(np.nan_to_num(seen_at, nan=-1)).astype(np.int64).T
    chosen = np.flatnonzero((u >= 0) & (u < sensor.width) & (v >= 0) & (v < sensor.height))
    readings, limits = view.depth[v[chosen], u[chosen]], view.limit[v[chosen], u[chosen]]
    in_front = (readings > 0) & (readings < limits)
    chosen = chosen[in_front]
    z_m = readings[in_front] * sensor.depth_scale / sensor_depth[chosen]
    own = region.holds(eye_m + rays[chosen] * z_m[:, None]) & (z_m > 0.1)
    if own.sum() < _MIN_PIXELS:
        return None

    depth_mm = np.full((len(vs), len(us)), BACKGROUND_MM, np.int16)
    depth_mm.reshape(-1)[chosen[own]] = np.minimum(1000 * z_m[own], BACKGROUND_MM)
    closed = cv2.morphologyEx(depth_mm, cv2.MORPH_OPEN, np.ones((2, 2), np.uint8), borderType=cv2.BORDER_REPLICATE)
    closed = np.roll(closed, (-1, -1), (0, 1))  # an even kernel shifts the image
    depth_mm = np.where(depth_mm == BACKGROUND_MM, closed, depth_mm)  # pinholes filled
    depth_mm[[0, -1]] = depth_mm[:, [0, -1]] = BACKGROUND_MM
    chosen = np.flatnonzero(depth_mm < BACKGROUND_MM)
    z_m = depth_mm.reshape(-1)[chosen] / 1000
    pixels = np.column_stack(np.divmod(chosen, len(us))[::-1]).astype(np.int16)
    return Silhouette(
        depth_mm, pixels, (distance_m / z_m).astype(np.float32), eye_m + rays[chosen] * z_m[:, None], eye_m
    )
