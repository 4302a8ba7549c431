"""Following one person from frame to frame."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from voxcap.motion.bones import bone_rotations
from voxcap.motion.joints import JOINTS, PARENTS
from voxcap.motion.skeleton import Skeleton
from voxcap.pose.body_frame import HALF_TURN, trunk_rotation
from voxcap.pose.fit import fit_skeleton
from voxcap.pose.limbs import choose_joints
from voxcap.pose.limits import constrained
from voxcap.pose.orientation import Orientation, find_orientation, judged
from voxcap.pose.proportions import Proportions
from voxcap.pose.proposals import MODES, part_centres, vote_modes
from voxcap.pose.smoothing import CausalSmoother
from voxcap.pose.survey import Labels, Survey

STILL_A_PERSON = 0.15  # the facing forest's score, below which the voxels are not taken for the person
_DOUBTFUL = 0.42  # below this the orientation is searched for afresh
_MAX_FRONT_EVIDENCE = 2.5
_JUDGED_VOXELS = 200
_RELABEL_TRACE = 1 + 2 * np.cos(np.radians(16))
_HALF_SURE_VOTES = 0.0022
_UNKNOWN = np.full((len(JOINTS), 3), np.nan)


class Measurement(NamedTuple):
    """One frame's joints before smoothing. `turned_round` says that the frames before it were back to front."""

    joints_m: np.ndarray
    confidence: np.ndarray
    turned_round: bool = False


@dataclass(eq=False)
class Person:
    """What is known of someone from the frames so far."""

    identity: int
    orientation: Orientation
    proportions: Proportions
    litres: float
    seen_s: float
    survey: Survey | None = None
    joints_m: np.ndarray | None = None
    smoother: CausalSmoother | None = None
    front_evidence: float = 0.0

    def expected(self, time_s: float) -> np.ndarray:
        if self.smoother is not None:
            return self.smoother.expected(time_s)
        return _UNKNOWN if self.joints_m is None else self.joints_m

    def measure_raw(self, survey: Survey, time_s: float, found: Orientation | None = None) -> Measurement | None:
        """The forests and mean shift alone. Nothing from earlier frames is used."""
        self.orientation = found or find_orientation(survey)
        if self.orientation.score < STILL_A_PERSON:
            return None
        labels = survey.labels(self.orientation.probe)
        return self._seen(survey, time_s, Measurement(*part_centres(labels.points_m, labels.probabilities)))

    def measure(self, survey: Survey, time_s: float, found: Orientation | None = None) -> Measurement | None:
        """Joints fitted to this frame's voxels, or None if those do not look like a person."""
        size, turned_round = self.proportions.size, False
        rotation = (found or self.orientation).world_from_trunk
        labels, modes = self._label(survey, rotation, size)
        if np.trace(rotation.T @ (better := _trunk_of(modes[0][:, 0], rotation))) < _RELABEL_TRACE:
            labels, modes = self._label(survey, better, size)
        rotation = better
        score, reverse_score = judged(survey, rotation, size, _JUDGED_VOXELS)

        if max(score, reverse_score) < _DOUBTFUL and found is None:
            found = find_orientation(survey, size)
            # The reverse of the present orientation has to win by evidence over time, below.
            is_reverse = np.trace((rotation @ HALF_TURN).T @ found.world_from_trunk) > 2
            if found.score > max(score, reverse_score) + 0.1 and not is_reverse:
                rotation, score, reverse_score = found.world_from_trunk, found.score, 0.0
                labels, modes = self._label(survey, rotation, size)
                self.smoother = None
        self.front_evidence = min(self.front_evidence + score - reverse_score, _MAX_FRONT_EVIDENCE)
        if self.front_evidence < -0.1:
            rotation, score, turned_round = rotation @ HALF_TURN, reverse_score, True
            labels, modes = self._label(survey, rotation, size)
            self.smoother, self.front_evidence = None, -self.front_evidence
        if max(score, reverse_score) < STILL_A_PERSON or not modes[1].any():
            return None

        expected_m = _UNKNOWN if self.smoother is None else self.smoother.expected(time_s)
        lengths_m = self.proportions.lengths_m
        proposed_m, votes = choose_joints(*modes, expected_m, lengths_m, survey.body.blocks, survey.body.origin_m)
        proposed_m = self.proportions.completed(proposed_m, rotation)
        trust = votes**2 / (votes**2 + _HALF_SURE_VOTES**2)
        joints_m = fit_skeleton(proposed_m, trust + 0.02, lengths_m, size, labels.points_m, labels.probabilities)
        confidence = trust * _agreement(joints_m, proposed_m) * min(1.0, score / 0.6)
        confidence = np.minimum(confidence, 0.35 + confidence[PARENTS.clip(0)])  # a limb is no surer than its root
        if score > _DOUBTFUL:
            self.proportions.observe(proposed_m, confidence)
        self.orientation = Orientation(_trunk_of(joints_m, rotation), size, score)
        return self._seen(survey, time_s, Measurement(joints_m, confidence, turned_round))

    def smoothed(self, time_s: float, measurement: Measurement) -> np.ndarray:
        if self.smoother is None:
            self.smoother = CausalSmoother(time_s, measurement.joints_m)
        return self.smoother.update(time_s, measurement.joints_m, measurement.confidence)

    def _seen(self, survey: Survey, time_s: float, measurement: Measurement) -> Measurement:
        self.survey, self.seen_s, self.joints_m = survey, time_s, measurement.joints_m
        if self.orientation.score > _DOUBTFUL:
            self.litres += 0.03 * (survey.body.voxel_count / 1000 - self.litres)
        return measurement

    @staticmethod
    def _label(survey: Survey, rotation: np.ndarray, size: float) -> tuple[Labels, tuple[np.ndarray, np.ndarray]]:
        labels = survey.labels(rotation * size)
        return labels, vote_modes(labels.votes, labels.starts, MODES)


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


def _agreement(first_m: np.ndarray, second_m: np.ndarray) -> np.ndarray:
    return 1 / (1 + ((first_m - second_m) ** 2).sum(axis=1) / 0.08**2)


def _trunk_of(joints_m: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    rotation = trunk_rotation(np.ascontiguousarray(joints_m))
    return fallback if np.isnan(rotation).any() else rotation
