"""Reflective straps: bands without readings that cross a limb.

Against a background that is out of range, a strap and the gap between two limbs are both just holes. A strap is told
by its sides: it lies between two cut ends that face each other, each no wider than a limb and both at about one depth.
The sides of a gap are long, or do not face each other. A marker, or a strap that leaves the limb's edges showing, is a
small hole with one surface all round it.
"""

import numpy as np

from voxcap.calibration.sensor import Sensor
from voxcap.compiled import kernel
from voxcap.fusion.sampling import sample_stride

_MAX_LENGTH_M = 0.17  # along the limb: a wide strap, and the readings that its glare spoils
_MAX_WIDTH_M = 0.26  # a heavy thigh
_MIN_WIDTH_M = 0.015  # a wrist, less its lost edges
_INSET_M = 0.02  # an end is measured this far from the hole, clear of its ragged or slanting edge
_MAX_INSETS = 3  # from an end's middle to the hole. Further off, the hole is beside the limb and not across it.
_MAX_RISE_M = 0.2  # in depth from one end to the other: a limb that points well towards the sensor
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


def strap_points(sensor: Sensor, depth: np.ndarray, straps: np.ndarray) -> np.ndarray:
    """(N, 3) world points in metres, a third and two thirds of the way along each strap: enough to join its ends."""
    pose = np.ascontiguousarray(sensor.world_from_sensor, np.float64)
    return _strap_points(straps, depth, sensor.rays, sensor.depth_scale, pose)


