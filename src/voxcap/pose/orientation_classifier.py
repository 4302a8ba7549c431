"""Weighing all that the forests say of a guess: is it a person the right way round, back to front, or neither?

An average over voxels counts a pose's rarity once for every voxel, and so takes a backbend for a bow. This is
a small neural network that sees the whole skeleton, and each region's evidence apart.
"""

from typing import NamedTuple

import numpy as np

from voxcap.motion.joints import JOINTS, MIRRORED
from voxcap.pose.parts import PARTS

RIGHT_WAY, BACK_TO_FRONT, WRONG = range(3)  # any guess at furniture is wrong

_REGIONS = (
    *(("head", "neck"), ("spine", "chest", "waist", "shoulder"), ("upper_arm", "elbow"), ("forearm", "wrist", "hand")),
    *(("pelvis", "hip", "thigh"), ("knee", "shin"), ("ankle", "foot"), ("other",)),
)
_PART_REGIONS = np.array([[part.endswith(region) for region in _REGIONS] for part in PARTS], np.float32)
_PER_JOINT, _PER_REGION = 5, 4
_JOINT_FEATURES = len(JOINTS) * _PER_JOINT
FEATURE_COUNT = _JOINT_FEATURES + len(_REGIONS) * _PER_REGION + 1
_MAX_HIDDEN_UNITS = 1024


class OrientationClassifier(NamedTuple):
    """One hidden layer of rectified units, and three outputs. The last row of each matrix is its bias."""

    hidden: np.ndarray
    output: np.ndarray

    def check(self) -> None:
        units = self.hidden.shape[-1] if self.hidden.ndim else 0
        shapes_fit = self.hidden.shape == (FEATURE_COUNT + 1, units) and self.output.shape == (units + 1, 3)
        if (
            not shapes_fit
            or units > _MAX_HIDDEN_UNITS
            or not all(a.dtype == np.float32 and np.isfinite(a).all() for a in self)
        ):
            raise ValueError("its orientation classifier has the wrong shape or values")

    def log_chances(self, features: np.ndarray) -> np.ndarray:
        active = np.maximum(features @ self.hidden[:-1] + self.hidden[-1], 0)
        logits = active @ self.output[:-1] + self.output[-1]
        return logits - np.logaddexp.reduce(logits)


def rule_of_thumb(features: np.ndarray) -> np.ndarray:
    """Log chances for a model grown on too few frames to spare any for an orientation classifier."""
    regions = features[_JOINT_FEATURES:-1].reshape(-1, _PER_REGION)
    agreement = features[:_JOINT_FEATURES].reshape(-1, _PER_JOINT)[:, 3:].mean() + 6.4
    frontness = regions[:, 0] @ (regions[:, 1 + RIGHT_WAY] - regions[:, 1 + BACK_TO_FRONT])
    logits = np.array([4 * agreement + 4 * frontness, 4 * agreement - 4 * frontness, 0.0])
    return logits - np.logaddexp.reduce(logits)


def log_votes(weights: np.ndarray) -> np.ndarray:
    return np.log(weights + 2e-4)


def summarise(
    joints_in_probe: np.ndarray,
    weights: np.ndarray,
    rough_weights: np.ndarray,
    part_probabilities: np.ndarray,
    facing_probabilities: np.ndarray,
    litres_at_size_one: float,
) -> np.ndarray:
    """For each joint its place and both forests' votes; for each region its share and its facing; and the bulk."""
    by_joint = np.column_stack(
        [np.nan_to_num(joints_in_probe).clip(-1.5, 1.5), log_votes(weights), log_votes(rough_weights)]
    )
    regions = part_probabilities @ _PART_REGIONS
    totals = regions.sum(axis=0)[:, None]
    by_region = np.hstack([totals, regions.T @ facing_probabilities]) / (totals + 0.005 * len(regions))
    by_region[:, 0] = totals[:, 0] / len(regions)
    return np.concatenate([by_joint.ravel(), by_region.ravel(), [np.log(litres_at_size_one + 1)]])


def mirrored(features: np.ndarray) -> np.ndarray:
    """The summaries (N, features) of the same bodies in a mirror."""
    by_joint = features[:, :_JOINT_FEATURES].reshape(len(features), len(JOINTS), _PER_JOINT)[:, MIRRORED]
    by_joint[..., 0] *= -1
    return np.hstack([by_joint.reshape(len(features), -1), features[:, _JOINT_FEATURES:]])
