"""For each of one sensor's pixels, the depth at which the room begins."""

from collections.abc import Sequence

import numpy as np

from voxcap.calibration.sensor import Sensor
from voxcap.fusion.empty_room import empty_room_depth, empty_room_limit, noise_at_one_metre
from voxcap.fusion.floor import FloorLimits, find_floor, unseen_floor, with_shoes
from voxcap.fusion.grid import TileGrid, to_limit
from voxcap.fusion.walls import find_walls

_SEEN_THROUGH = 1.05  # a reading this many times as far as a wall is beyond its noise: the wall has been taken away


class Room:
    """Known from images of the empty room if there are any, else found in the images that have people in them.

    Nothing becomes room by keeping still. Only the floor and large flat surfaces do.

    Attributes:
        empty_depth: the median image of the empty room, if there is one.
    """

    def __init__(self, sensor: Sensor, empty_images: Sequence[np.ndarray]) -> None:
        self._sensor, self._grid = sensor, TileGrid.of(sensor)
        self.empty_depth = empty_room_depth(empty_images) if empty_images else None
        self._noise_m: float | None = None
        self._floor: FloorLimits | None = None
        self._floor_is_found = False
        self._walls = np.zeros((2, *self._grid.rays.shape[:2]))  # as `find_walls` gives them
        self._limits: FloorLimits | None = None
        if self.empty_depth is not None:
            noise_m = self.noise_at_one_metre_m(empty_images[0])
            self._combine(self._look_for_floor(empty_images[0]), empty_room_limit(sensor, self.empty_depth, noise_m))

    def noise_at_one_metre_m(self, depth: np.ndarray) -> float:
        """Measured once, on the first image."""
        if self._noise_m is None:
            self._noise_m = noise_at_one_metre(self._sensor, depth)
        return self._noise_m

    def limit(self, depth: np.ndarray, review: bool) -> np.ndarray:
        """(height, width) uint16: this image's readings short of it are foreground.

        Args:
            review: look again for what was hidden or has been moved, which takes a few milliseconds.
        """
        limits = self._limits
        if limits is None or (review and self.empty_depth is None):
            limits = self._combine(self._look_for_floor(depth), self._look_for_walls(depth))
            if not self._floor_is_found:  # it may yet turn out rough, and that frame must not wait for the compiler
                return with_shoes(self._grid, depth, limits.clear, limits.clear)
        return limits.clear if limits.shoe is None else with_shoes(self._grid, depth, limits.clear, limits.shoe)

    def _look_for_floor(self, depth: np.ndarray) -> FloorLimits:
        if not self._floor_is_found and (floor := find_floor(self._grid, depth)):
            self._floor, self._floor_is_found = floor, True
        self._floor = self._floor or unseen_floor(self._grid)
        return self._floor

    def _look_for_walls(self, depth: np.ndarray) -> np.ndarray:
        depths_m = self._grid.depths_m(depth)
        found = np.array(find_walls(self._grid, depths_m, self.noise_at_one_metre_m(depth)))
        known = self._walls[0]
        # Behind someone the wall that was seen there before is better than one carried on from the sides.
        is_hidden = (known > 0) & (depths_m > 0) & (depths_m * known < _SEEN_THROUGH)
        self._walls = np.where(is_hidden & (depths_m * found[1] < 1), self._walls, found)
        return to_limit(self._sensor, 1 / self._grid.to_pixels(self._walls[1].clip(1e-6)))

    def _combine(self, floor: FloorLimits, rest: np.ndarray) -> FloorLimits:
        shoe = None if floor.shoe is None else np.minimum(floor.shoe, rest)
        self._limits = FloorLimits(np.minimum(floor.clear, rest), shoe)
        return self._limits
