"""The part of the room that the sensors share."""

import cv2
import numpy as np

from voxcap.calibration.rig import Rig
from voxcap.errors import VoxcapError
from voxcap.fusion.body import CELL_M

LOWEST_M, HIGHEST_M = -0.2, 3.2  # from under a badly calibrated floor to the hands of someone who jumps
MAX_RANGE_M = 7.0  # no supported sensor reads a body further off
_LONE_RANGE_M = 5.5  # beyond it a limb is too few pixels for one sensor alone
_MAX_HALF_WIDTH_M = 10.0  # bounds the lattice's memory
_CELLS_PER_COLUMN = 5  # who sees what is worked out every 20 cm
_WATCHED_HEIGHTS_M = (0.2, 0.9, 1.6)  # someone lying, a standing person's hips, and their head
_TRIPOD_RADIUS_M = 0.35  # its legs' spread
_LEAST_RING_M = 1.2  # room for one person, however close together the sensors stand
_SEEN_MARGIN, _SHARED_MARGIN = 2, 1  # columns, for a body whose middle is just in view
_REACH_MARGIN = 3  # columns: an arm's length


class RigError(VoxcapError):
    """The rig cannot be used for tracking. Whoever knows its file adds the name."""


class CaptureVolume:
    """A lattice of 4 cm cells over the floor area where people are looked for.

    Attributes:
        origin_m: (3,) the lattice's lowest corner.
        shape: cells along x, y and z.
        seen: (nx, ny) columns that any sensor sees well enough, and their surroundings.
        shared: the stricter area used when nothing is known of the empty room. Most sensors see it, and it stops
            short of the tripods and what lies behind them.
        within_reach: `shared`, and as far round it as the limbs of someone in it can be.
    """

    def __init__(self, rig: Rig) -> None:
        column_m = _CELLS_PER_COLUMN * CELL_M
        eyes_m = np.array([sensor.position_m[:2] for sensor in rig.sensors])
        corner_m = np.floor((eyes_m.mean(axis=0) - _MAX_HALF_WIDTH_M) / column_m) * column_m
        side = round(2 * _MAX_HALF_WIDTH_M / column_m)
        columns_m = corner_m + (np.indices((side, side)).transpose(1, 2, 0) + 0.5) * column_m
        from_eyes_m = np.linalg.norm(columns_m[:, :, None] - eyes_m, axis=-1)
        watchers, watched_closely = np.zeros((side, side), int), np.zeros((side, side), bool)
        for height_m in _WATCHED_HEIGHTS_M:
            points_m = np.dstack([columns_m, np.full((side, side), height_m)])
            in_view = np.stack([sensor.sees(points_m).reshape(side, side) for sensor in rig.sensors], axis=-1)
            watchers = np.maximum(watchers, (in_view & (from_eyes_m < MAX_RANGE_M)).sum(axis=-1))
            watched_closely |= (in_view & (from_eyes_m < _LONE_RANGE_M)).any(axis=-1)
        needed = min(2, len(rig.sensors))
        if watchers.max() < needed:
            raise RigError(
                "The rig's sensors share no view of the space above the floor. Check that rig.json is calibrated, "
                "with Z up and the floor at z = 0, or run `voxcap calibrate`."
            )

        seen = _widen((watchers >= needed) | watched_closely, _SEEN_MARGIN)
        shared = _widen(watchers >= min(watchers.max(), len(rig.sensors) // 2 + 1), _SHARED_MARGIN)
        shared &= from_eyes_m.min(axis=-1) > _TRIPOD_RADIUS_M
        middle_m = columns_m[watchers == watchers.max()].mean(axis=0)
        ring_radius_m = np.linalg.norm(eyes_m - middle_m, axis=1).max()
        shared &= np.linalg.norm(columns_m - middle_m, axis=-1) < max(ring_radius_m - column_m, _LEAST_RING_M)
        within_reach = _widen(shared, _REACH_MARGIN) & (from_eyes_m.min(axis=-1) > _TRIPOD_RADIUS_M)

        used = np.argwhere(seen)
        low, high = used.min(axis=0), used.max(axis=0) + 1
        self.seen, self.shared, self.within_reach = (
            area[low[0] : high[0], low[1] : high[1]].repeat(_CELLS_PER_COLUMN, 0).repeat(_CELLS_PER_COLUMN, 1)
            for area in (seen, shared & seen, within_reach & seen)
        )
        self.origin_m = np.array([*(corner_m + low * column_m), LOWEST_M])
        self.shape = (*self.seen.shape, round((HIGHEST_M - LOWEST_M) / CELL_M))

    def centres_m(self, cells: np.ndarray) -> np.ndarray:
        return self.origin_m + (cells + 0.5) * CELL_M


def _widen(area: np.ndarray, columns: int) -> np.ndarray:
    return cv2.dilate(area.view(np.uint8), np.ones((2 * columns + 1,) * 2, np.uint8)).astype(bool)
