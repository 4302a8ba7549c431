"""Finding people among the foreground that nobody has claimed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from voxcap.fusion.body import CELL_M
from voxcap.fusion.foreground import View
from voxcap.fusion.segmentation import Segments
from voxcap.fusion.shapes import could_be_people
from voxcap.pose.body_frame import HALF_TURN
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.hypothesis import PoseHypothesis, hypothesis_at
from voxcap.pose.orientation import CONVINCING, find_orientation
from voxcap.pose.parts import OTHER
from voxcap.tracking import groups
from voxcap.tracking.evidence import evidence_for, patch_centres, within
from voxcap.tracking.fit.pose_fit import TIGHT_AT_FIRST_M, Evidence, Fit
from voxcap.tracking.fit.shape_fit import BodyLearner
from voxcap.tracking.fit.support import support_of
from voxcap.tracking.follower import is_lost
from voxcap.tracking.frame import MAX_CELLS, Frame
from voxcap.tracking.overlap import overlap
from voxcap.tracking.proposed_poses import Proposals, settled, started, started_standing

_MAX_SPAN_M = 2.8  # of one person
_HEIGHTS_M = (0.9, 2.2)
_SMALL_M = 1.45  # a small body can be folded into many a heap, so among other things it must be beyond doubt

# A group is halved if it is large enough for two, and one person leaves this share of it unexplained.
_HALVINGS, _LEFT_FOR_ANOTHER = 2, 0.3
_NARROWEST_PAIR_M, _FEWEST_PAIR_CELLS, _LITRES_OF_TWO = 0.5, 800, 100
_ON_BODY_M = 0.08  # from a patch's centre to a cell's
_PIECE_LOG_ODDS = 1.0  # a piece of something must look more like a person than the whole need

# The classifier's score that is needed: the less likely it is that the foreground holds other things, the less.
_NEEDED_WITH_MASKS, _NEEDED_WITH_EMPTY_ROOM, _NEEDED_AMONG_FURNITURE = 0.15, 0.6, 0.8
_WORTH_A_FIT = 0.01
# Furniture that fools it does so as a very small person, or as one whose joints the votes disagree on.
_MIN_SIZE = 0.68
_LEAST_AGREEMENT, _MIN_AGREEMENT, _FAIR_AGREEMENT, _SURE_AGREEMENT = -6.0, -5.5, -5.3, -5.0
# Back to front; and for someone who is not upright, end for end too, since arms on the floor pass for legs.
_OTHER_WAYS_ROUND, _UPRIGHT = (HALF_TURN, np.diag([-1.0, 1, -1]), np.diag([1.0, -1, -1])), 0.7
_CHILD_SIZE = 0.58  # of a child of 1 m
_POINTS_PER_FRONTNESS = 40.0  # what its word on front and back is worth, in unexplained points

# How well a body must fit, by what the classifier made of it. A clear view of a person is about 0.85.
# The best that furniture reaches is about 0.72, and 0.5 when it also convinces the classifier.
_PLAUSIBLE_IF_CONVINCING, _PLAUSIBLE_AMONG_THINGS, _PLAUSIBLE_IF_PASSED, _PLAUSIBLE_ALONE = 0.35, 0.54, 0.6, 0.76
_CERTAIN, _MOST_INTRUDING = 5.0, 0.04  # short of these log odds, this much skin in free space means furniture
_SEEN_POWER = 0.25  # being seen all round counts for a little, so that a view from one side can still pass
_ALL_EXPLAINED = 0.2  # a mean misfit that only a person gives, however little of them the forests were shown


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


class Search:
    """One frame's search. It changes nothing outside itself, so it can run beside tracking.

    Args:
        known: the patch centres of the people who are already followed.

    Attributes:
        is_outdated: set from another thread when later frames show more. Only the convincing are then fitted.
    """

    def __init__(self, frame: Frame, segments: Segments, known: Sequence[np.ndarray], raw: bool) -> None:
        self._frame, self._segments, self._known, self._raw = frame, segments, list(known), raw
        self.is_outdated = False
        self._needed, self._knows_room = score_needed(frame.views), all(view.knows_room for view in frame.views)
        # With the room taken out and nobody else there, what is left is hardly a thing or a piece of someone.
        self._is_plain_scene = (self._knows_room or len(frame.views) < 3) and not (segments.owners >= 0).any()

    def people_in(self, members: np.ndarray) -> list[Newcomer]:
        """The people in one connected group of cells."""
        return [
            each
            for piece in groups.without_furniture(self._frame.observation, self._segments, members)
            for each in self._among(piece, _HALVINGS)
        ]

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
        halves = [each for half in groups.halves(cells) for each in self._among(members[half], halvings - 1)]
        if self._raw:
            # A piece of something must be plainly a person, and a person is not given up for one piece of them.
            halves = [each for each in halves if each.hypothesis.log_odds > CONVINCING]
            return halves if len(halves) > len(found) else found
        halves = [each for each in halves if each.hypothesis.log_odds > _PIECE_LOG_ODDS]
        kept: list[Newcomer] = []
        for each in sorted(found + halves, key=lambda each: -each.plausibility):
            # What one person leaves over may be a thing of theirs, so it is no plain scene for a second.
            is_plausible = not kept or each.plausibility >= _PLAUSIBLE_AMONG_THINGS
            if is_plausible and not any(overlap(each.centres, other.centres) for other in kept):
                kept.append(each)
        return kept

    def _is_all_of(self, newcomer: Newcomer, members: np.ndarray) -> bool:
        if newcomer.fit is None:
            is_alone = newcomer.hypothesis.labels.probabilities[:, OTHER].mean() < _LEFT_FOR_ANOTHER / 2
            return (newcomer.hypothesis.log_odds > CONVINCING and is_alone) or newcomer.query.litres < _LITRES_OF_TWO
        centres_m = self._segments.volume.centres_m(self._segments.cells[members]).astype(np.float32)
        on_body = within(centres_m, newcomer.centres[:, :3].astype(float), _ON_BODY_M)
        return bool(1 - on_body.mean() < _LEFT_FOR_ANOTHER)

    def _as_one(self, members: np.ndarray) -> Newcomer | None:
        cells, query = self._segments.cells[members], ForestQuery(self._frame.model, self._segments.body(members))
        if not len(query.sample):
            return None
        hypothesis = find_orientation(query, is_hurried=lambda: self.is_outdated)
        if not hypothesis.weights.any() or self._gives_up(hypothesis):
            return None
        is_lifelike = hypothesis.size > _MIN_SIZE and hypothesis.agreement > _MIN_AGREEMENT
        passes = hypothesis.score > self._needed and (is_lifelike or self._is_plain_scene)
        if self._raw:
            return Newcomer(cells, query, hypothesis, None, None, hypothesis.score) if passes else None
        if not (self._is_plain_scene or self._is_promising(hypothesis)):
            return None
        proposals = Proposals(hypothesis, query.body)
        observation = groups.observation_of(self._frame.observation, self._segments, members)
        evidence = evidence_for(observation, proposals.targets.joints_m, TIGHT_AT_FIRST_M, self._known)
        if (best := self._best_start(query, proposals, evidence)) is None or self._gives_up(hypothesis):
            return None
        proposals, (learner, fit) = best[0], settled(*best)
        support = support_of(fit)
        plausibility = float(support.confidence.mean() * support.seen.mean() ** _SEEN_POWER)
        needed = _PLAUSIBLE_ALONE
        if passes or (self._knows_room and fit.misfits.mean() < _ALL_EXPLAINED and hypothesis.size > _MIN_SIZE):
            needed = _PLAUSIBLE_IF_PASSED
        if hypothesis.log_odds > CONVINCING and (passes or self._knows_room):
            needed = _PLAUSIBLE_IF_CONVINCING if self._is_plain_scene else _PLAUSIBLE_AMONG_THINGS
        if is_lost(support) or plausibility < needed:
            return None
        if not self._knows_room and hypothesis.log_odds < _CERTAIN and support.intruding.mean() > _MOST_INTRUDING:
            return None
        if not _HEIGHTS_M[0] < learner.body.figure.height_m < _HEIGHTS_M[1]:
            return None
        found = Newcomer(cells, query, proposals.hypothesis, learner, fit, plausibility)
        is_small = learner.body.figure.height_m < _SMALL_M
        return None if is_small and not ((self._is_plain_scene and passes) or found.is_beyond_doubt) else found

    def _gives_up(self, hypothesis: PoseHypothesis) -> bool:
        return self.is_outdated and hypothesis.log_odds < CONVINCING

    def _is_promising(self, hypothesis: PoseHypothesis) -> bool:
        """A body can be made to fit a heap of furniture fairly well, so where there may be one, the forests lead."""
        if self._knows_room:
            return hypothesis.score > _WORTH_A_FIT and hypothesis.size > _CHILD_SIZE
        is_plain = hypothesis.log_odds > CONVINCING and hypothesis.agreement > _LEAST_AGREEMENT
        return is_plain or (hypothesis.log_odds > 0 and hypothesis.agreement > _FAIR_AGREEMENT)

    def _best_start(
        self, query: ForestQuery, proposals: Proposals, evidence: Evidence
    ) -> tuple[Proposals, BodyLearner, Fit] | None:
        """The forests' way, or if they are unsure, the same turned round, or plain standing."""
        hypothesis, starts = proposals.hypothesis, []
        if hypothesis.score > _WORTH_A_FIT:
            starts.append((0.0, proposals, *started(proposals, evidence)))
        if hypothesis.log_odds < CONVINCING:
            is_upright = hypothesis.world_from_trunk[2, 2] > _UPRIGHT
            for turn in _OTHER_WAYS_ROUND[: 1 if is_upright else None] if starts else ():
                turned = hypothesis_at(query, hypothesis.world_from_trunk @ turn, hypothesis.size)
                if turned.weights.any() and not self.is_outdated:
                    other, handicap = Proposals(turned, query.body), hypothesis.frontness - max(turned.frontness, 0)
                    starts.append((_POINTS_PER_FRONTNESS * handicap, other, *started(other, evidence)))
            if not self.is_outdated and (standing := started_standing(evidence)):
                starts.append((_POINTS_PER_FRONTNESS * max(hypothesis.frontness, 0), proposals, *standing))
        return min(starts, key=lambda start: start[0] + start[3].cost)[1:] if starts else None
