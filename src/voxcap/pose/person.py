"""Following one person from frame to frame."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from voxcap.motion.bones import bone_rotations
from voxcap.motion.joints import JOINTS, PARENTS
from voxcap.motion.skeleton import Skeleton
from voxcap.pose.back_off import BackOff
from voxcap.pose.body_frame import HALF_TURN
from voxcap.pose.fit import fit_skeleton
from voxcap.pose.front import FrontEvidence
from voxcap.pose.limbs import choose_joints
from voxcap.pose.limits import constrained
from voxcap.pose.orientation import CONVINCING, find_orientation, same_but_for_front
from voxcap.pose.proportions import Proportions
from voxcap.pose.proposals import part_centres
from voxcap.pose.reading import COMPARED_VOXELS, Reading, read_body
from voxcap.pose.smoothing import CausalSmoother
from voxcap.pose.survey import Survey

TRIAL_FRAMES = 9
_NOT_THEM = 0.05  # a score, now and of late, below which the voxels are not taken for the person
_CLEAR = 0.8  # above this a frame can teach their build
_DOUBTFUL = 0.5  # below this the orientation is searched for afresh
_FRAMES_PER_VERDICT, _SUDDEN_DROP = 4, 0.35  # a sure verdict stands this long, unless the votes' agreement drops
_HALF_SURE_VOTES = 0.0022
_UNKNOWN = np.full((len(JOINTS), 3), np.nan)


class Measurement(NamedTuple):
    """One frame's joints before smoothing. `frames_reversed` counts earlier ones now known to be back to front."""

    joints_m: np.ndarray
    confidence: np.ndarray
    frames_reversed: int = 0


@dataclass(eq=False)
class Person:
    """What is known of someone from the frames so far."""

    identity: int
    reading: Reading
    proportions: Proportions
    litres: float
    seen_s: float
    survey: Survey | None = None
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

    def measure_raw(self, survey: Survey, time_s: float, found: Reading | None = None) -> Measurement | None:
        """The forests and mean shift alone. Nothing from earlier frames is used."""
        reading = found or find_orientation(survey)
        if not self._is_them(reading):
            return None
        centres = part_centres(reading.labels.points_m, reading.labels.probabilities)
        return self._seen(survey, reading, time_s, Measurement(*centres))

    def measure(self, survey: Survey, time_s: float, found: Reading | None = None) -> Measurement | None:
        """Joints fitted to this frame's voxels, or None if those do not look like a person.

        `found` is the reading of someone who has just been found afresh.
        """
        reading, frames_reversed = found or self._read_on(survey, time_s), 0
        if not self._is_them(reading):
            return None
        if found:
            self._start_afresh()
        elif frames_against := self.front.add(reading.frontness):
            reverse = read_body(survey, reading.world_from_trunk @ HALF_TURN, reading.size)
            if reverse.merit > reading.merit:
                reading, frames_reversed = reverse, frames_against
                self._start_afresh()

        if reading.score > _CLEAR:
            # From the strongest votes, not the chosen ones: those are chosen for fitting the lengths so far.
            self.proportions.observe(reading.modes_m[:, 0], _trust(reading.weights[:, 0]))
        expected_m = _UNKNOWN if self.smoother is None else self.smoother.expected(time_s)
        lengths_m, body, labels = self.proportions.lengths_m, survey.body, reading.labels
        proposed_m, votes = choose_joints(
            reading.modes_m, reading.weights, expected_m, lengths_m, body.blocks, body.origin_m
        )
        proposed_m = self.proportions.completed(proposed_m, reading.world_from_trunk)
        trust = _trust(votes)
        joints_m = fit_skeleton(
            proposed_m, trust + 0.02, lengths_m, reading.size, labels.points_m, labels.probabilities
        )
        confidence = trust * _agreement(joints_m, proposed_m) * (0.3 + 0.7 * reading.score)
        confidence = np.minimum(confidence, 0.35 + confidence[PARENTS.clip(0)])  # a limb is no surer than its root
        return self._seen(survey, reading, time_s, Measurement(joints_m, confidence, frames_reversed))

    def smoothed(self, time_s: float, measurement: Measurement) -> np.ndarray:
        if self.smoother is None:
            self.smoother = CausalSmoother(time_s, measurement.joints_m)
        return self.smoother.update(time_s, measurement.joints_m, measurement.confidence)

    def _read_on(self, survey: Survey, time_s: float) -> Reading:
        """Start from the last frame's orientation, and search all others if that reads badly."""
        last, size = self.reading, self.proportions.size
        is_due = last.merit < CONVINCING or self.frames_since_found % _FRAMES_PER_VERDICT == 0
        reading = read_body(survey, last.world_from_trunk, size, COMPARED_VOXELS, None if is_due else last)
        if not is_due and reading.agreement < last.agreement - _SUDDEN_DROP:
            reading = read_body(survey, last.world_from_trunk, size, COMPARED_VOXELS)
        if reading.score > _CLEAR:
            self.searches.reset()
        elif reading.score < _DOUBTFUL and self.searches.is_due(time_s):
            found = find_orientation(survey, self.proportions.size)
            is_new = not same_but_for_front(reading.world_from_trunk, found.world_from_trunk)
            if is_new and found.score > reading.score + 0.3:
                self._start_afresh()
                return found
            self.searches.failed(time_s)
        return reading

    def _start_afresh(self) -> None:
        self.smoother, self.front = None, FrontEvidence()

    def _is_them(self, reading: Reading) -> bool:
        """Someone new must keep up the score that they were found by. After that a few bad frames are forgiven."""
        self.recent_score += (reading.score - self.recent_score) / min(self.frames_since_found + 1, 5)
        if self.frames_since_found < TRIAL_FRAMES and self.recent_score < self.trial_score:
            return False
        self.frames_since_found += 1
        return max(reading.score, self.recent_score) > _NOT_THEM and bool(reading.weights.any())

    def _seen(self, survey: Survey, reading: Reading, time_s: float, measurement: Measurement) -> Measurement:
        self.survey, self.reading, self.seen_s, self.joints_m = survey, reading, time_s, measurement.joints_m
        if reading.score > _CLEAR:
            self.litres += 0.03 * (survey.litres - self.litres)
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
