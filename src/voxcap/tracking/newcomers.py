"""Finding people among the foreground that nobody has claimed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from voxcap.fusion.body import CELL_M
from voxcap.fusion.foreground import View
from voxcap.fusion.segmentation import Segments
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.hypothesis import PoseHypothesis
from voxcap.pose.model import Model
from voxcap.pose.orientation import CONVINCING, find_orientation

MIN_CELLS, MAX_CELLS = 120, 4500  # of one person's surface
_LITRES_OF_TWO = 100
_NEEDED_AMONG_FURNITURE = 0.8
_MIN_SIZE, _MIN_AGREEMENT = 0.68, -5.5
_MAX_SPAN_M = 2.8
_MAX_GROUP_CELLS = 20_000


class Newcomer(NamedTuple):
    members: np.ndarray
    query: ForestQuery
    hypothesis: PoseHypothesis
    score_needed: float


def could_hold_people(cells: np.ndarray) -> bool:
    """Not a speck, and not a sheet such as a ceiling or a patch of floor."""
    if not MIN_CELLS <= len(cells) <= _MAX_GROUP_CELLS:
        return False
    spans_m = (np.ptp(cells, axis=0) + 1) * CELL_M
    return spans_m.min() > 0.13 and spans_m.max() > 0.55


def score_needed(views: list[View], is_still: bool) -> float:
    """The less likely it is that the foreground holds anything but people, the less it takes to pass for one."""
    if all(view.mask is not None for view in views):
        return 0.15
    if is_still:  # it has been turned down before, and many tries would find a face in any cloud
        return 0.98
    needed = 0.6 if all(view.room_depth is not None for view in views) else _NEEDED_AMONG_FURNITURE
    return needed * min(1.0, len(views) / 3)  # with fewer views a body is only partly carved


def find_people(model: Model, segments: Segments, members: np.ndarray, needed: float, halvings: int) -> list[Newcomer]:
    """The people in one connected group, halved up to `halvings` times if it may be several things that touch."""
    cells = segments.cells[members]
    if not could_hold_people(cells):
        return []
    whole: list[Newcomer] = []
    span_m = np.ptp(cells[:, :2], axis=0).max() * CELL_M
    if len(cells) <= MAX_CELLS and span_m <= _MAX_SPAN_M:
        query = ForestQuery(model, segments.body(members))
        if len(query.sample) and _passes(hypothesis := find_orientation(query), needed):
            whole = [Newcomer(members, query, hypothesis, needed)]
    is_one = whole and (whole[0].hypothesis.log_odds > CONVINCING or whole[0].query.litres < _LITRES_OF_TWO)
    if is_one or not halvings or span_m < 0.7:
        return whole
    halves = [
        found for half in _halves(cells) for found in find_people(model, segments, members[half], needed, halvings - 1)
    ]
    # A piece of something must be plainly a person, and a person is not given up for one piece of them.
    halves = [found for found in halves if found.hypothesis.log_odds > CONVINCING]
    return halves if len(halves) > len(whole) else whole


def _passes(hypothesis: PoseHypothesis, needed: float) -> bool:
    """Furniture that fools the classifier does so as a very small person, or one whose joints the votes disagree on."""
    is_lifelike = hypothesis.size > _MIN_SIZE and hypothesis.agreement > _MIN_AGREEMENT
    return hypothesis.score > needed and (is_lifelike or needed < _NEEDED_AMONG_FURNITURE)


def _halves(cells: np.ndarray) -> Iterator[np.ndarray]:
    """Cut across the long side of the floor plan, where the cut passes through least."""
    plan = cells[:, :2] - cells[:, :2].mean(axis=0)
    along = plan @ np.linalg.eigh(plan.T @ plan)[1][:, 1]
    slices = (along - along.min()).astype(int)
    counts = np.bincount(slices)
    before = np.cumsum(counts) / len(cells)
    cut = np.argmin((np.convolve(counts, [1, 2, 1], "same") + 1) / (before * (1 - before) + 1e-3) ** 1.5)
    yield slices <= cut
    yield slices > cut
