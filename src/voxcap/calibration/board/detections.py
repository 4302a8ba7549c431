"""The board's corners as each camera saw them at the same instants."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from voxcap.calibration.board.pattern import Board, BoardFinder, Corners, spans_board
from voxcap.calibration.colour_camera import ColourCamera
from voxcap.progress import progress

MAX_INSTANTS = 400
_SAME_INSTANT_S = 0.002
_NEAR_INSTANT_S = 0.02
_MAX_GAP_S = 0.45

Detection = dict[int, Corners]
"""One instant: a camera's number to the corners that it saw."""


@dataclass(frozen=True, eq=False)
class BoardVideo:
    """One camera's pictures.

    Attributes:
        camera: for infrared, the depth camera itself.
        times_s: (N,) rising, on a clock that all the board_videos share.
        read: given rising picture numbers, yields each in grey, or None if it is damaged.
    """

    camera: ColourCamera
    times_s: np.ndarray
    read: Callable[[Sequence[int]], Iterable[np.ndarray | None]]


def find_detections(board: Board, board_videos: Sequence[BoardVideo], last_s: float = np.inf) -> dict[float, Detection]:
    """By time, the instants at which some camera saw the board, among `MAX_INSTANTS` spread over the `last_s`.

    For a camera that was not in step, the corners are interpolated between its two nearest pictures.
    """
    instants_s = max((board_video.times_s for board_video in board_videos), key=len)
    instants_s = instants_s[instants_s >= instants_s[-1] - last_s]
    instants_s = instants_s[:: -(-len(instants_s) // MAX_INSTANTS)]
    finder = BoardFinder(board)
    detections: dict[float, Detection] = {}
    for index, board_video in enumerate(board_videos):
        sources = [_pictures_around(board_video.times_s, instant_s) for instant_s in instants_s]
        wanted = sorted({number for numbers in sources for number in numbers})
        pictures = progress(
            board_video.read(wanted), f"Finding the board, camera {index + 1} of {len(board_videos)}", len(wanted)
        )
        found = {n: finder.find(grey) for n, grey in zip(wanted, pictures, strict=True) if grey is not None}
        for instant_s, numbers in zip(instants_s.tolist(), sources, strict=True):
            seen = [
                (board_video.times_s[n] - instant_s, corners) for n in numbers if (corners := found.get(n)) is not None
            ]
            if (corners := _at_instant(board, seen)) is not None:
                detections.setdefault(instant_s, {})[index] = corners
    return dict(sorted(detections.items()))


def _pictures_around(times_s: np.ndarray, instant_s: float) -> list[int]:
    after = int(np.searchsorted(times_s, instant_s))
    near = [n for n in (after - 1, after) if 0 <= n < len(times_s) and abs(times_s[n] - instant_s) < _MAX_GAP_S]
    return [n for n in near if abs(times_s[n] - instant_s) <= _SAME_INSTANT_S][:1] or near


def _at_instant(board: Board, seen: Sequence[tuple[float, Corners]]) -> Corners | None:
    """`seen` holds the corners in up to two pictures, each with its time after the instant."""
    if len(seen) == 2 and seen[1][0] - seen[0][0] < _MAX_GAP_S:
        (early_s, early), (late_s, late) = seen
        ids, in_early, in_late = np.intersect1d(early.ids, late.ids, return_indices=True)
        if spans_board(board, ids):
            return Corners(ids, (late_s * early.pixels[in_early] - early_s * late.pixels[in_late]) / (late_s - early_s))
    return next((corners for offset_s, corners in seen if abs(offset_s) <= _NEAR_INSTANT_S), None)
