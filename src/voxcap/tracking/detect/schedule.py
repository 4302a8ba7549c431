"""Which groups of unclaimed foreground to search, so that a newcomer is tried at once and furniture seldom."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from voxcap.fusion.body import CELL_M
from voxcap.fusion.segmentation import Segments
from voxcap.fusion.shapes import MIN_CELLS
from voxcap.tracking.back_off import BackOff

_MOVING_WAITS_S = (0.15, 2.0)
_STILL_WAITS_S = (2.0, 30.0)
_SAME_PLACE_M = 0.4  # between one look and the next
_FOUND_WITHIN_M = 0.8  # from one person to the middle of a group that they were part of
_NEW_SIZE = 1.35  # a group that has grown by this factor since it was searched holds something new
_GROWING = 1.15  # and by this between two looks, someone who is still coming into view
_LONGEST_ENTRY_S = 0.4  # who is waited for no longer than this
_PERSON_CELLS = 600  # fewer are a child, a part of someone or, most often, a thing
_BESIDE_M = 0.6  # a small group this near to someone is most often their chair, frame or bag
_STANDING_M = 1.4  # little furniture is taller
_FAMILIAR = 0.85  # the share of a group's cells that were there before, if it has not moved
_FORGOTTEN_S = 3.0  # longer than a search, during which there is no look


class Due(NamedTuple):
    """A group to search, as indices of cells. Unless it `is_thorough`, only an upright person is looked for."""

    group: np.ndarray
    is_thorough: bool


@dataclass
class _Thing:
    """What has been seen in one place, and searched in vain or not yet. It may be several groups, as two wheels are."""

    centre_m: np.ndarray
    seen_s: float
    changed_s: float
    seen_cells: int = 0
    searched_cells: int = 0
    moving: BackOff = field(default_factory=lambda: BackOff(*_MOVING_WAITS_S))
    still: BackOff = field(default_factory=lambda: BackOff(*_STILL_WAITS_S))


class _Candidate(NamedTuple):
    is_still: bool
    shortness: int
    thing: _Thing
    due: Due


class SearchSchedule:
    """Remembers what was searched where.

    Args:
        is_patient: wait for someone to come into full view, and search small things thoroughly only now and then.
    """

    def __init__(self, is_patient: bool = False) -> None:
        self._is_patient = is_patient
        self._things: list[_Thing] = []

    def due(
        self,
        segments: Segments,
        time_s: float,
        is_live: bool = False,
        is_first: bool = False,
        people_m: Sequence[np.ndarray] = (),
    ) -> list[Due]:
        """The groups to search now: those that move first, then the tallest.

        Args:
            is_live: whoever is found must not wait for all the furniture, so give only one, or all that stand tall.
            is_first: it is the first frame, in which nobody can be coming in.
            people_m: where each person who is already tracked is (3,).
        """
        self._things = [thing for thing in self._things if time_s - thing.seen_s < _FORGOTTEN_S]
        candidates = []
        largest: dict[int, tuple[_Thing, int]] = {}
        for group in sorted((each for each in segments.unclaimed if len(each) >= MIN_CELLS), key=len, reverse=True):
            cells = segments.cells[group]
            thing = self._thing_at(segments.volume.centres_m(cells.mean(axis=0)), time_s)
            largest.setdefault(id(thing), (thing, len(group)))
            is_still = bool(segments.familiar[group].mean() > _FAMILIAR)
            is_new = len(group) > _NEW_SIZE * thing.searched_cells
            if not is_new:
                thing.changed_s = time_s
            is_large = len(group) >= _PERSON_CELLS
            is_coming = len(group) > _GROWING * thing.seen_cells and not (is_large and not thing.seen_cells)
            if self._is_patient and is_coming and not is_first and time_s - thing.changed_s < _LONGEST_ENTRY_S:
                continue
            if is_new or (thing.still if is_still else thing.moving).is_due(time_s):
                is_alone = all(np.linalg.norm((each - thing.centre_m)[:2]) > _BESIDE_M for each in people_m)
                is_thorough = is_large or not self._is_patient or (is_new and is_alone) or thing.still.is_due(time_s)
                candidates.append(_Candidate(is_still, -np.ptp(cells[:, 2]), thing, Due(group, is_thorough)))
        for thing, count in largest.values():
            thing.seen_cells = count
        candidates.sort(key=lambda each: each[:2])
        if is_live:
            standing = [each for each in candidates if not each.is_still and -each.shortness * CELL_M > _STANDING_M]
            candidates = standing or candidates[:1]
        for is_still, _, thing, due in candidates:  # each is taken to hold nobody, until it is no longer there
            self._note_search(thing, due, is_still, time_s)
        return [each.due for each in candidates]

    def forget(self, centre_m: np.ndarray) -> None:
        """Someone was found here, so whatever is left in this place has not been searched."""
        self._things = [each for each in self._things if np.linalg.norm(each.centre_m - centre_m) > _FOUND_WITHIN_M]

    def hasten(self) -> None:
        """Make whatever moves due at once."""
        for thing in self._things:
            thing.moving.reset()

    @property
    def is_waiting(self) -> bool:
        """Whether something that was there at the last look has yet to be searched."""
        last_s = max((thing.seen_s for thing in self._things), default=0.0)
        return any(each.seen_s == last_s and each.seen_cells > _NEW_SIZE * each.searched_cells for each in self._things)

    def _note_search(self, thing: _Thing, due: Due, is_still: bool, time_s: float) -> None:
        if len(due.group) > _NEW_SIZE * thing.searched_cells:
            thing.moving.reset()
            if due.is_thorough:
                thing.still.reset()
        thing.searched_cells = max(thing.searched_cells, len(due.group))
        thing.changed_s = time_s
        if due.is_thorough:
            thing.still.wait(time_s)
        if is_still:
            thing.moving.reset()
        else:
            thing.moving.wait(time_s)

    def _thing_at(self, centre_m: np.ndarray, time_s: float) -> _Thing:
        distances_m = [float(np.linalg.norm(thing.centre_m - centre_m)) for thing in self._things]
        if min(distances_m, default=np.inf) > _SAME_PLACE_M:
            thing = _Thing(centre_m, time_s, time_s)
            thing.still.wait(time_s)
            self._things.append(thing)
            return thing
        thing = self._things[int(np.argmin(distances_m))]
        if thing.seen_s < time_s:
            thing.centre_m = centre_m
            thing.seen_s = time_s
        return thing
