"""One person's bone lengths, learned over their first frames and then held."""

import numpy as np

from voxcap.motion.joints import JOINTS, MIRRORED, PARENTS
from voxcap.pose.body_frame import BONE_LENGTHS_M, body_size, bone_lengths

LEARNING_FRAMES = 45
_PRIOR_WEIGHT = 0.5  # typical proportions count as half of one sure measurement


class Proportions:
    """A weighted mean of measured lengths, the same on both sides, that discounts the ones far from the rest."""

    def __init__(self, size: float) -> None:
        self.size = size
        self.lengths_m = BONE_LENGTHS_M * size
        self._measured_m: list[np.ndarray] = []
        self._weights: list[np.ndarray] = []
        self._held = False

    def observe(self, joints_m: np.ndarray, confidence: np.ndarray) -> None:
        if self._held:
            return
        lengths_m, weights = np.nan_to_num(bone_lengths(joints_m)), confidence * confidence[PARENTS]
        self._measured_m += [lengths_m, lengths_m[MIRRORED]]
        self._weights += [weights, weights[MIRRORED]]
        measured_m, estimate_m = np.array(self._measured_m), self.lengths_m
        for spread_m in (0.1, 0.06, 0.04):  # wide at first, so that a poor first guess at size does not stick
            agreeing = np.array(self._weights) / (1 + ((measured_m - estimate_m) / spread_m) ** 2)
            total_m = (agreeing * measured_m).sum(axis=0) + _PRIOR_WEIGHT * BONE_LENGTHS_M * body_size(estimate_m)
            estimate_m = total_m / (agreeing.sum(axis=0) + _PRIOR_WEIGHT)
        self.lengths_m, self.size = estimate_m, body_size(estimate_m)
        if len(self._weights) >= 2 * LEARNING_FRAMES:
            self.hold()

    def hold(self) -> None:
        self._held, self._measured_m, self._weights = True, [], []

    def completed(self, joints_m: np.ndarray, world_from_trunk: np.ndarray) -> np.ndarray:
        """The joints with any that is missing hung from its parent, so that a fit has somewhere to start."""
        joints_m = joints_m.copy()
        for joint in np.flatnonzero(np.isnan(joints_m[:, 0])):
            way = world_from_trunk[:, 2] * (-1 if JOINTS[joint].startswith(("left", "right")) else 1)
            joints_m[joint] = (
                joints_m[PARENTS[joint]] + way * self.lengths_m[joint] if joint else np.nanmean(joints_m, 0)
            )
        return joints_m
