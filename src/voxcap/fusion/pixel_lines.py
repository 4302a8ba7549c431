"""Measuring the foreground and its holes along lines of pixels. A direction (dv, du) is in rows and columns."""

import numpy as np

from voxcap.compiled import kernel


@kernel
def reading_at(depth: np.ndarray, limit: np.ndarray, v: int, u: int) -> int:
    """A foreground reading; 0 for a hole, and -1 for the room or beyond the image."""
    # With no branch, Numba inlines this and drops its counting of references, which would take most of the time.
    row, column = min(np.uint64(v), np.uint64(depth.shape[0] - 1)), min(np.uint64(u), np.uint64(depth.shape[1] - 1))
    reading, inside = np.int64(depth[row, column]), (np.int64(row) == v) & (np.int64(column) == u)
    return int(reading | -np.int64(~inside | ((reading >= limit[row, column]) & (reading > 0))))


@kernel
def extent(depth: np.ndarray, limit: np.ndarray, v: int, u: int, dv: int, du: int, most: int, max_step: float) -> int:
    """How many steps the surface at a pixel goes on for, over single lost pixels, up to a little over `most`."""
    last, steps = np.int64(depth[v, u]), 0
    for step in range(1, most + 3):
        reading = reading_at(depth, limit, v + step * dv, u + step * du)
        if reading > 0 and abs(reading - last) < max_step:
            last, steps = reading, step
        elif step > steps + 1:
            break
    return steps


@kernel
def across(
    depth: np.ndarray, limit: np.ndarray, v: int, u: int, dv: int, du: int, widest: int, max_step: float
) -> tuple[int, int, int]:
    """The middle of the surface at a pixel, across the direction (dv, du), and its width; 0 if over `widest`."""
    left = extent(depth, limit, v, u, -du, dv, widest, max_step)
    right = extent(depth, limit, v, u, du, -dv, widest - left, max_step)
    v, u = v + (right - left) // 2 * du, u - (right - left) // 2 * dv
    return v, u, left + right + 1 if left + right < widest and reading_at(depth, limit, v, u) > 0 else 0


@kernel
def is_hole_between(depth: np.ndarray, limit: np.ndarray, va: int, ua: int, vb: int, ub: int, min_share: float) -> bool:
    """Whether the line between two pixels never meets the room, and is a hole for over `min_share` of its length."""
    steps, holes = max(abs(vb - va), abs(ub - ua)), 0
    for step in range(steps):
        reading = reading_at(depth, limit, round(va + (vb - va) * step / steps), round(ua + (ub - ua) * step / steps))
        if reading < 0:
            return False
        holes += reading == 0
    return holes > min_share * steps


@kernel
def to_edge(
    depth: np.ndarray, limit: np.ndarray, v: int, u: int, dv: int, du: int, most: int, rim: int, rise: float
) -> int:
    """Steps across a hole to foreground within `rise` of the depth `rim`; 0 if it ends otherwise, or too late."""
    for step in range(1, most + 1):
        reading = reading_at(depth, limit, v + step * dv, u + step * du)
        if reading != 0:
            return step if reading > 0 and abs(reading - rim) < rise else 0
    return 0
