"""How well the depth bears out each part of a fitted body."""

from functools import cache
from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.shape import standard_body
from voxcap.body.topology import PATCH_COUNT, topology
from voxcap.motion import joints as j
from voxcap.tracking.fit.pose_fit import Fit

DOUBTFUL = 0.6  # a confidence
_REACH_M = 0.12  # a joint is judged by the skin of its own bones about this near it
_EXPLAINED = 0.5  # a misfit
# Shares of that skin. One sensor alone sees about a third of a limb that is right.
_SEEN_BY_CHANCE, _SEEN_ENOUGH = 0.06, 0.36
_INTRUDING_BY_CHANCE, _INTRUDING_TOO_MUCH = 0.06, 0.4
_CLEAR_ENOUGH = 0.4
# A joint of the trunk is known if the parts on both sides of it are, as when a chair or a coat hides the hips.
_BETWEEN = (
    (j.PELVIS, j.SPINE, [j.LEFT_KNEE, j.RIGHT_KNEE]),
    (j.LEFT_HIP, j.PELVIS, [j.LEFT_KNEE]),
    (j.RIGHT_HIP, j.PELVIS, [j.RIGHT_KNEE]),
    (j.NECK, j.SPINE, [j.LEFT_SHOULDER, j.RIGHT_SHOULDER]),
)
_BETWEEN_SHARE = 0.85
_SURER_THAN_PARENT = 1.25  # a factor: a hand that lies on something is no proof of an arm that does not


class Support(NamedTuple):
    """For each of the 20 joints, the shares of the skin round it that were seen, and that were seen through; and its
    mean `Fit.clearness`."""

    seen: np.ndarray
    intruding: np.ndarray
    clearness: np.ndarray

    @property
    def confidence(self) -> np.ndarray:
        seen = (self.seen - _SEEN_BY_CHANCE) / (_SEEN_ENOUGH - _SEEN_BY_CHANCE)
        clear = (_INTRUDING_TOO_MUCH - self.intruding) / (_INTRUDING_TOO_MUCH - _INTRUDING_BY_CHANCE)
        confidence = (
            seen.clip(0, 1) * clear.clip(0, 1) * (0.8 + 0.2 * self.seen) * np.minimum(self.clearness / _CLEAR_ENOUGH, 1)
        )
        for joint, above, below in _BETWEEN:
            confidence[joint] = max(confidence[joint], _BETWEEN_SHARE * min(confidence[above], confidence[below].max()))
        return np.minimum(confidence, _SURER_THAN_PARENT * np.where(_IS_OUTER, confidence[j.PARENTS], 1))


_IS_OUTER = np.array([name.endswith(("wrist", "hand", "foot")) for name in j.JOINTS])


def support_of(fit: Fit) -> Support:
    explained = topology().patches[fit.pairs.vertices[fit.misfits < _EXPLAINED]]
    seen = fit.visibility.is_seen & (np.bincount(explained, minlength=PATCH_COUNT) > 0)
    return Support(
        (_joint_patches() * seen).sum(axis=1),
        *((_joint_patches() * each).sum(axis=1) for each in (fit.intrusions, fit.clearness)),
    )


@cache
def _joint_patches() -> np.ndarray:
    """(20, P), each row summing to 1."""
    body, centres = standard_body(), topology().centres
    joints = arm.BONE_JOINTS[topology().bones[centres, 0]]
    rows = np.arange(len(j.JOINTS))[:, None]
    is_own = (joints == rows) | ((joints == j.PARENTS[rows]) & (rows != j.HEAD))
    is_own[[j.LEFT_SHOULDER, j.RIGHT_SHOULDER]] |= joints == j.SPINE
    gaps_m = np.linalg.norm(body.landmarks_m[arm.JOINT_LANDMARKS, None] - body.vertices_m[centres], axis=2)
    weights = is_own * np.exp(-0.5 * (gaps_m / _REACH_M) ** 2)
    return weights / weights.sum(axis=1, keepdims=True)
