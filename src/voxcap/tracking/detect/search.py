"""Looking for people in one frame's unclaimed foreground."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from voxcap.fusion.body import CELL_M
from voxcap.fusion.segmentation import Segments
from voxcap.fusion.shapes import could_be_people
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.hypothesis import PoseHypothesis
from voxcap.pose.orientation import CONVINCING, find_orientation
from voxcap.pose.parts import OTHER
from voxcap.tracking.detect import groups, verdict
from voxcap.tracking.detect.first_fit import HEIGHTS_M, first_fits
from voxcap.tracking.detect.verdict import CONFIRMED, REFUTED, Features, Verdict
from voxcap.tracking.fit.evidence import evidence_for, within
from voxcap.tracking.fit.pose_fit import TIGHT_AT_FIRST_M
from voxcap.tracking.frame import MAX_CELLS, Frame
from voxcap.tracking.overlap import overlap
from voxcap.tracking.rescue.proposals import Proposals
from voxcap.tracking.rescue.rivals import Rivals

_MAX_SPAN_M = 2.8  # of one person
_HALVINGS = 2  # enough for four people who touch
_LEFT_FOR_ANOTHER = 0.3  # a group is halved if one person leaves this share of it unexplained
_NARROWEST_PAIR_M = 0.5
_FEWEST_PAIR_CELLS = 800
_LITRES_OF_TWO = 100
_ON_BODY_M = 0.08  # from a patch's centre to a cell's
_TOUCHING_M = 0.15  # likewise, for the cells just beyond those that a known person claims
_NO_SHAPE = Verdict(-np.inf, "it was too small, too large, or as flat as a wall or a box")


class Detection(NamedTuple):
    """Something that may be a person.

    Attributes:
        cells: (N, 3) of its surface.
        features: what the verdict rests on.
        rivals: the bodies fitted to it; None for raw tracking.
    """

    cells: np.ndarray
    query: ForestQuery
    hypothesis: PoseHypothesis
    features: Features
    verdict: Verdict
    rivals: Rivals | None

    @property
    def centres(self) -> np.ndarray:
        assert self.rivals
        return self.rivals.leader.fit.posed.centres


class Search:
    """One frame's search. It changes nothing outside itself, so it can run beside tracking.

    Args:
        known: the patch centres of the people who are already followed.
        raw: ask the forests alone, and fit no body.
        is_thorough: look for people any way up, and not only for upright ones.

    Attributes:
        is_outdated: set from another thread when later frames show more. Only the convincing are then fitted.
        judged: everything that the forests have been asked about, whatever the verdict.
        found: what `people_in` has returned so far.
    """

    def __init__(
        self, frame: Frame, segments: Segments, known: Sequence[np.ndarray], raw: bool, is_thorough: bool = True
    ) -> None:
        self.is_outdated = False
        self.judged: list[Detection] = []
        self.found: list[Detection] = []
        self._frame = frame
        self.segments = segments
        self._known = list(known)
        self._raw = raw
        self._is_thorough = is_thorough

    @property
    def best_verdict(self) -> Verdict:
        return max((each.verdict for each in self.judged), default=_NO_SHAPE)

    def people_in(self, members: np.ndarray) -> list[Detection]:
        """What may be people in one connected group of cells, the likeliest first."""
        pieces = groups.without_furniture(self._frame.observation, self.segments, members)
        found = [each for piece in pieces for each in self._among(piece, _HALVINGS)]
        self.found += found
        return found

    def _among(self, members: np.ndarray, halvings: int) -> list[Detection]:
        """The cells are halved up to `halvings` times if they may be several things that touch."""
        cells = self.segments.cells[members]
        if not could_be_people(cells):
            return []
        span_m = np.ptp(cells[:, :2], axis=0).max() * CELL_M
        may_be_one = len(cells) <= MAX_CELLS and span_m <= _MAX_SPAN_M
        whole = self._as_one(members, is_piece=halvings < _HALVINGS) if may_be_one else None
        found = [whole] if whole else []
        may_be_two = halvings and span_m >= _NARROWEST_PAIR_M and len(cells) >= _FEWEST_PAIR_CELLS
        if not may_be_two or (whole and self._is_all_of(whole)):
            return found
        halves = [each for half in groups.halves(cells) for each in self._among(members[half], halvings - 1)]
        if self._raw:  # with no bodies to compare, a person is not given up for one piece of them
            return halves if len(halves) > len(found) else found
        kept: list[Detection] = []
        for each in sorted(found + halves, key=lambda each: -each.verdict.log_odds):
            if not any(overlap(each.centres, other.centres) for other in kept):
                kept.append(each)
        return kept

    def _is_all_of(self, detection: Detection) -> bool:
        """Whether one person accounts for the detection's cells."""
        hypothesis = detection.hypothesis
        if self._raw:
            is_alone = hypothesis.labels.probabilities[:, OTHER].mean() < _LEFT_FOR_ANOTHER / 2
            return (hypothesis.log_odds > CONVINCING and is_alone) or detection.query.litres < _LITRES_OF_TWO
        centres_m = self.segments.volume.centres_m(detection.cells).astype(np.float32)
        on_body = within(centres_m, detection.centres[:, :3].astype(float), _ON_BODY_M)
        return bool(1 - on_body.mean() < _LEFT_FOR_ANOTHER)

    def _as_one(self, members: np.ndarray, is_piece: bool) -> Detection | None:
        frame = self._frame
        query = ForestQuery(frame.model, self.segments.body(members))
        if not len(query.sample):
            return None
        hypothesis = find_orientation(query, is_hurried=lambda: self.is_outdated or not self._is_thorough)
        if not hypothesis.weights.any() or (self.is_outdated and hypothesis.log_odds < CONVINCING):
            return None
        centres_m = self.segments.volume.centres_m(self.segments.cells[members]).astype(np.float32)
        is_piece |= any(within(centres_m, body[:, :3].astype(float), _TOUCHING_M).any() for body in self._known)
        features = verdict.scene_features(frame.views, is_piece) | verdict.forest_features(hypothesis)
        detection = Detection(self.segments.cells[members], query, hypothesis, features, verdict.judge(features), None)
        if not self._raw and detection.verdict.log_odds > REFUTED:
            detection = self._fitted(detection, members)
        self.judged.append(detection)
        return detection if detection.verdict.log_odds > (CONFIRMED / 2 if self._raw else REFUTED) else None

    def _fitted(self, detection: Detection, members: np.ndarray) -> Detection:
        frame = self._frame
        proposals = Proposals(detection.hypothesis, detection.query.body)
        observation = groups.observation_of(frame.observation, self.segments, members)
        evidence = evidence_for(observation, proposals.targets.joints_m, TIGHT_AT_FIRST_M, self._known)
        rivals = first_fits(detection.query, proposals, evidence, frame.time_s, lambda: self.is_outdated)
        features = detection.features | verdict.fit_features(rivals.leader.follower, frame.earlier)
        features["is_first_frame"] = float(frame.earlier is None)  # so that no movement is not held against it
        is_human_sized = HEIGHTS_M[0] < rivals.leader.body.figure.height_m < HEIGHTS_M[1]
        is_possible = is_human_sized and not rivals.leader.follower.support.is_lost
        judged = verdict.judge(features)
        if not is_possible:
            judged = judged._replace(log_odds=min(judged.log_odds, REFUTED))
        return detection._replace(features=features, verdict=judged, rivals=rivals)
