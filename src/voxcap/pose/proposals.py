"""Where each joint may be, by mean shift on labelled voxels or on their votes."""

import numpy as np

from voxcap.compiled import kernel
from voxcap.motion.joints import JOINTS
from voxcap.pose.mean_shift import adaptive_mean_shift, densest_vote, shift

MODES = 4
VOTE_WINDOW_M = 0.09
PART_WINDOW_M = 0.13
_MODE_SPACING_M = 0.11


@kernel
def part_centres(points_m: np.ndarray, probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The paper's joints: the centre (20, 3) of each joint's own part, and a confidence (20,).

    The confidence is the share of the part that lies round the centre, times the forest's certainty about it.
    """
    centres_m, confidence = np.empty((len(JOINTS), 3)), np.zeros(len(JOINTS))
    for joint in range(len(JOINTS)):
        members = np.flatnonzero(probabilities[:, joint] > 0.1)
        votes, total = np.empty((4, len(members)), np.float32), 0.0
        for i, voxel in enumerate(members):
            votes[0, i], votes[1, i], votes[2, i] = points_m[voxel, 0], points_m[voxel, 1], points_m[voxel, 2]
            votes[3, i] = probabilities[voxel, joint] ** 2
            total += probabilities[voxel, joint]
        centre_m, weight = adaptive_mean_shift(votes, PART_WINDOW_M)
        centres_m[joint, 0], centres_m[joint, 1], centres_m[joint, 2] = centre_m[0], centre_m[1], centre_m[2]
        confidence[joint] = min(1.0, 2 * weight / (total + 1))
    return centres_m, confidence


@kernel
def vote_modes(votes: np.ndarray, starts: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each joint's strongest clusters of votes (20, count, 3) and their weights (20, count); then NaN and 0."""
    modes_m, weights = np.full((len(JOINTS), count, 3), np.nan), np.zeros((len(JOINTS), count))
    for joint in range(len(JOINTS)):
        own = votes[:, starts[joint] : starts[joint + 1]].copy()
        for mode in range(count):
            centre_m = densest_vote(own, VOTE_WINDOW_M)
            if np.isnan(centre_m[0]):
                break
            for _ in range(4):
                weights[joint, mode] = shift(own, centre_m, VOTE_WINDOW_M)
            x, y, z = centre_m[0], centre_m[1], centre_m[2]
            modes_m[joint, mode, 0], modes_m[joint, mode, 1], modes_m[joint, mode, 2] = x, y, z
            if mode + 1 < count:
                far = (own[0] - x) ** 2 + (own[1] - y) ** 2 + (own[2] - z) ** 2 > _MODE_SPACING_M**2
                own = _kept(own, far)
    return modes_m, weights


@kernel
def _kept(votes: np.ndarray, keep: np.ndarray) -> np.ndarray:
    kept, count = np.empty((4, keep.sum()), np.float32), 0
    for i in range(len(keep)):
        if keep[i]:
            for row in range(4):
                kept[row, count] = votes[row, i]
            count += 1
    return kept
