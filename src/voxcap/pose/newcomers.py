"""Finding people among the foreground that nobody has claimed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from voxcap.fusion.body import CELL_M
from voxcap.fusion.segmentation import Segments
from voxcap.pose.model import Model
from voxcap.pose.orientation import CONVINCING, find_orientation
from voxcap.pose.reading import Reading
from voxcap.pose.survey import Survey

MIN_CELLS, MAX_CELLS = 120, 4500  # of one person's surface
_IS_A_PERSON = 0.8
_MAX_SPAN_M = 2.8
_MAX_GROUP_CELLS = 20_000
_MAX_HALVINGS = 2


class Newcomer(NamedTuple):
    members: np.ndarray
    survey: Survey
    reading: Reading


def could_hold_people(cells: np.ndarray) -> bool:
    """Not a speck, and not a sheet such as a ceiling or a patch of floor."""
    if not MIN_CELLS <= len(cells) <= _MAX_GROUP_CELLS:
        return False
    spans_m = (np.ptp(cells, axis=0) + 1) * CELL_M
    return spans_m.min() > 0.13 and spans_m.max() > 0.55


def find_people(model: Model, segments: Segments, members: np.ndarray, halvings: int = 0) -> list[Newcomer]:
    """The people in one connected group, which is cut up if it may be two who touch, or one beside furniture."""
    cells = segments.cells[members]
    if not could_hold_people(cells):
        return []
    whole: list[Newcomer] = []
    span_m = np.ptp(cells[:, :2], axis=0).max() * CELL_M
    if len(cells) <= MAX_CELLS and span_m <= _MAX_SPAN_M:
        survey = Survey(model, segments.body(members))
        if len(survey.sample):
            reading = find_orientation(survey)
            # With fewer than three views a body is only partly carved, and seldom looks as convincing.
            if reading.score > _IS_A_PERSON * min(1.0, 0.4 + 0.2 * len(segments.views)):
                whole = [Newcomer(members, survey, reading)]
    if halvings == _MAX_HALVINGS or span_m < 0.7 or (whole and whole[0].reading.merit > CONVINCING):
        return whole
    halves = [found for half in _halves(cells) for found in find_people(model, segments, members[half], halvings + 1)]
    # A piece of something must be plainly a person, and plainly more so than the whole.
    needed = max([CONVINCING, *(found.reading.merit + 1 for found in whole)])
    return [found for found in halves if found.reading.merit > needed] or whole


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
