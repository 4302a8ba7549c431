"""Following one person from frame to frame."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from voxcap.motion.bones import bone_rotations
from voxcap.motion.joints import JOINTS, PARENTS
from voxcap.motion.skeleton import Skeleton
from voxcap.pose.body_frame import HALF_TURN
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.hypothesis import COMPARED_VOXELS, PoseHypothesis, hypothesis_at
from voxcap.pose.orientation import CONVINCING, find_orientation, same_but_for_front
from voxcap.pose.proposals import part_centres
from voxcap.tracking.back_off import BackOff
from voxcap.tracking.bone_lengths import Proportions
from voxcap.tracking.fit import fit_skeleton
from voxcap.tracking.limbs import choose_joints
from voxcap.tracking.limits import constrained
from voxcap.tracking.smoothing import CausalSmoother

TRIAL_FRAMES = 9
_NOT_THEM = 0.05  # a score, now and of late, below which the voxels are not taken for the person
_CLEAR = 0.8  # above this a frame can teach their build
_DOUBTFUL = 0.5  # below this the orientation is searched for afresh
_FRAMES_PER_VERDICT, _SUDDEN_DROP = 4, 0.35  # a sure verdict stands this long, unless the votes' agreement drops
_HALF_SURE_VOTES = 0.0022
_UNKNOWN = np.full((len(JOINTS), 3), np.nan)
_FIRST_EVIDENCE, _MAX_EVIDENCE = 1.0, 8.0


class FrontEvidence:
    """Nobody turns round between two frames, so it takes steady evidence over many to change front for back."""

    def __init__(self) -> None:
        self._evidence = self._peak = _FIRST_EVIDENCE
        self._frames_since_peak = 1

    def add(self, frontness: float) -> int:
        """0 while the front stands. Else the number of earlier frames that seem to have been back to front too."""
        self._evidence = min(self._evidence + frontness, _MAX_EVIDENCE)
        if self._evidence < 0:
            return max(self._frames_since_peak, 1)
        self._frames_since_peak = 0 if self._evidence >= self._peak else self._frames_since_peak + 1
        self._peak = max(self._peak, self._evidence)
        return 0


class Measurement(NamedTuple):
    """One frame's joints before smoothing. `frames_reversed` counts earlier ones now known to be back to front."""

    joints_m: np.ndarray
    confidence: np.ndarray
    frames_reversed: int = 0


