"""Looking at the body from each sensor: where it was seen, where it was hidden, and where a sensor saw through it."""

from functools import cache
from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.topology import topology
from voxcap.calibration.sensor import pixel_of
from voxcap.compiled import kernel
from voxcap.tracking.fit.observation import DepthGrids

_SEARCH_CELLS = 7
_LONE_DISSENT, _LONE_DISSENT_SHARE = 1.5, 0.15  # times the next sensor's patches, plus this share of all
_HAND_SLACK_M = (0.01, 0.02)  # of a palm and of fingers, which sensors lose and the mesh cannot spread or close
_OUTLINE_CELLS = 0.5  # an outline may lie this far beyond the last sample inside it
_LEAST_FACING = 0.2  # a cosine: beyond it a sensor cannot be expected to have read the patch
_HIDDEN_BEHIND_M = 0.08  # a reading this far in front of a patch is of something else, not of a poor fit
_INSET_M = 0.006  # outlines are ragged, so a patch is tested a little under the skin
_steps = np.mgrid[-_SEARCH_CELLS : _SEARCH_CELLS + 1, -_SEARCH_CELLS : _SEARCH_CELLS + 1].reshape(2, -1).T
_SPIRAL = np.ascontiguousarray(
    _steps[np.argsort(np.hypot(*_steps.T), kind="stable")][: round(np.pi * _SEARCH_CELLS**2)]
)


class Visibility(NamedTuple):
    """For each patch of the mesh.

    Attributes:
        is_in_view: it faces some sensor, and lies in that sensor's image.
        is_exposed: such a sensor also has a reading there, and nothing in the way.
        is_seen: that reading is of a foreground surface where the patch is.
        escapes_m: (P, 3) the shortest way out of the space that a sensor saw through, or of the floor; else zero.
    """

    is_in_view: np.ndarray
    is_exposed: np.ndarray
    is_seen: np.ndarray
    escapes_m: np.ndarray


def visibility(
    vertices: np.ndarray, velocities_m_s: np.ndarray | None, grids: DepthGrids, tolerance_m: float
) -> Visibility:
    centres = topology().centres
    speeds = np.zeros((len(centres), 3), np.float32) if velocities_m_s is None else velocities_m_s[centres]
    return Visibility(*_look(vertices[centres], speeds, *grids, tolerance_m, _slack_m(), _SPIRAL))


@cache
def _slack_m() -> np.ndarray:
    slack_m = np.zeros(len(arm.BONES))
    slack_m[arm.both_sides(arm.HAND, arm.FINGERS)] = _HAND_SLACK_M * 2
    return slack_m[topology().bones[topology().centres, 0]]


@kernel
def _look(
    centres: np.ndarray,
    velocities_m_s: np.ndarray,
    depth_mm: np.ndarray,
    layouts: np.ndarray,
    lenses: np.ndarray,
    poses: np.ndarray,
    delays_s: np.ndarray,
    floor_m: float,
    tolerance_m: float,
    slack_m: np.ndarray,
    spiral: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    is_in_view = np.zeros(len(centres), np.bool_)
    is_exposed = np.zeros(len(centres), np.bool_)
    is_seen = np.zeros(len(centres), np.bool_)
    at = np.empty(3)
    ways_m, counts = np.zeros((len(layouts), len(centres), 4)), np.zeros(len(layouts))
    for sensor in range(len(layouts)):
        start, rows, columns, stride = layouts[sensor]
        lens, pose, grid = (
            lenses[sensor],
            poses[sensor],
            depth_mm[start : start + rows * columns].reshape(rows, columns),
        )
        for patch in range(len(centres)):
            facing = 0.0
            for a in range(3):
                moved_m = delays_s[sensor] * velocities_m_s[patch, a] - _INSET_M * centres[patch, 3 + a]
                at[a] = centres[patch, a] + moved_m - pose[a, 3]
                facing -= at[a] * centres[patch, 3 + a]
            x = pose[0, 0] * at[0] + pose[1, 0] * at[1] + pose[2, 0] * at[2]
            y = pose[0, 1] * at[0] + pose[1, 1] * at[1] + pose[2, 1] * at[2]
            z = pose[0, 2] * at[0] + pose[1, 2] * at[1] + pose[2, 2] * at[2]
            u, v = pixel_of(lens, x, y, z)
            u, v = u / stride, v / stride
            if not (0 <= u < columns - 1 and 0 <= v < rows - 1):
                continue
            nearest_mm, off_mm = abs(grid[int(v + 0.5), int(u + 0.5)]), 1e9
            for corner in range(4):
                reading = np.int64(grid[int(v) + (corner >> 1), int(u) + (corner & 1)])
                off_mm = min(off_mm, abs(reading - 1000 * (z - _INSET_M)))
            if facing > _LEAST_FACING * z:
                is_on_surface = off_mm < 1000 * tolerance_m
                is_in_view[patch] = True
                is_exposed[patch] |= is_on_surface or nearest_mm / 1000 > z - _HIDDEN_BEHIND_M
                is_seen[patch] |= is_on_surface
            if nearest_mm / 1000 > z + tolerance_m:
                right_m, down_m, back_m = _way_out(grid, u, v, z, z * stride / lens[0], tolerance_m, spiral)
                ways_m[sensor, patch, 3] = np.sqrt(right_m**2 + down_m**2 + back_m**2)
                counts[sensor] += ways_m[sensor, patch, 3] > tolerance_m / 2
                for a in range(3):
                    ways_m[sensor, patch, a] = pose[a, 0] * right_m + pose[a, 1] * down_m + at[a] / z * back_m

    # A sensor that alone sees through much of the body has been knocked, and gets no say.
    most, second = 0.0, 0.0
    for count in counts:
        most, second = max(most, count), max(second, min(most, count))
    limit = _LONE_DISSENT * second + _LONE_DISSENT_SHARE * len(centres) if len(counts) > 2 else np.inf
    escapes_m = np.zeros((len(centres), 3))
    for patch in range(len(centres)):
        worst_m = escapes_m[patch, 2] = max(floor_m - centres[patch, 2], 0.0)
        for sensor in range(len(counts)):
            if ways_m[sensor, patch, 3] - slack_m[patch] > worst_m and counts[sensor] <= limit:
                worst_m = ways_m[sensor, patch, 3] - slack_m[patch]
                for a in range(3):
                    escapes_m[patch, a] = ways_m[sensor, patch, a] * worst_m / ways_m[sensor, patch, 3]
    return is_in_view, is_exposed, is_seen, escapes_m


@kernel
def _way_out(
    grid: np.ndarray, u: float, v: float, z: float, cell_m: float, tolerance_m: float, spiral: np.ndarray
) -> tuple[float, float, float]:
    """Right, down and back: either straight to what was read there, or sideways behind something else."""
    way_m, best = np.inf, (0.0, 0.0, 0.0)
    for step in range(len(spiral)):
        row, column = int(v + 0.5) + spiral[step, 0], int(u + 0.5) + spiral[step, 1]
        cells = np.sqrt((row - v) ** 2 + (column - u) ** 2) + 1e-9
        if (cells - 2) * cell_m > way_m:
            break
        if 0 <= row < grid.shape[0] and 0 <= column < grid.shape[1]:
            back_m = max(abs(grid[row, column]) / 1000 - z - tolerance_m, 0.0)
            aside_m = max(cells - _OUTLINE_CELLS, 0.0) * cell_m
            total_m = np.sqrt(aside_m**2 + back_m**2)
            if total_m < way_m:
                way_m, best = total_m, (aside_m * (column - u) / cells, aside_m * (row - v) / cells, back_m)
    return best
