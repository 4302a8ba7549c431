"""What each pixel says for carving, and above all what a pixel with no reading means."""

import cv2
import numpy as np

from voxcap.compiled import kernel
from voxcap.fusion.foreground import View

# A pixel's evidence is its depth in millimetres, negative for the room, or one of these. DARK is a hole that is taken
# to lie on the person. ROOM_HIDDEN is any other where the empty room had a reading, so something may be in the way.
NO_READING, ROOM_HIDDEN, DARK, FAR = 0, -1, 1, -32000

# Holes up to twice these angles wide, in radians, are filled. The wide one is 18 cm at 3 m, and would close the gaps
# between limbs too, so it is kept for someone whose holes show that they wear something dark.
_NARROW_ANGLE, _WIDE_ANGLE = 0.007, 0.03
_SURE_HOLES_SHARE, _ANY_HOLES_SHARE = 0.06, 0.25  # of the foreground; more than either shows it


def fill_evidence(view: View, crop: tuple[int, int, int, int], out: np.ndarray) -> None:
    """`crop` is the top, bottom, left and right, and `out` takes its pixels row by row, as int16."""
    top, bottom, left, right = crop
    depth = cv2.medianBlur(view.depth[top:bottom, left:right], 3)  # removes lone flying pixels and holes
    evidence = out.reshape(depth.shape)
    room = view.depth[:0] if view.room_depth is None else view.room_depth
    _encode(depth, view.limit, room, view.mask is not None, top, left, 1000 * view.sensor.depth_scale, evidence)
    if view.mask is None:
        seen = (evidence > 0).view(np.uint8)
        _mark_holes(out, *(_closed(seen, view.sensor.fx * angle) for angle in (_NARROW_ANGLE, _WIDE_ANGLE)))


def _closed(seen: np.ndarray, radius_px: float) -> np.ndarray:
    side = 2 * max(1, round(radius_px)) + 1
    return cv2.morphologyEx(seen, cv2.MORPH_CLOSE, np.ones((side, side), np.uint8)).reshape(-1)


@kernel
def _encode(
    depth: np.ndarray,
    limit: np.ndarray,
    room: np.ndarray,
    masked: bool,
    top: int,
    left: int,
    mm_per_unit: float,
    evidence: np.ndarray,
) -> None:
    scale, has_room = np.float32(mm_per_unit), len(room) > 0
    for v in range(depth.shape[0]):
        readings, limits, out = depth[v], limit[top + v, left:], evidence[v]
        rooms = room[top + v, left:] if has_room else limits
        for u in range(len(readings)):
            mm = np.int32(min(max(np.float32(readings[u]) * scale + np.float32(0.5), np.float32(2)), np.float32(-FAR)))
            missing = ROOM_HIDDEN if has_room and rooms[u] else NO_READING
            if masked:
                missing = DARK if limits[u] else FAR
            out[u] = missing if readings[u] == 0 else (mm if readings[u] < limits[u] else -mm)


@kernel
def _mark_holes(evidence: np.ndarray, narrow: np.ndarray, wide: np.ndarray) -> None:
    seen = sure_holes = any_holes = 0
    for i in range(len(evidence)):
        hidden, unread = evidence[i] == ROOM_HIDDEN, evidence[i] == NO_READING
        seen += evidence[i] > 0
        sure_holes += (hidden & (wide[i] > 0)) | (unread & (narrow[i] > 0))
        any_holes += (hidden | unread) & (wide[i] > 0)
    wears_dark = sure_holes > _SURE_HOLES_SHARE * seen or any_holes > _ANY_HOLES_SHARE * seen
    filled = wide if wears_dark else narrow
    for i in range(len(evidence)):
        hidden, unread = evidence[i] == ROOM_HIDDEN, evidence[i] == NO_READING
        evidence[i] = DARK if (hidden & wears_dark) | ((hidden | unread) & (filled[i] > 0)) else evidence[i]