@dataclass(eq=False)
class Person:
    """What is known of someone from the frames so far."""

    identity: int
    hypothesis: PoseHypothesis
    proportions: Proportions
    litres: float
    seen_s: float
    query: ForestQuery | None = None
    joints_m: np.ndarray | None = None
    smoother: CausalSmoother | None = None
    front: FrontEvidence = field(default_factory=FrontEvidence)
    recent_score: float = 0.0
    trial_score: float = 0.0
    frames_since_found: int = 0
    searches: BackOff = field(default_factory=lambda: BackOff(0.1, 0.8))

    def begin_trial(self, score_needed: float) -> None:
        self.trial_score, self.frames_since_found = 0.8 * score_needed, 0

    def expected(self, time_s: float) -> np.ndarray:
        if self.smoother is not None:
            return self.smoother.expected(time_s)
        return _UNKNOWN if self.joints_m is None else self.joints_m

    def measure_raw(self, query: ForestQuery, time_s: float, found: PoseHypothesis | None = None) -> Measurement | None:
        """The forests and mean shift alone. Nothing from earlier frames is used."""
        hypothesis = found or find_orientation(query)
        if not self._is_them(hypothesis):
            return None
        centres = part_centres(hypothesis.labels.points_m, hypothesis.labels.probabilities)
        return self._seen(query, hypothesis, time_s, Measurement(*centres))

    def measure(self, query: ForestQuery, time_s: float, found: PoseHypothesis | None = None) -> Measurement | None:
        """Joints fitted to this frame's voxels, or None if those do not look like a person.

        `found` is the hypothesis of someone who has just been found afresh.
        """
        hypothesis, frames_reversed = found or self._next_hypothesis(query, time_s), 0
        if not self._is_them(hypothesis):
            return None
        if found:
            self._start_afresh()
        elif frames_against := self.front.add(hypothesis.frontness):
            reverse = hypothesis_at(query, hypothesis.world_from_trunk @ HALF_TURN, hypothesis.size)
            if reverse.log_odds > hypothesis.log_odds:
                hypothesis, frames_reversed = reverse, frames_against
                self._start_afresh()

        if hypothesis.score > _CLEAR:
            # From the strongest votes, not the chosen ones: those are chosen for fitting the lengths so far.
            self.proportions.observe(hypothesis.modes_m[:, 0], _trust(hypothesis.weights[:, 0]))
        expected_m = _UNKNOWN if self.smoother is None else self.smoother.expected(time_s)
        lengths_m, body, labels = self.proportions.lengths_m, query.body, hypothesis.labels
        proposed_m, votes = choose_joints(
            hypothesis.modes_m, hypothesis.weights, expected_m, lengths_m, body.blocks, body.origin_m
        )
        proposed_m = self.proportions.completed(proposed_m, hypothesis.world_from_trunk)
        trust = _trust(votes)
        joints_m = fit_skeleton(
            proposed_m, trust + 0.02, lengths_m, hypothesis.size, labels.points_m, labels.probabilities
        )
        confidence = trust * _agreement(joints_m, proposed_m) * (0.3 + 0.7 * hypothesis.score)
        confidence = np.minimum(confidence, 0.35 + confidence[PARENTS.clip(0)])  # a limb is no surer than its root
        return self._seen(query, hypothesis, time_s, Measurement(joints_m, confidence, frames_reversed))

    def smoothed(self, time_s: float, measurement: Measurement) -> np.ndarray:
        if self.smoother is None:
            self.smoother = CausalSmoother(time_s, measurement.joints_m)
        return self.smoother.update(time_s, measurement.joints_m, measurement.confidence)

    def _next_hypothesis(self, query: ForestQuery, time_s: float) -> PoseHypothesis:
        """Start from the last frame's orientation, and search all others if that reads badly."""
        last, size = self.hypothesis, self.proportions.size
        is_due = last.log_odds < CONVINCING or self.frames_since_found % _FRAMES_PER_VERDICT == 0
        hypothesis = hypothesis_at(query, last.world_from_trunk, size, COMPARED_VOXELS, None if is_due else last)
        if not is_due and hypothesis.agreement < last.agreement - _SUDDEN_DROP:
            hypothesis = hypothesis_at(query, last.world_from_trunk, size, COMPARED_VOXELS)
        if hypothesis.score > _CLEAR:
            self.searches.reset()
        elif hypothesis.score < _DOUBTFUL and self.searches.is_due(time_s):
            found = find_orientation(query, self.proportions.size)
            is_new = not same_but_for_front(hypothesis.world_from_trunk, found.world_from_trunk)
            if is_new and found.score > hypothesis.score + 0.3:
                self._start_afresh()
                return found
            self.searches.failed(time_s)
        return hypothesis

    def _start_afresh(self) -> None:
        self.smoother, self.front = None, FrontEvidence()

    def _is_them(self, hypothesis: PoseHypothesis) -> bool:
        """Someone new must keep up the score that they were found by. After that a few bad frames are forgiven."""
        self.recent_score += (hypothesis.score - self.recent_score) / min(self.frames_since_found + 1, 5)
        if self.frames_since_found < TRIAL_FRAMES and self.recent_score < self.trial_score:
            return False
        self.frames_since_found += 1
        return max(hypothesis.score, self.recent_score) > _NOT_THEM and bool(hypothesis.weights.any())

    def _seen(
        self, query: ForestQuery, hypothesis: PoseHypothesis, time_s: float, measurement: Measurement
    ) -> Measurement:
        self.query, self.hypothesis, self.seen_s, self.joints_m = query, hypothesis, time_s, measurement.joints_m
        if hypothesis.score > _CLEAR:
            self.litres += 0.03 * (query.litres - self.litres)
        return measurement


def finished_skeleton(
    person: int, frame: int, time_s: float, smooth_m: np.ndarray, measurement: Measurement, lengths_m: np.ndarray
) -> Skeleton:
    """Smoothed joints, held to their lengths and limits, and given rotations."""
    positions_m = constrained(smooth_m, measurement.confidence + 0.05, lengths_m)
    return Skeleton(
        person=person,
        frame=frame,
        time_s=time_s,
        positions_m=positions_m,
        confidence=measurement.confidence * _agreement(positions_m, measurement.joints_m),
        world_from_bone=bone_rotations(positions_m[None])[0],
    )


def _trust(votes: np.ndarray) -> np.ndarray:
    return votes**2 / (votes**2 + _HALF_SURE_VOTES**2)


def _agreement(first_m: np.ndarray, second_m: np.ndarray) -> np.ndarray:
    return 1 / (1 + ((first_m - second_m) ** 2).sum(axis=1) / 0.08**2)
