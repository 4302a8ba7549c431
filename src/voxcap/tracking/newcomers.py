"""Finding people among the foreground that nobody has claimed."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from voxcap.fusion.body import CELL_M
from voxcap.fusion.foreground import View
from voxcap.fusion.segmentation import Segments
from voxcap.fusion.shapes import MIN_CELLS, could_be_people
from voxcap.motion import joints as j
from voxcap.pose.body_frame import HALF_TURN
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.hypothesis import PoseHypothesis, hypothesis_at
from voxcap.pose.orientation import CONVINCING, find_orientation
from voxcap.tracking.evidence import evidence_for, patch_centres, within
from voxcap.tracking.fit.observation import FLATNESS, Observation
from voxcap.tracking.fit.pose_fit import TIGHT_AT_FIRST_M, Fit
from voxcap.tracking.fit.shape_fit import BodyLearner
from voxcap.tracking.fit.support import support_of
from voxcap.tracking.follower import is_lost
from voxcap.tracking.frame import MAX_CELLS, Frame
from voxcap.tracking.proposed_poses import Proposals, settled, started

_MAX_SPAN_M = 2.8  # of one person
_FLAT_SHARE = 0.2  # a group with more flat cells than this holds furniture, which is taken out of it
_NARROWEST_PAIR_M, _FEWEST_PAIR_CELLS = 0.5, 800
_MIN_SIZE, _MIN_AGREEMENT = 0.68, -5.5
# The classifier's score that is needed: the less likely it is that the foreground holds other things, the less.
_NEEDED_WITH_MASKS, _NEEDED_WITH_EMPTY_ROOM, _NEEDED_AMONG_FURNITURE = 0.15, 0.6, 0.8
_PIECE_LOG_ODDS = 1.0
_HEIGHTS_M = (0.9, 2.2)
_OVERLAP_M, _MOST_OVERLAP = 0.05, 0.3  # people who touch have less of their skin this near each other's
_SURE_AGREEMENT = -5.0
_POINTS_PER_FRONTNESS = 40.0  # what the classifier's word on front and back is worth, in unexplained points
# How well a body must fit, by what the classifier made of it. A clear view of a person is about 0.85.
_PLAUSIBLE_IF_CONVINCING, _PLAUSIBLE_IF_PASSED, _PLAUSIBLE_ALONE = 0.3, 0.5, 0.72
_ALL_EXPLAINED = 0.15  # a mean misfit that only a person gives, however little of them the forests were shown
_HALVINGS = 2
_WORTH_A_FIT = 0.01
_ON_BODY_M = 0.08  # from a patch's centre to a cell's
_SAME_TRUNK_M = 0.2
_LEFT_FOR_ANOTHER = 0.3  # the share of a group that one person leaves unexplained, beyond which it may be two


class Newcomer(NamedTuple):
    """`learner` and `fit` are None for raw tracking."""

    cells: np.ndarray
    query: ForestQuery
    hypothesis: PoseHypothesis
    learner: BodyLearner | None
    fit: Fit | None
    plausibility: float

    @property
    def centres(self) -> np.ndarray:
        assert self.fit
        return patch_centres(self.fit.posed)

    @property
    def is_beyond_doubt(self) -> bool:
        return self.hypothesis.log_odds > CONVINCING and self.hypothesis.agreement > _SURE_AGREEMENT


def score_needed(views: list[View]) -> float:
    if all(view.mask is not None for view in views):
        return _NEEDED_WITH_MASKS
    needed = _NEEDED_WITH_EMPTY_ROOM if all(view.room_depth is not None for view in views) else _NEEDED_AMONG_FURNITURE
    return needed * min(1.0, len(views) / 3)  # with fewer views a body is only partly carved


def is_one_trunk(first_m: np.ndarray, second_m: np.ndarray) -> bool:
    trunk = [j.PELVIS, j.SPINE, j.NECK]
    return bool(np.linalg.norm(first_m[trunk] - second_m[trunk], axis=1).mean() < _SAME_TRUNK_M)


class Search:
    """One frame's search. It changes nothing outside itself, so it can run beside tracking.

    Args:
        known: the patch centres of the people who are already followed.
    """

    def __init__(self, frame: Frame, segments: Segments, known: Sequence[np.ndarray], raw: bool) -> None:
        self._frame, self._segments, self._known, self._raw = frame, segments, list(known), raw
        self._needed = score_needed(frame.views)
        # With the room taken out and nobody else there, what is left is hardly a thing or a piece of someone.
        self._is_plain_scene = self._needed < _NEEDED_AMONG_FURNITURE and not (segments.owners >= 0).any()

    def people_in(self, members: np.ndarray) -> list[Newcomer]:
        """The people in one connected group of cells."""
        return [each for piece in self._without_furniture(members) for each in self._among(piece, _HALVINGS)]

    def _without_furniture(self, members: np.ndarray) -> list[np.ndarray]:
        """The pieces that are left when flat surfaces are taken away, as of someone on a couch."""
        points, cells = self._frame.observation.points, self._segments.cells[members]
        low, shape = cells.min(axis=0), np.ptp(cells, axis=0) + 1
        at = ((points[points[:, FLATNESS] > 0, :3] - self._segments.volume.origin_m) // CELL_M).astype(int) - low
        grid, where = np.zeros(shape, bool), tuple((cells - low).T)
        grid[tuple(at[((at >= 0) & (at < shape)).all(axis=1)].T)] = True
        if grid[where].mean() < _FLAT_SHARE:
            return [members]
        is_kept = ~ndimage.maximum_filter(grid, 3)[where]  # edges and corners go too
        grid[:] = False
        grid[where] = is_kept
        labels = ndimage.label(ndimage.maximum_filter(grid, 3))[0][where] * is_kept
        return [members[labels == label] for label in np.flatnonzero(np.bincount(labels) >= MIN_CELLS) if label]

    def _among(self, members: np.ndarray, halvings: int) -> list[Newcomer]:
        """The people in these cells, which are halved up to `halvings` times if it may be several things that touch."""
        cells = self._segments.cells[members]
        if not could_be_people(cells):
            return []
        span_m = np.ptp(cells[:, :2], axis=0).max() * CELL_M
        whole = self._as_one(members) if len(cells) <= MAX_CELLS and span_m <= _MAX_SPAN_M else None
        found = [whole] if whole else []
        if (
            not halvings
            or span_m < _NARROWEST_PAIR_M
            or len(cells) < _FEWEST_PAIR_CELLS
            or (whole and self._is_all_of(whole, members))
        ):
            return found
        halves = [each for half in _halves(cells) for each in self._among(members[half], halvings - 1)]
        if self._raw:
            # A piece of something must be plainly a person, and a person is not given up for one piece of them.
            halves = [each for each in halves if each.hypothesis.log_odds > CONVINCING]
            return halves if len(halves) > len(found) else found
        halves = [each for each in halves if each.hypothesis.log_odds > _PIECE_LOG_ODDS]
        kept: list[Newcomer] = []
        for each in sorted(found + halves, key=lambda each: -each.plausibility):
            if not any(overlap(each.centres, other.centres) for other in kept):
                kept.append(each)
        return kept

    def _observation_of(self, members: np.ndarray) -> Observation:
        """Without the points in the other cells, which are of other people or things."""
        observation, segments = self._frame.observation, self._segments
        theirs = np.zeros(segments.volume.shape, bool)
        theirs[tuple(np.delete(segments.cells, members, axis=0).T)] = True
        at = ((observation.points[:, :3] - segments.volume.origin_m) // CELL_M).astype(int)
        is_theirs = theirs[tuple(at.clip(0, np.array(theirs.shape) - 1).T)]
        return observation._replace(points=observation.points[~is_theirs])

    def _is_all_of(self, newcomer: Newcomer, members: np.ndarray) -> bool:
        if newcomer.fit is None:
            return newcomer.hypothesis.log_odds > CONVINCING or newcomer.query.litres < 100
        centres_m = self._segments.volume.centres_m(self._segments.cells[members]).astype(np.float32)
        on_body = within(centres_m, newcomer.centres[:, :3].astype(float), _ON_BODY_M)
        return bool(1 - on_body.mean() < _LEFT_FOR_ANOTHER)

    def _as_one(self, members: np.ndarray) -> Newcomer | None:
        cells, query = self._segments.cells[members], ForestQuery(self._frame.model, self._segments.body(members))
        if not len(query.sample) or not (hypothesis := find_orientation(query)).weights.any():
            return None
        is_lifelike = hypothesis.size > _MIN_SIZE and hypothesis.agreement > _MIN_AGREEMENT
        passes = hypothesis.score > self._needed and (is_lifelike or self._is_plain_scene)
        if self._raw:
            return Newcomer(cells, query, hypothesis, None, None, hypothesis.score) if passes else None
        if hypothesis.score < _WORTH_A_FIT:
            return None
        proposals = Proposals(hypothesis, query.body)
        evidence = evidence_for(
            self._observation_of(members), proposals.targets.joints_m, TIGHT_AT_FIRST_M, self._known
        )
        learner, fit = started(proposals, evidence)
        if hypothesis.log_odds < CONVINCING:
            behind = Proposals(
                hypothesis_at(query, hypothesis.world_from_trunk @ HALF_TURN, hypothesis.size), query.body
            )
            other_learner, other = started(behind, evidence)
            if other.cost + _POINTS_PER_FRONTNESS * hypothesis.frontness < fit.cost:
                proposals, learner, fit = behind, other_learner, other
        learner, fit = settled(proposals, learner, fit)
        support = support_of(fit)
        plausibility = float(support.confidence.mean() * support.seen.mean() ** 0.25)
        needed = _PLAUSIBLE_IF_CONVINCING if hypothesis.log_odds > CONVINCING else _PLAUSIBLE_IF_PASSED
        passes |= self._is_plain_scene and bool(fit.misfits.mean() < _ALL_EXPLAINED)
        if is_lost(support) or plausibility < (needed if passes else _PLAUSIBLE_ALONE):
            return None
        if not _HEIGHTS_M[0] < learner.body.figure.height_m < _HEIGHTS_M[1]:
            return None
        return Newcomer(cells, query, proposals.hypothesis, learner, fit, plausibility)


def overlap(centres: np.ndarray, others: np.ndarray) -> bool:
    """Whether two bodies, given as patch centres, take up too much of the same space to be two people."""
    shares = [within(a, b[:, :3].astype(float), _OVERLAP_M).mean() for a, b in ((centres, others), (others, centres))]
    return bool(max(shares) > _MOST_OVERLAP)


def _halves(cells: np.ndarray) -> Iterator[np.ndarray]:
    """Cut across the long side of the floor plan, where the cut passes through least."""
    plan = cells[:, :2] - cells[:, :2].mean(axis=0)
    along = plan @ np.linalg.eigh(plan.T @ plan)[1][:, 1]
    slices = (along - along.min()).astype(int)
    counts = np.bincount(slices)
    before = np.cumsum(counts) / len(cells)
    cut = np.argmin((np.convolve(counts, [1, 2, 1])[1:-1] + 1) / (before * (1 - before) + 1e-3) ** 1.5)
    yield slices <= cut
    yield slices > cut
