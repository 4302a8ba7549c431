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
        own = np.empty((4, starts[joint + 1] - starts[joint]), np.float32)
        for row in range(4):
            for i in range(own.shape[1]):
                own[row, i] = votes[row, np.uint64(starts[joint] + i)]
        for mode in range(count):
            centre_m = densest_vote(own, VOTE_WINDOW_M)
            if np.isnan(centre_m[0]):
                break
            for _ in range(4):
                weights[joint, mode] = shift(own, centre_m, VOTE_WINDOW_M)
            x, y, z = centre_m[0], centre_m[1], centre_m[2]
            modes_m[joint, mode, 0], modes_m[joint, mode, 1], modes_m[joint, mode, 2] = x, y, z
            if mode + 1 < count:
                own = _far_from(own, x, y, z)
    return modes_m, weights


@kernel
def _far_from(votes: np.ndarray, x: float, y: float, z: float) -> np.ndarray:
    """The votes that are not of the cluster at this point."""
    far = np.empty(votes.shape[1], np.uint32)
    count = 0
    for i in range(votes.shape[1]):
        dx = votes[0, i] - x
        dy = votes[1, i] - y
        dz = votes[2, i] - z
        far[np.uint64(count)] = i
        count += dx * dx + dy * dy + dz * dz > _MODE_SPACING_M**2
    kept = np.empty((4, count), np.float32)
    for row in range(4):
        for i in range(count):
            kept[row, i] = votes[row, far[i]]
    return kept