@kernel
def _strap_points(
    straps: np.ndarray, depth: np.ndarray, rays: np.ndarray, depth_scale: float, pose: np.ndarray
) -> np.ndarray:
    points_m = np.zeros((2 * len(straps), 3))
    for point in range(len(points_m)):
        for end in range(2):
            v, u = straps[point // 2, end, 0], straps[point // 2, end, 1]
            z, weight = depth[v, u] * depth_scale, (2 if end == point % 2 else 1) / 3
            for axis in range(3):
                along = pose[axis, 0] * rays[v, u, 0] + pose[axis, 1] * rays[v, u, 1] + pose[axis, 2]
                points_m[point, axis] += weight * (along * z + pose[axis, 3])
    return points_m


@kernel
def _reading(depth: np.ndarray, limit: np.ndarray, v: int, u: int) -> int:
    """A foreground reading; 0 for a hole, and -1 for the room or beyond the image."""
    # With no branch, Numba inlines this and drops its counting of references, which would take most of the time.
    row, column = min(np.uint64(v), np.uint64(depth.shape[0] - 1)), min(np.uint64(u), np.uint64(depth.shape[1] - 1))
    reading, inside = np.int64(depth[row, column]), (np.int64(row) == v) & (np.int64(column) == u)
    return int(reading | -np.int64(~inside | ((reading >= limit[row, column]) & (reading > 0))))


@kernel
def _extent(depth: np.ndarray, limit: np.ndarray, v: int, u: int, dv: int, du: int, most: int, max_step: float) -> int:
    """How many steps the surface at a pixel goes on for, over single lost pixels, up to a little over `most`."""
    last, steps = np.int64(depth[v, u]), 0
    for step in range(1, most + 3):
        reading = _reading(depth, limit, v + step * dv, u + step * du)
        if reading > 0 and abs(reading - last) < max_step:
            last, steps = reading, step
        elif step > steps + 1:
            break
    return steps


@kernel
def _across(
    depth: np.ndarray, limit: np.ndarray, v: int, u: int, dv: int, du: int, widest: int, max_step: float
) -> tuple[int, int, int]:
    """The middle of the surface at a pixel, across the direction (dv, du), and its width; 0 if over `widest`."""
    left = _extent(depth, limit, v, u, -du, dv, widest, max_step)
    right = _extent(depth, limit, v, u, du, -dv, widest - left, max_step)
    v, u = v + (right - left) // 2 * du, u - (right - left) // 2 * dv
    return v, u, left + right + 1 if left + right < widest and _reading(depth, limit, v, u) > 0 else 0


@kernel
def _other_end(
    depth: np.ndarray, limit: np.ndarray, v: int, u: int, dv: int, du: int, longest: int, inset: int, max_rise: float
) -> tuple[int, int]:
    """A pixel `inset` steps inside the foreground at a like depth beyond the hole ahead, or (-1, -1).

    Straight ahead comes first: to the sides there may be slivers of the limb that the strap did not cover.
    """
    here, start = np.int64(depth[v, u]), 1
    while start <= _MAX_INSETS * inset and _reading(depth, limit, v + start * dv, u + start * du) > 0:
        start += 1
    for slant in (0.0, _MAX_SLANT):
        found = 0
        for step in range(start + 1, start + longest + inset if start <= _MAX_INSETS * inset else 0):
            for turn in range(2 * int(slant * (step - start)) + 1):
                side = (turn + 1) // 2 * (1 if turn % 2 else -1)
                other_v, other_u = v + step * dv + side * du, u + step * du - side * dv
                reading = _reading(depth, limit, other_v, other_u)
                if reading > 0 and abs(reading - here) < max_rise:
                    found += 1
                    if found > inset:
                        return other_v, other_u
                    break
                if reading < 0 and turn == 0 and step < start + inset:  # the room shows: this is only an outline
                    return -1, -1
    return -1, -1


@kernel
def _is_hole_between(depth: np.ndarray, limit: np.ndarray, va: int, ua: int, vb: int, ub: int) -> bool:
    steps, holes = max(abs(vb - va), abs(ub - ua)), 0
    for step in range(steps):
        reading = _reading(depth, limit, round(va + (vb - va) * step / steps), round(ua + (ub - ua) * step / steps))
        if reading < 0:
            return False
        holes += reading == 0
    return holes > _MIN_HOLE_SHARE * steps


@kernel
def _to_edge(
    depth: np.ndarray, limit: np.ndarray, v: int, u: int, dv: int, du: int, most: int, rim: int, rise: float
) -> int:
    """Steps across a hole to foreground within `rise` of the depth `rim`; 0 if it ends otherwise, or too late."""
    for step in range(1, most + 1):
        reading = _reading(depth, limit, v + step * dv, u + step * du)
        if reading != 0:
            return step if reading > 0 and abs(reading - rim) < rise else 0
    return 0


@kernel
def _is_marker(
    depth: np.ndarray, limit: np.ndarray, v: int, u: int, rim: int, most: int, rise: float, ends: np.ndarray
) -> bool:
    """Whether the hole at a pixel is closed all round. If so, `ends` is filled in as for a strap."""
    for dv, du in ((1, 0), (0, 1)):  # move to its middle
        ahead = _to_edge(depth, limit, v, u, dv, du, 2 * most, rim, rise)
        behind = _to_edge(depth, limit, v, u, -dv, -du, 2 * most - ahead, rim, rise) if ahead else 0
        if not behind:
            return False
        v, u, half_width = v + (ahead - behind) // 2 * dv, u + (ahead - behind) // 2 * du, (ahead + behind) // 2
    for end, dv in enumerate((-1, 1)):
        # Sixteen directions in all, so that one of them runs down any gap between limbs. Straight comes last.
        for rows, du in ((1, -1), (1, 1), (2, -1), (2, 1), (1, -2), (1, 2), (1, 0)):
            steps = _to_edge(depth, limit, v, u, rows * dv, du, int(most / np.hypot(rows, du)), rim, rise)
            if not steps:
                return False
        row = v + dv * (steps + (_reading(depth, limit, v + dv * (steps + 1), u) > 0))
        ends[end, 0], ends[end, 1], ends[end, 2], ends[end, 3] = row, u, 0, half_width
    return True


@kernel
def _find_straps(
    depth: np.ndarray, limit: np.ndarray, pixels: np.ndarray, stride: int, focal_px: float, depth_scale: float
) -> np.ndarray:
    straps, count = np.empty((_MAX_STRAPS, 2, 4), np.int64), 0
    max_step, max_rise = _MAX_STEP_M / depth_scale, _MAX_RISE_M / depth_scale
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
            # Most holes beside the foreground are its outline, with nothing beyond them.
            here, faces_something = np.int64(depth[v, u]), False
            for step in range(2 * stride, int(_MAX_LENGTH_M * steps_per_m) + stride, stride):
                ahead_v, ahead_u = v + step * dv, u + step * du
                if faces_something or _reading(depth, limit, ahead_v, ahead_u) < 0:
                    break
                side = int(_PROBE_SLANT * step)
                for turn in range(-1, 2):
                    reading = _reading(depth, limit, ahead_v + turn * side * du, ahead_u - turn * side * dv)
                    faces_something |= (
                        (turn == 0 or step > 2 * stride) & (reading > 0) & (abs(reading - here) < max_rise)
                    )
            if not faces_something:
                continue
            inset, widest = int(_INSET_M * steps_per_m) + 1, int(_MAX_WIDTH_M * steps_per_m)
            back = _extent(depth, limit, v, u, -dv, -du, inset - 2, max_step)
            from_v, from_u = v - back * dv, u - back * du
            va, ua, a_width = _across(depth, limit, from_v, from_u, dv, du, widest, max_step)
            # Of all the samples along one cut, only those near its middle go on.
            if a_width < _MIN_WIDTH_M * steps_per_m or max(abs(va - from_v), abs(ua - from_u)) > stride:
                continue
            vb, ub = _other_end(depth, limit, va, ua, dv, du, int(_MAX_LENGTH_M * steps_per_m), inset, max_rise)
            if vb < 0:
                continue
            vb, ub, b_width = _across(depth, limit, vb, ub, dv, du, widest, max_step)
            along, aside = (vb - va) * dv + (ub - ua) * du, (vb - va) * du - (ub - ua) * dv
            if min(a_width, b_width) < _MIN_TAPER * max(a_width, b_width) or abs(aside) > _MAX_SLANT * along:
                continue
            needed = int(_MIN_ELONGATION * max(a_width, b_width)) - inset
            a_length = _extent(depth, limit, va, ua, -dv, -du, needed, max_step)
            b_length = _extent(depth, limit, vb, ub, dv, du, needed, max_step)
            if max(a_length, b_length) >= needed and _is_hole_between(depth, limit, va, ua, vb, ub):
                for end, (row, column, half) in enumerate(((va, ua, a_width // 2), (vb, ub, b_width // 2))):
                    for field, value in enumerate((row, column, half * du, -half * dv)):
                        straps[count, end, field] = value
                count += 1
    return straps[:count]


@kernel
def cover_straps(
    straps: np.ndarray,
    depth: np.ndarray,
    limit: np.ndarray,
    mm_per_unit: float,
    top: int,
    left: int,
    crop: np.ndarray,
    crop_mm: np.ndarray,
) -> int:
    """Carry the limb's surface across each strap, into `crop_mm`, wherever `crop` has no reading.

    Both are the part of the image from row `top` and column `left`. Returns how many pixels it covered.
    """
    covered = 0
    for strap in range(len(straps)):
        a, b = straps[strap, 0], straps[strap, 1]
        # Two strokes to a pixel each way leave no pixel out, at any slant.
        lines, steps = (
            2 * max(abs(a[2]), abs(a[3]), abs(b[2]), abs(b[3]), 1),
            2 * max(abs(b[0] - a[0]), abs(b[1] - a[1])),
        )
        for line in range(-lines, lines + 1):
            va, ua = a[0] + a[2] * line / lines, a[1] + a[3] * line / lines
            vb, ub = b[0] + b[2] * line / lines, b[1] + b[3] * line / lines
            first, last = _reading(depth, limit, round(va), round(ua)), _reading(depth, limit, round(vb), round(ub))
            if min(first, last) <= 0 or abs(first - last) * mm_per_unit > 1000 * _MAX_RISE_M:
                continue
            for step in range(steps):
                share = step / steps
                v, u = round(va + (vb - va) * share) - top, round(ua + (ub - ua) * share) - left
                if 0 <= v < crop.shape[0] and 0 <= u < crop.shape[1] and crop[v, u] == 0:
                    covered += crop_mm[v, u] <= 0
                    crop_mm[v, u] = min(round((first + (last - first) * share) * mm_per_unit), np.iinfo(np.int16).max)
    return covered
