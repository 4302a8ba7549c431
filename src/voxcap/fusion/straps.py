"""Reflective straps: bands without readings that cross a limb.

Against a background that is out of range, a strap and the gap between two limbs are both just holes. A strap is told
by its sides: it lies between two cut ends that face each other, each no wider than a limb and both at about one depth.
The sides of a gap are long, or do not face each other. A marker, or a strap that leaves the limb's edges showing, is a
small hole with one surface all round it.
"""

import numpy as np

from voxcap.calibration.sensor import Sensor
from voxcap.compiled import kernel
from voxcap.fusion.pixel_lines import across, extent, is_hole_between, reading_at, to_edge
from voxcap.fusion.sampling import sample_stride

_MAX_LENGTH_M = 0.17  # along the limb: a wide strap, and the readings that its glare spoils
_MAX_WIDTH_M = 0.26  # a heavy thigh
_MIN_WIDTH_M = 0.015  # a wrist, less its lost edges
_INSET_M = 0.02  # an end is measured this far from the hole, clear of its ragged or slanting edge
_MAX_INSETS = 3  # from an end's middle to the hole. Further off, the hole is beside the limb and not across it.
MAX_RISE_M = 0.2  # in depth from one end to the other: a limb that points well towards the sensor
_MAX_STEP_M = 0.04  # in depth between neighbouring pixels of one limb
_MAX_SLANT = 0.45  # sideways for each step along: a limb is up to 23 degrees off the nearest direction tried
_PROBE_SLANT = 0.25  # of the two side lines of a first quick look: with the middle one they meet any wrist
_MIN_TAPER = 0.4  # the narrower end over the wider: a wrist and a hand
_MIN_ELONGATION = 1.4  # one of the ends goes on for this many times the wider one's width, as a limb does
_MIN_HOLE_SHARE = 0.3  # of the line between the ends' middles. Less is a neck or a waist.
_MAX_MARKER_M = 0.11  # from a hole's middle to its edge: a plate of markers on a thigh
_MAX_MARKER_RISE_M = 0.12  # in depth round its edge, on a limb that slants
_MAX_STRAPS = 1024  # in one image. Only a blotchy dark surface has more, and it has no need of them.
_DIRECTIONS = np.array([(0, 1), (1, 0), (1, 1), (1, -1)])


