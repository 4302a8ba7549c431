"""Comparing points on a fitted body with what one sensor reads along the same rays."""

from typing import NamedTuple

import numpy as np

from voxcap.calibration.sensor import Sensor, pixel_of
from voxcap.compiled import kernel

LEAST_FACING = 0.3  # the cosine beyond which skin is seen too obliquely to be measured well
_SAME_SURFACE_M = 0.04  # between a pixel and its neighbours
_AGREES_M = 0.03  # along the normal
_SAME_LIMB_M = 0.15  # along the ray
_LEAST_VOTES = 20
_SEEN_PAST_M = 0.06  # along the ray


class Pairs(NamedTuple):
    """For each of P points on a body. All are NaN where the point faces away or has no reading.

    Attributes:
        points_m: (P, 3) the sensor's own point on that ray, in the world.
        behind_m: (P,) how far that lies beyond the body's. Far below 0, something hides the body.
        residuals_m: (P,) how far it lies outside the body, along the normal; NaN also if it is on something else.
    """

    points_m: np.ndarray
    behind_m: np.ndarray
    residuals_m: np.ndarray

    def agreement(self, chosen: np.ndarray | slice = slice(None)) -> float:
        """Of the chosen points that the sensor confirms or sees past, the share that it confirms; NaN if too few."""
        confirmed = abs(self.residuals_m[chosen]) < _AGREES_M
        votes = np.count_nonzero(confirmed | (self.behind_m[chosen] > _SEEN_PAST_M))
        return np.count_nonzero(confirmed) / votes if votes >= _LEAST_VOTES else np.nan


def facing_points(surface: np.ndarray, sensor: Sensor) -> tuple[np.ndarray, np.ndarray]:
    """Of (P, 6) points and normals in the world: which face the sensor, and those points in its frame."""
    rays_m = surface[:, :3] - sensor.position_m
    facing = -np.einsum("ij,ij->i", rays_m, surface[:, 3:]) > LEAST_FACING * np.linalg.norm(rays_m, axis=1)
    return facing, rays_m[facing] @ sensor.world_from_sensor[:3, :3]


def pair(surface: np.ndarray, sensor: Sensor, depth: np.ndarray) -> Pairs:
    """Pair (P, 6) points and normals in the world with one depth image."""
    found = np.full((len(surface), 5), np.nan)
    pose = np.ascontiguousarray(sensor.world_from_sensor, np.float64)
    surface = np.ascontiguousarray(surface, np.float64)
    _pair(surface, pose, sensor.lens, sensor.rays, depth, float(sensor.depth_scale), found)
    return Pairs(found[:, :3], found[:, 3], found[:, 4])


@kernel
def _pair(
    surface: np.ndarray,
    pose: np.ndarray,
    lens: np.ndarray,
    rays: np.ndarray,
    depth: np.ndarray,
    depth_scale: float,
    found: np.ndarray,
) -> None:
    """Fill in the columns of `Pairs`, from the 3 x 3 pixels round each point's own that are on one surface."""
    for index in range(len(surface)):
        towards = local_x = local_y = local_z = 0.0
        for axis in range(3):
            along_m = surface[index, axis] - pose[axis, 3]
            towards -= along_m * surface[index, 3 + axis]
            local_x += along_m * pose[axis, 0]
            local_y += along_m * pose[axis, 1]
            local_z += along_m * pose[axis, 2]
        if not towards > LEAST_FACING * np.sqrt(local_x * local_x + local_y * local_y + local_z * local_z):
            continue
        column, row = pixel_of(lens, local_x, local_y, local_z)
        if not (1 <= column < depth.shape[1] - 2 and 1 <= row < depth.shape[0] - 2):
            continue
        u = int(column + 0.5)
        v = int(row + 0.5)
        middle_m = depth[v, u] * depth_scale
        if middle_m == 0:
            continue
        x = y = z = count = 0.0
        for j in range(v - 1, v + 2):
            for i in range(u - 1, u + 2):
                reading_m = depth[j, i] * depth_scale
                if abs(reading_m - middle_m) < _SAME_SURFACE_M:
                    x += rays[j, i, 0] * reading_m
                    y += rays[j, i, 1] * reading_m
                    z += reading_m
                    count += 1
        residual_m = 0.0
        for axis in range(3):
            found[index, axis] = (pose[axis, 0] * x + pose[axis, 1] * y + pose[axis, 2] * z) / count + pose[axis, 3]
            residual_m += (found[index, axis] - surface[index, axis]) * surface[index, 3 + axis]
        found[index, 3] = z / count - local_z
        if abs(found[index, 3]) < _SAME_LIMB_M:
            found[index, 4] = residual_m


@kernel
def count_by_gap(
    local_m: np.ndarray,
    turns: np.ndarray,
    lens: np.ndarray,
    depth: np.ndarray,
    depth_scale: float,
    bin_m: float,
    bins: int,
) -> np.ndarray:
    """(turns, bins): with the points turned by each (3, 3), how many have a reading so far behind them.

    The middle of the bins is a gap of 0.
    """
    counts = np.zeros((len(turns), bins))
    for index in range(len(turns)):
        turn = turns[index]
        for point in local_m:
            x = turn[0, 0] * point[0] + turn[0, 1] * point[1] + turn[0, 2] * point[2]
            y = turn[1, 0] * point[0] + turn[1, 1] * point[1] + turn[1, 2] * point[2]
            z = turn[2, 0] * point[0] + turn[2, 1] * point[1] + turn[2, 2] * point[2]
            column, row = pixel_of(lens, x, y, z)
            if 0 <= column < depth.shape[1] - 1 and 0 <= row < depth.shape[0] - 1:
                place = (depth[int(row + 0.5), int(column + 0.5)] * depth_scale - z) / bin_m + bins / 2
                if 0 <= place < bins:
                    counts[index, int(place)] += 1
    return counts
