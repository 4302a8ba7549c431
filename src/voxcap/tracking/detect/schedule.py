"""Which groups of unclaimed foreground to search, so that a newcomer is tried at once and furniture seldom."""

from dataclasses import dataclass

import numpy as np

from voxcap.fusion.segmentation import Segments
from voxcap.fusion.shapes import MIN_CELLS
from voxcap.tracking.back_off import BackOff

_MOVING_WAITS_S, _STILL_WAITS_S = (0.09, 2.0), (1.0, 30.0)
_SAME_PLACE_M, _SAME_SIZE = 0.4, 1.35  # between one look and the next, and since it was last searched
_FAMILIAR = 0.85  # the share of a group's cells that were there before, if it has not moved
_FORGOTTEN_S = 3.0  # longer than a search, during which there is no look


@dataclass
class _Thing:
    """A group that has been searched in vain."""

    centre_m: np.ndarray
    cell_count: int
    seen_s: float
    moving: BackOff
    still: BackOff


class SearchSchedule:
    def __init__(self) -> None:
        self._things: list[_Thing] = []

    def due(self, segments: Segments, time_s: float, most: int | None = None) -> list[np.ndarray]:
        """Up to `most` groups to search now, as indices of cells: those that move first, then the tallest."""
        self._things = [thing for thing in self._things if time_s - thing.seen_s < _FORGOTTEN_S]
        due = []
        for group in segments.unclaimed:
            cells = segments.cells[group]
            if len(cells) >= MIN_CELLS:
                thing = self._thing_at(segments.volume.centres_m(cells.mean(axis=0)), len(cells), time_s)
                is_still = bool(segments.familiar[group].mean() > _FAMILIAR)
                if (thing.still if is_still else thing.moving).is_due(time_s):
                    due.append((is_still, -np.ptp(cells[:, 2]), thing, group))
        due = sorted(due, key=lambda each: each[:2])[:most]
        for is_still, _, thing, group in due:  # each is taken to hold nobody, until it is no longer there
            thing.cell_count = len(group)
            thing.still.wait(time_s)
            if is_still:
                thing.moving.reset()
            else:
                thing.moving.wait(time_s)
        return [group for *_, group in due]

    def hasten(self) -> None:
        """Make whatever moves due at once."""
        for thing in self._things:
            thing.moving.reset()

    def _thing_at(self, centre_m: np.ndarray, cell_count: int, time_s: float) -> _Thing:
        alike = [
            thing
            for thing in self._things
            if thing.seen_s < time_s
            and np.linalg.norm(thing.centre_m - centre_m) < _SAME_PLACE_M
            and 1 / _SAME_SIZE < cell_count / thing.cell_count < _SAME_SIZE
        ]
        if not alike:
            self._things.append(
                _Thing(centre_m, cell_count, time_s, BackOff(*_MOVING_WAITS_S), BackOff(*_STILL_WAITS_S))
            )
            return self._things[-1]
        thing = min(alike, key=lambda thing: float(np.linalg.norm(thing.centre_m - centre_m)))
        thing.centre_m, thing.seen_s = centre_m, time_s
        return thing
