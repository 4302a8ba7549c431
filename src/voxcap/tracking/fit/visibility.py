"""Looking at the body from each sensor: where it was seen, where it was hidden, and where a sensor saw through it."""

from functools import cache
from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.topology import PATCH_COUNT, topology
from voxcap.calibration.sensor import pixel_of
from voxcap.compiled import brief_kernel, brief_zeros, kernel
from voxcap.tracking.fit.observation import DepthGrids

_SEARCH_CELLS = 7
_LONE_DISSENT = 1.5  # times the next sensor's patches
_LONE_DISSENT_SHARE = 0.15  # plus this share of all
_HAND_SLACK_M = (0.01, 0.02)  # of a palm and of fingers, which sensors lose and the mesh cannot spread or close
_OUTLINE_CELLS = 0.5  # an outline may lie this far beyond the last sample inside it
_LEAST_FACING = 0.2  # a cosine: beyond it a sensor cannot be expected to have read the patch
_HIDDEN_BEHIND_M = 0.08  # a reading this far in front of a patch is of something else, not of a poor fit
_INSET_M = 0.006  # outlines are ragged, so a patch is tested a little under the skin
_STILL = np.zeros((PATCH_COUNT, 3), np.float32)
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
    patches: np.ndarray, velocities_m_s: np.ndarray | None, grids: DepthGrids, tolerance_m: float
) -> Visibility:
    """Of a body's patch centres (P, 6), whose vertices (V, 3) may move. A reading this near a patch is of it."""
    speeds_m_s = _STILL if velocities_m_s is None else velocities_m_s.take(topology().centres, axis=0)
    flags = brief_zeros((3, PATCH_COUNT), bool)
    ways_m = brief_zeros((len(grids.layouts), PATCH_COUNT, 4), np.float32)
    counts = np.zeros(len(grids.layouts))
    _look(patches, speeds_m_s, *grids[:5], tolerance_m, _SPIRAL, flags, ways_m, counts)
    # A sensor that alone sees through much of the body has been knocked, and gets no say.
    if len(counts) > 2:
        second, most = sorted(counts.tolist())[-2:]
        if most > _LONE_DISSENT * second + _LONE_DISSENT_SHARE * PATCH_COUNT:
            ways_m[counts.argmax()] = 0
    escapes_m = brief_zeros((PATCH_COUNT, 3))
    _longest_ways(patches, ways_m, _slack_m(), grids.floor_m, escapes_m)
    return Visibility(flags[0], flags[1], flags[2], escapes_m)


@cache
def _slack_m() -> np.ndarray:
    slack_m = np.zeros(len(arm.BONES))
    slack_m[arm.both_sides(arm.HAND, arm.FINGERS)] = _HAND_SLACK_M * 2
    return slack_m[topology().bones[topology().centres, 0]]


@kernel
def _look(
    patches: np.ndarray,
    velocities_m_s: np.ndarray,
    depth_mm: np.ndarray,
    layouts: np.ndarray,
    lenses: np.ndarray,
    poses: np.ndarray,
    delays_s: np.ndarray,
    tolerance_m: float,
    spiral: np.ndarray,
    flags: np.ndarray,
    ways_m: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Fill the three `flags` of `Visibility`; each sensor's way out for each patch, with its length; and counts."""
    for sensor in range(len(layouts)):
        start = layouts[sensor, 0]
        rows = layouts[sensor, 1]
        columns = layouts[sensor, 2]
        cells_per_pixel = 1 / layouts[sensor, 3]
        lens = lenses[sensor]
        pose = poses[sensor]
        for patch in range(len(patches)):
            facing = x = y = z = 0.0
            for a in range(3):
                moved_m = delays_s[sensor] * velocities_m_s[patch, a] - _INSET_M * patches[patch, 3 + a]
                offset_m = patches[patch, a] + moved_m - pose[a, 3]
                facing -= offset_m * patches[patch, 3 + a]
                x += pose[a, 0] * offset_m
                y += pose[a, 1] * offset_m
                z += pose[a, 2] * offset_m
            u, v = pixel_of(lens, x, y, z)
            u *= cells_per_pixel
            v *= cells_per_pixel
            if not (0 <= u < columns - 1 and 0 <= v < rows - 1):
                continue
            nearest_m = 0.001 * abs(depth_mm[np.uintp(start + int(v + 0.5) * columns + int(u + 0.5))])
            off_m = np.inf
            for corner in range(4):
                reading_mm = depth_mm[np.uintp(start + (int(v) + (corner >> 1)) * columns + int(u) + (corner & 1))]
                off_m = min(off_m, abs(0.001 * reading_mm - z + _INSET_M))
            is_facing = facing > _LEAST_FACING * z
            is_on_surface = off_m < tolerance_m
            flags[0, patch] |= is_facing
            flags[1, patch] |= is_facing & (is_on_surface | (nearest_m > z - _HIDDEN_BEHIND_M))
            flags[2, patch] |= is_facing & is_on_surface
            if nearest_m <= z + tolerance_m:
                continue

            # The way out is either straight back to what was read there, or sideways behind something else.
            cell_m = z / (lens[0] * cells_per_pixel)
            way_m = np.inf
            right_m = down_m = back_m = 0.0
            for step in range(len(spiral)):
                row = int(v + 0.5) + spiral[step, 0]
                column = int(u + 0.5) + spiral[step, 1]
                cells = np.sqrt((row - v) * (row - v) + (column - u) * (column - u)) + 1e-9
                if (cells - 2) * cell_m > way_m:
                    break
                if 0 <= row < rows and 0 <= column < columns:
                    behind_m = max(0.001 * abs(depth_mm[start + row * columns + column]) - z - tolerance_m, 0.0)
                    aside_m = max(cells - _OUTLINE_CELLS, 0.0) * cell_m
                    if aside_m * aside_m + behind_m * behind_m < way_m * way_m:
                        way_m = np.sqrt(aside_m * aside_m + behind_m * behind_m)
                        right_m = aside_m * (column - u) / cells
                        down_m = aside_m * (row - v) / cells
                        back_m = behind_m
            ways_m[sensor, patch, 3] = way_m
            counts[sensor] += way_m > tolerance_m / 2
            for a in range(3):
                across_m = pose[a, 0] * (right_m + x / z * back_m) + pose[a, 1] * (down_m + y / z * back_m)
                ways_m[sensor, patch, a] = across_m + pose[a, 2] * back_m


@brief_kernel
def _longest_ways(
    patches: np.ndarray, ways_m: np.ndarray, slack_m: np.ndarray, floor_m: float, escapes_m: np.ndarray
) -> None:
    for patch in range(len(patches)):
        longest_m = max(floor_m - patches[patch, 2], 0.0)
        escapes_m[patch, 2] = longest_m
        for sensor in range(len(ways_m)):
            if ways_m[sensor, patch, 3] - slack_m[patch] > longest_m:
                longest_m = ways_m[sensor, patch, 3] - slack_m[patch]
                for a in range(3):
                    escapes_m[patch, a] = ways_m[sensor, patch, a] * longest_m / ways_m[sensor, patch, 3]