def find_straps(sensor: Sensor, depth: np.ndarray, limit: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """(N, 2, 4) integers: for both ends of each strap, the row and column of its middle, and from there to its side.

    They are looked for beside the `pixels` of a `Sample`. One strap may be listed more than once.
    """
    return _find_straps(depth, limit, pixels, sample_stride(sensor), float(sensor.fx), sensor.depth_scale)


@kernel
def _other_end(
    depth: np.ndarray, limit: np.ndarray, v: int, u: int, dv: int, du: int, longest: int, inset: int, max_rise: float
) -> tuple[int, int]:
    """A pixel `inset` steps inside the foreground at a like depth beyond the hole ahead, or (-1, -1).

    Straight ahead comes first: to the sides there may be slivers of the limb that the strap did not cover.
    """
    here, start = np.int64(depth[v, u]), 1
    while start <= _MAX_INSETS * inset and reading_at(depth, limit, v + start * dv, u + start * du) > 0:
        start += 1
    for slant in (0.0, _MAX_SLANT):
        found = 0
        for step in range(start + 1, start + longest + inset if start <= _MAX_INSETS * inset else 0):
            for turn in range(2 * int(slant * (step - start)) + 1):
                side = (turn + 1) // 2 * (1 if turn % 2 else -1)
                other_v, other_u = v + step * dv + side * du, u + step * du - side * dv
                reading = reading_at(depth, limit, other_v, other_u)
                if reading > 0 and abs(reading - here) < max_rise:
                    found += 1
                    if found > inset:
                        return other_v, other_u
                    break
                if reading < 0 and turn == 0 and step < start + inset:  # the room shows: this is only an outline
                    return -1, -1
    return -1, -1


@kernel
def _is_marker(
    depth: np.ndarray, limit: np.ndarray, v: int, u: int, rim: int, most: int, rise: float, ends: np.ndarray
) -> bool:
    """Whether the hole at a pixel is closed all round. If so, `ends` is filled in as for a strap."""
    for dv, du in ((1, 0), (0, 1)):  # move to its middle
        ahead = to_edge(depth, limit, v, u, dv, du, 2 * most, rim, rise)
        behind = to_edge(depth, limit, v, u, -dv, -du, 2 * most - ahead, rim, rise) if ahead else 0
        if not behind:
            return False
        v, u, half_width = v + (ahead - behind) // 2 * dv, u + (ahead - behind) // 2 * du, (ahead + behind) // 2
    for end, dv in enumerate((-1, 1)):
        # Sixteen directions in all, so that one of them runs down any gap between limbs. Straight comes last.
        for rows, du in ((1, -1), (1, 1), (2, -1), (2, 1), (1, -2), (1, 2), (1, 0)):
            steps = to_edge(depth, limit, v, u, rows * dv, du, int(most / np.hypot(rows, du)), rim, rise)
            if not steps:
                return False
        row = v + dv * (steps + (reading_at(depth, limit, v + dv * (steps + 1), u) > 0))
        ends[end, 0], ends[end, 1], ends[end, 2], ends[end, 3] = row, u, 0, half_width
    return True


@kernel
def _faces_something(
    depth: np.ndarray, limit: np.ndarray, v: int, u: int, dv: int, du: int, stride: int, longest: int, max_rise: float
) -> bool:
    """A quick look across the hole ahead. Most holes beside the foreground are its outline, with nothing beyond."""
    here, found = np.int64(depth[v, u]), False
    for step in range(2 * stride, longest + stride, stride):
        ahead_v, ahead_u, side = v + step * dv, u + step * du, int(_PROBE_SLANT * step)
        if found or reading_at(depth, limit, ahead_v, ahead_u) < 0:
            break
        for turn in range(-1, 2):
            reading = reading_at(depth, limit, ahead_v + turn * side * du, ahead_u - turn * side * dv)
            found |= (turn == 0 or step > 2 * stride) & (reading > 0) & (abs(reading - here) < max_rise)
    return found


@kernel
def _is_strap(
    depth: np.ndarray,
    limit: np.ndarray,
    v: int,
    u: int,
    dv: int,
    du: int,
    stride: int,
    steps_per_m: float,
    depth_scale: float,
    ends: np.ndarray,
) -> bool:
    """Whether the hole ahead of a pixel is a strap. If so, `ends` (2, 4) is filled in."""
    max_step, max_rise = _MAX_STEP_M / depth_scale, MAX_RISE_M / depth_scale
    inset, widest = int(_INSET_M * steps_per_m) + 1, int(_MAX_WIDTH_M * steps_per_m)
    back = extent(depth, limit, v, u, -dv, -du, inset - 2, max_step)
    from_v, from_u = v - back * dv, u - back * du
    va, ua, a_width = across(depth, limit, from_v, from_u, dv, du, widest, max_step)
    # Of all the samples along one cut, only those near its middle go on.
    if a_width < _MIN_WIDTH_M * steps_per_m or max(abs(va - from_v), abs(ua - from_u)) > stride:
        return False
    vb, ub = _other_end(depth, limit, va, ua, dv, du, int(_MAX_LENGTH_M * steps_per_m), inset, max_rise)
    if vb < 0:
        return False
    vb, ub, b_width = across(depth, limit, vb, ub, dv, du, widest, max_step)
    along, aside = (vb - va) * dv + (ub - ua) * du, (vb - va) * du - (ub - ua) * dv
    if min(a_width, b_width) < _MIN_TAPER * max(a_width, b_width) or abs(aside) > _MAX_SLANT * along:
        return False
    needed = int(_MIN_ELONGATION * max(a_width, b_width)) - inset
    a_length = extent(depth, limit, va, ua, -dv, -du, needed, max_step)
    b_length = extent(depth, limit, vb, ub, dv, du, needed, max_step)
    if max(a_length, b_length) < needed or not is_hole_between(depth, limit, va, ua, vb, ub, _MIN_HOLE_SHARE):
        return False
    for end, (row, column, half) in enumerate(((va, ua, a_width // 2), (vb, ub, b_width // 2))):
        ends[end, 0], ends[end, 1], ends[end, 2], ends[end, 3] = row, column, half * du, -half * dv
    return True


@kernel
def _find_straps(
    depth: np.ndarray, limit: np.ndarray, pixels: np.ndarray, stride: int, focal_px: float, depth_scale: float
) -> np.ndarray:
    straps, count = np.empty((_MAX_STRAPS, 2, 4), np.int64), 0
    max_rise = MAX_RISE_M / depth_scale
    for sample in range(len(pixels)):
        v, u = pixels[sample, 0], pixels[sample, 1]
        if not (v < depth.shape[0] - stride and stride <= u < depth.shape[1] - stride):
            continue
        if min(
            depth[v, u + stride], depth[v + stride, u - stride], depth[v + stride, u], depth[v + stride, u + stride]
        ):
            continue
        if depth[v + stride, u] == 0 and count < _MAX_STRAPS:
            rim, rise = np.int64(depth[v, u]), _MAX_MARKER_RISE_M / depth_scale
            most = int(_MAX_MARKER_M * focal_px / (rim * depth_scale))
            if _is_marker(depth, limit, v + stride, u, rim, most, rise, straps[count]):
                count += 1
                continue
        for direction in range(len(_DIRECTIONS)):
            dv, du = _DIRECTIONS[direction, 0], _DIRECTIONS[direction, 1]
            if depth[v + stride * dv, u + stride * du] or count == _MAX_STRAPS:
                continue
            steps_per_m = focal_px / (depth[v, u] * depth_scale * np.sqrt(dv * dv + du * du))
            if _faces_something(depth, limit, v, u, dv, du, stride, int(_MAX_LENGTH_M * steps_per_m), max_rise):
                count += _is_strap(depth, limit, v, u, dv, du, stride, steps_per_m, depth_scale, straps[count])
    return straps[:count]
