"""A depth image as a coarse grid of tiles, on which the floor and the walls are found."""

from dataclasses import dataclass

import cv2
import numpy as np

from voxcap.calibration.sensor import Sensor
from voxcap.compiled import kernel

NO_LIMIT = np.iinfo(np.uint16).max
_TILE_ANGLE = 0.022  # radians: 9 cm at 4 m, so that a wall's flat patch still spans five tiles
_MIN_READINGS = 3  # of a tile's nine samples: the fewest whose median survives a wild one


@dataclass(frozen=True, eq=False)
class TileGrid:
    """Tiles of about equal angle over one sensor's image.

    Attributes:
        rows, columns: the pixels at the tiles' centres.
        rays: (rows, columns, 2) x/z and y/z there.
        angle: a tile's side in radians.
    """

    sensor: Sensor
    rows: np.ndarray
    columns: np.ndarray
    rays: np.ndarray
    angle: float

    @classmethod
    def of(cls, sensor: Sensor) -> "TileGrid":
        side_px = max(1.0, sensor.fx * _TILE_ANGLE)
        counts = [max(1, round(size / side_px)) for size in (sensor.height, sensor.width)]
        rows, columns = (
            ((np.arange(count) + 0.5) * size / count).astype(np.int64)
            for count, size in zip(counts, (sensor.height, sensor.width), strict=True)
        )
        return cls(sensor, rows, columns, sensor.rays[rows[:, None], columns].astype(np.float64), side_px / sensor.fx)

    def depths_m(self, depth: np.ndarray) -> np.ndarray:
        """Each tile's median reading, or 0."""
        depths = _medians(depth, self.rows, self.columns, round(self.angle * self.sensor.fx / 3))
        return np.where(np.isnan(self.rays[..., 0]), 0, depths * self.sensor.depth_scale)

    def to_pixels(self, values: np.ndarray) -> np.ndarray:
        """A value for each tile, interpolated to a float32 for each pixel."""
        return cv2.resize(values.astype(np.float32), (self.sensor.width, self.sensor.height))


def to_limit(sensor: Sensor, depth_m: np.ndarray) -> np.ndarray:
    """Metres as uint16 in the sensor's own units. What is too far for them is `NO_LIMIT`."""
    return (depth_m / np.float32(sensor.depth_scale)).clip(0, NO_LIMIT).astype(np.uint16)


@kernel
def _medians(depth: np.ndarray, rows: np.ndarray, columns: np.ndarray, step: int) -> np.ndarray:
    medians, ordered = np.zeros((len(rows), len(columns))), np.empty(9, np.int64)
    for i in range(len(rows)):
        for j in range(len(columns)):
            count = 0
            for sample in range(9):
                v = min(max(rows[i] + (sample // 3 - 1) * step, 0), depth.shape[0] - 1)
                u = min(max(columns[j] + (sample % 3 - 1) * step, 0), depth.shape[1] - 1)
                reading = np.int64(depth[v, u])
                if reading:
                    for at in range(count):
                        ordered[at], reading = min(ordered[at], reading), max(ordered[at], reading)
                    ordered[count] = reading
                    count += 1
            if count >= _MIN_READINGS:
                medians[i, j] = ordered[count // 2]
    return medians
