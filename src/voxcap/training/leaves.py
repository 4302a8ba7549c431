"""What a tree's leaves say: class probabilities, and votes for where joints are."""

import numpy as np

from voxcap.compiled import kernel
from voxcap.motion.joints import JOINTS
from voxcap.pose.forest import LEAF_BYTES, LEAF_CLASSES, LEAF_VOTES, VOTE_BYTES, VOTES_AT
from voxcap.pose.parts import OTHER, PART_JOINTS

_TIGHT_VOTE_CM2 = 20.0  # a vote with this variance has half the weight of an exact one
_PRIOR_CM2 = 100.0  # a leaf with few samples is not as sure as it looks
_BYTE_STEP = 5  # coarser bytes pack smaller, and nothing is known more finely


class LeafTotals:
    """For each leaf and class: the count, then the sums of x, y, z and squared length for each joint it votes for."""

    def __init__(self, leaf_count: int, class_count: int, with_votes: bool) -> None:
        self._totals = np.zeros((leaf_count, class_count, 9 if with_votes else 1), np.float32)

    def add(self, leaves: np.ndarray, classes: np.ndarray, to_joints_cm: np.ndarray) -> None:
        _add(self._totals, leaves, classes, to_joints_cm)

    def counts(self) -> np.ndarray:
        """(leaves,) the voxels that reached each."""
        return self._totals[..., 0].sum(axis=1)

    def encoded(self) -> np.ndarray:
        """(16, leaves) as `Tree.leaves`."""
        leaves = np.zeros((len(self._totals), LEAF_BYTES), np.uint8)
        counts = self._totals[..., 0]
        best = np.argsort(-counts, axis=1, kind="stable")[:, :LEAF_CLASSES]
        shares = np.take_along_axis(counts, best, axis=1) / (counts.sum(axis=1, keepdims=True) + 0.5)
        shares = np.rint(shares * 255 / _BYTE_STEP) * _BYTE_STEP
        end = 2 * best.shape[1]
        leaves[:, :end:2], leaves[:, 1:end:2] = best * (shares > 0), shares
        if self._totals.shape[2] > 1:
            _encode_votes(self._totals, leaves)
        return np.ascontiguousarray(leaves.T)


@kernel
def _add(totals: np.ndarray, leaves: np.ndarray, classes: np.ndarray, to_joints_cm: np.ndarray) -> None:
    for i in range(len(leaves)):
        row = totals[leaves[i], classes[i]]
        row[0] += 1
        for d in range(to_joints_cm.shape[1]):
            vote, value = d // 3, np.float32(to_joints_cm[i, d])
            row[1 + 4 * vote + d % 3] += value
            row[4 + 4 * vote] += value * value


@kernel
def _encode_votes(totals: np.ndarray, leaves: np.ndarray) -> None:
    by_joint, weights = np.empty((len(JOINTS), 5)), np.empty(len(JOINTS))
    for leaf in range(len(totals)):
        by_joint[:] = 0
        for part in range(OTHER):
            for vote in range(2):
                by_joint[PART_JOINTS[part, vote], 0] += totals[leaf, part, 0]
                for k in range(4):
                    by_joint[PART_JOINTS[part, vote], 1 + k] += totals[leaf, part, 1 + 4 * vote + k]
        everyone = totals[leaf, :, 0].sum() + 0.5
        for joint in range(len(JOINTS)):
            count, x, y, z, squares = by_joint[joint]
            variance = (squares - (x * x + y * y + z * z) / max(count, 1) + _PRIOR_CM2) / max(count, 1)
            weights[joint] = count / everyone / (1 + variance / _TIGHT_VOTE_CM2)
        for vote in range(LEAF_VOTES):
            joint, at = int(np.argmax(weights)), VOTES_AT + VOTE_BYTES * vote
            weight = round(weights[joint] * 255 / _BYTE_STEP) * _BYTE_STEP
            if weight:
                leaves[leaf, at], leaves[leaf, at + 1] = joint, weight
                for axis in range(3):
                    leaves[leaf, at + 2 + axis] = 128 + round(by_joint[joint, 1 + axis] / by_joint[joint, 0])
            weights[joint] = 0
