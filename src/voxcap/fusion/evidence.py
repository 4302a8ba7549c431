"""What each pixel says for carving, and above all what a pixel with no reading means."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from voxcap.compiled import in_parallel, kernel
from voxcap.fusion.foreground import View
from voxcap.fusion.strap_cover import cover_straps

Crop = tuple[int, int, int, int]  # top, bottom, left, right

# A pixel's evidence is its depth in millimetres, negative for the room, or one of these. DARK is a hole that is taken
# to lie on the person. ROOM_HIDDEN is any other where the empty room had a reading, so something may be in the way.
NO_READING, ROOM_HIDDEN, DARK, FAR = 0, -1, 1, -32000

# Holes up to twice these angles wide, in radians, are filled. The wide one is 18 cm at 3 m, and would close the gaps
# between limbs too, so it is kept for someone whose holes show that they wear something dark.
_NARROW_ANGLE, _WIDE_ANGLE = 0.007, 0.03
_DARK_CLOTHES_SHARE = 0.2  # of the foreground. Lost edges, hair and the gaps between limbs come to less.
_STRAPS_SHARE = 0.1  # two straps on every limb. What is covered beyond this is blotches of dark cloth.


class _Image(NamedTuple):
    """One view's evidence, and where its foreground would be with narrow and with wide holes filled. All are flat."""

    evidence: np.ndarray
    narrow: np.ndarray
    wide: np.ndarray
    counts: tuple[int, int, int]  # pixels of the foreground, of the holes left in it, and of those covered as straps


def gather_evidence(views: Sequence[View], crops: Sequence[Crop]) -> list[np.ndarray]:
    """Each view's crop round one person, row by row, as int16."""
    images = in_parallel(lambda index: _read(views[index], crops[index]), range(len(views)))
    seen, holes, covered = np.sum([image.counts for image in images], axis=0)
    wears_dark = bool(holes + max(covered - _STRAPS_SHARE * seen, 0) > _DARK_CLOTHES_SHARE * seen)
    for image in images:
        _mark_holes(image.evidence, image.wide if wears_dark else image.narrow, wears_dark)
    return [image.evidence for image in images]


def _read(view: View, crop: Crop) -> _Image:
    top, bottom, left, right = crop
    depth = cv2.medianBlur(view.depth[top:bottom, left:right], 3)  # removes lone flying pixels and holes
    evidence = np.empty(depth.shape, np.int16)
    room = view.depth[:0] if view.room_depth is None else view.room_depth
    mm_per_unit = 1000 * view.sensor.depth_scale
    _encode(depth, view.limit, room, view.mask is not None, top, left, mm_per_unit, evidence)
    flat = evidence.reshape(-1)
    if view.mask is not None:  # it has said which holes are on the person
        seen = (flat > 0).view(np.uint8)
        return _Image(flat, seen, seen, (0, 0, 0))
    covered = cover_straps(view.straps, view.depth, view.limit, mm_per_unit, top, left, depth, evidence)
    seen = (evidence > 0).view(np.uint8)
    narrow, wide = (_closed(seen, view.sensor.fx * angle) for angle in (_NARROW_ANGLE, _WIDE_ANGLE))
    seen_count, holes = _count_holes(flat, wide)
    return _Image(flat, narrow, wide, (seen_count - covered, holes, covered))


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
    f = np.float32
    u = np.uint64
    rooms = room if len(room) else limit
    hidden = np.int32(ROOM_HIDDEN if len(room) else NO_READING)
    for row in range(depth.shape[0]):
        for column in range(depth.shape[1]):
            reading = depth[row, column]
            nearest = limit[u(top + row), u(left + column)]
            scaled = f(reading) * f(mm_per_unit) + f(0.5)
            scaled = scaled if scaled > f(2) else f(2)
            mm = np.int32(scaled if scaled < f(-FAR) else f(-FAR))
            in_room = hidden if rooms[u(top + row), u(left + column)] else np.int32(NO_READING)
            by_mask = np.int32(DARK) if nearest else np.int32(FAR)
            missing = by_mask if masked else in_room
            read = mm if reading < nearest else np.int32(-mm)
            evidence[row, column] = read if reading else missing


@kernel
def _count_holes(evidence: np.ndarray, filled: np.ndarray) -> tuple[int, int]:
    """The foreground's pixels, and the holes among them."""
    seen = holes = 0
    for i in range(len(evidence)):
        seen += evidence[i] > 0
        holes += ((evidence[i] == ROOM_HIDDEN) | (evidence[i] == NO_READING)) & (filled[i] > 0)
    return seen, holes


@kernel
def _mark_holes(evidence: np.ndarray, filled: np.ndarray, wears_dark: bool) -> None:
    for i in range(len(evidence)):
        hidden, unread = evidence[i] == ROOM_HIDDEN, evidence[i] == NO_READING
        evidence[i] = DARK if (hidden & wears_dark) | ((hidden | unread) & (filled[i] > 0)) else evidence[i]
