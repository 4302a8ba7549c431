"""Running the forests in turn from one guess at the trunk's orientation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from voxcap.background import give_way
from voxcap.motion.joints import JOINTS, PELVIS
from voxcap.pose.body_frame import trunk_rotation
from voxcap.pose.context import LIMB_ROOTS, Roots
from voxcap.pose.forest_query import SAMPLED_VOXELS, ForestQuery, Labels
from voxcap.pose.orientation_classifier import BACK_TO_FRONT, RIGHT_WAY, WRONG, log_votes, rule_of_thumb, summarise
from voxcap.pose.proposals import MODES, vote_modes

ROUGH_VOXELS, COMPARED_VOXELS = 500, 1000
_FACING_VOXELS = 400
_LOWER_HALF = np.array([name.endswith(("pelvis", "hip", "knee", "ankle", "foot")) for name in JOINTS])
_PICKINESS = 15  # the power of the votes' agreement by which hypotheses are weighed
_SETTLED_TRACE = 1 + 2 * np.cos(np.radians(18))


class PoseHypothesis(NamedTuple):
    """What the forests make of a body in one orientation.

    Attributes:
        modes_m, weights: each joint's clusters of votes, (20, modes, 3) and (20, modes).
        summary, log_chances: what the orientation classifier was told, and its answer.
        even_weights: when pooled, `weights` had all counted alike. Furniture passes at one heading at most.
    """

    world_from_trunk: np.ndarray
    size: float
    roots: Roots
    labels: Labels
    modes_m: np.ndarray
    weights: np.ndarray
    summary: np.ndarray
    log_chances: np.ndarray
    even_weights: np.ndarray | None = None

    @property
    def probe(self) -> np.ndarray:
        return self.world_from_trunk * self.size

    @property
    def score(self) -> float:
        """The chance that this is a person the right way up, front and back aside."""
        return float(-np.expm1(self.log_chances[WRONG]))

    @property
    def agreement(self) -> float:
        """The mean log weight of the votes for each joint: about -4.3 for a clear view of a person."""
        return float(log_votes((self.weights if self.even_weights is None else self.even_weights)[:, 0]).mean())

    @property
    def frontness(self) -> float:
        """From 1 for plainly the right way round to -1 for plainly back to front."""
        return float(np.exp(self.log_chances[RIGHT_WAY]) - np.exp(self.log_chances[BACK_TO_FRONT]))

    @property
    def log_odds(self) -> float:
        """The log odds of being right in every way."""
        return float(self.log_chances[RIGHT_WAY] - np.logaddexp(*self.log_chances[[BACK_TO_FRONT, WRONG]]))


def rough_joints(query: ForestQuery, rotation: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray]:
    """The rough forest's joints (20, 3), and the weight of votes for each."""
    give_way()
    labels = query.labels(rotation * size, None, ROUGH_VOXELS)
    modes_m, weights = vote_modes(labels.votes, labels.starts, 1)
    return modes_m.reshape(-1, 3), weights[:, 0]


def settle(query: ForestQuery, rotation: np.ndarray, size: float) -> tuple[np.ndarray, Roots, np.ndarray]:
    """The rough forest finds the shoulders and hips, which correct the guess and guide the later forests."""
    for _ in range(2):
        joints_m, weights = rough_joints(query, rotation, size)
        guess, rotation = rotation, trunk_or(joints_m, rotation)
        if np.trace(guess.T @ rotation) > _SETTLED_TRACE:
            break
    return rotation, query.roots(joints_m[LIMB_ROOTS]), weights


def hypothesis_at(
    query: ForestQuery, rotation: np.ndarray, size: float, voxel_count: int = SAMPLED_VOXELS
) -> PoseHypothesis:
    """What the forests make of the body, starting from this guess at `world_from_trunk`."""
    give_way()
    rotation, roots, rough_weights = settle(query, rotation, size)
    labels = query.labels(rotation * size, roots, voxel_count)
    modes_m, weights = vote_modes(labels.votes, labels.starts, MODES)
    some = slice(None, None, max(1, len(labels.voxels) // _FACING_VOXELS))
    summary = summarise(
        (modes_m[:, 0] - modes_m[PELVIS, 0]) @ rotation / size,
        weights[:, 0],
        rough_weights,
        labels.probabilities[some],
        query.facing(rotation * size, roots, labels.voxels[some]),
        query.litres / size**3,
    )
    classifier = query.model.classifier
    log_chances = rule_of_thumb(summary) if classifier is None else classifier.log_chances(summary)
    return PoseHypothesis(rotation, size, roots, labels, modes_m, weights, summary, log_chances)


def pooled(hypotheses: Sequence[PoseHypothesis]) -> PoseHypothesis:
    """The first hypothesis, with the part probabilities and votes of all. They must be of the same voxels.

    In a twisted body the legs read best at one heading and the arms at another, so each half weighs them by itself.
    """
    each = [hypothesis.labels for hypothesis in hypotheses]
    agreements = np.array([log_votes(hypothesis.weights[:, 0]) for hypothesis in hypotheses])
    shares = np.empty_like(agreements)
    for half in (_LOWER_HALF, ~_LOWER_HALF):
        trust = np.exp(_PICKINESS * agreements[:, half].mean(axis=1, keepdims=True))
        shares[:, half] = trust / trust.sum()
    votes = np.hstack([own.votes[:, own.starts[j] : own.starts[j + 1]] for j in range(len(JOINTS)) for own in each])
    starts = np.sum([own.starts for own in each], axis=0)
    even_weights = vote_modes(votes, starts, 1)[1] / len(each)
    votes[3] *= shares.T.repeat(np.diff([own.starts for own in each]).T.ravel())
    modes_m, weights = vote_modes(votes, starts, MODES)
    probabilities = np.mean([own.probabilities for own in each], axis=0)
    labels = each[0]._replace(probabilities=probabilities, votes=votes, starts=starts)
    return hypotheses[0]._replace(labels=labels, modes_m=modes_m, weights=weights, even_weights=even_weights)


def trunk_or(joints_m: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    rotation = trunk_rotation(joints_m)
    return fallback if np.isnan(rotation[0, 0]) else rotation
