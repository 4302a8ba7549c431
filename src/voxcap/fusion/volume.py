"""The part of the room that the sensors share."""

import cv2
import numpy as np

from voxcap.calibration.rig import Rig
from voxcap.errors import VoxcapError
from voxcap.fusion.body import CELL_M

LOWEST_M, HIGHEST_M = -0.2, 3.2
MAX_RANGE_M = 7.0
_MAX_HALF_WIDTH_M = 10.0
_CELLS_PER_COLUMN = 5
_TRIPOD_RADIUS_M = 0.35


class RigError(VoxcapError):
    """The rig cannot be used for tracking. Whoever knows its file adds the name."""


class CaptureVolume:
    """A lattice of 4 cm cells over the floor area where people are looked for.

    Attributes:
        origin_m: (3,) the lattice's lowest corner.
        shape: cells along x, y and z.
        seen: (nx, ny) columns that two sensors see, and their surroundings.
        shared: the stricter area used when nothing is known of the empty room. Most sensors see it, and it stops
            short of the tripods and what lies behind them.
    """

    def __init__(self, rig: Rig) -> None:
        column_m = _CELLS_PER_COLUMN * CELL_M
        eyes_m = np.array([sensor.position_m[:2] for sensor in rig.sensors])
        corner_m = np.floor((eyes_m.mean(axis=0) - _MAX_HALF_WIDTH_M) / column_m) * column_m
        side = round(2 * _MAX_HALF_WIDTH_M / column_m)
        columns_m = corner_m + (np.indices((side, side)).transpose(1, 2, 0) + 0.5) * column_m
        from_eyes_m = np.linalg.norm(columns_m[:, :, None] - eyes_m, axis=-1)
        watchers = np.zeros((side, side), int)
        for height_m in (0.2, 0.9, 1.6):
            points_m = np.dstack([columns_m, np.full((side, side), height_m)])
            in_view = np.stack([sensor.sees(points_m).reshape(side, side) for sensor in rig.sensors], axis=-1)
            watchers = np.maximum(watchers, (in_view & (from_eyes_m < MAX_RANGE_M)).sum(axis=-1))
        needed = min(2, len(rig.sensors))
        if watchers.max() < needed:
            raise RigError(
                "The rig's sensors share no view of the space above the floor. Check that rig.json is calibrated, "
                "with Z up and the floor at z = 0, or run `voxcap calibrate`."
            )

        seen = _widen(watchers >= needed, 2)
        shared = _widen(watchers >= min(watchers.max(), len(rig.sensors) // 2 + 1), 1)
        shared &= from_eyes_m.min(axis=-1) > _TRIPOD_RADIUS_M
        middle_m = columns_m[watchers == watchers.max()].mean(axis=0)
        ring_radius_m = np.linalg.norm(eyes_m - middle_m, axis=1).max()
        shared &= np.linalg.norm(columns_m - middle_m, axis=-1) < max(ring_radius_m - column_m, 1.2)

        used = np.argwhere(seen)
        low, high = used.min(axis=0), used.max(axis=0) + 1
        self.seen, self.shared = (
            area[low[0] : high[0], low[1] : high[1]].repeat(_CELLS_PER_COLUMN, 0).repeat(_CELLS_PER_COLUMN, 1)
            for area in (seen, shared & seen)
        )
        self.origin_m = np.array([*(corner_m + low * column_m), LOWEST_M])
        self.shape = (*self.seen.shape, round((HIGHEST_M - LOWEST_M) / CELL_M))

    def centres_m(self, cells: np.ndarray) -> np.ndarray:
        return self.origin_m + (cells + 0.5) * CELL_M


def _widen(area: np.ndarray, columns: int) -> np.ndarray:
    return cv2.dilate(area.view(np.uint8), np.ones((2 * columns + 1,) * 2, np.uint8)).astype(bool)
