"""How well the depth bears out each part of a fitted body."""

from functools import cache
from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.shape import standard_body
from voxcap.body.topology import PATCH_COUNT, topology
from voxcap.compiled import brief_kernel
from voxcap.motion import joints as j
from voxcap.tracking.fit.fitted import Fit

DOUBTFUL = 0.6  # a strength
_LOST_SEEN = 0.08  # a body with less of its skin seen than this is not there
_LOST_INTRUDING = 0.3  # nor is one with more of it in free space
_REACH_M = 0.12  # a joint is judged by the skin of its own bones about this near it
_EXPLAINED = 0.5  # a misfit
# Shares of that skin. One sensor alone sees about a third of a limb that is right.
_SEEN_BY_CHANCE = 0.06
_SEEN_ENOUGH = 0.36
_FULLY_SEEN_BONUS = 0.2  # the share of the strength that goes on growing beyond that
_INTRUDING_BY_CHANCE = 0.06
_INTRUDING_TOO_MUCH = 0.4
_CLEAR_ENOUGH = 0.4
# A joint of the trunk is known if the parts on both sides of it are, as when a chair or a coat hides the hips.
_BETWEEN = (
    (j.PELVIS, j.SPINE, j.LEFT_KNEE, j.RIGHT_KNEE),
    (j.LEFT_HIP, j.PELVIS, j.LEFT_KNEE, j.LEFT_KNEE),
    (j.RIGHT_HIP, j.PELVIS, j.RIGHT_KNEE, j.RIGHT_KNEE),
    (j.NECK, j.SPINE, j.LEFT_SHOULDER, j.RIGHT_SHOULDER),
)
_BETWEEN_SHARE = 0.85
_SURER_THAN_PARENT = 1.25  # a factor: a hand that lies on something is no proof of an arm that does not
# Those joints and their parents, hands before wrists.
_OUTER_JOINTS = tuple(
    (joint, int(j.PARENTS[joint]))
    for joint in reversed(range(len(j.JOINTS)))
    if j.JOINTS[joint].endswith(("wrist", "hand", "foot"))
)


class Support(NamedTuple):
    """Of the skin round each joint, as arrays (20,).

    Attributes:
        in_view, exposed, seen: shares, as in `Visibility`. Skin is seen only if it also explains a point.
        intruding: the share that lies where a sensor saw through.
        clearness: its mean `Fit.clearness`.
        strength: from 0 for a joint that this frame does nothing to bear out, to 1. It is not a probability.
        means: each of those over all the joints, by name.
    """

    in_view: np.ndarray
    exposed: np.ndarray
    seen: np.ndarray
    intruding: np.ndarray
    clearness: np.ndarray
    strength: np.ndarray
    means: dict[str, float]

    @property
    def is_lost(self) -> bool:
        return self.means["seen"] < _LOST_SEEN or self.means["intruding"] > _LOST_INTRUDING

    @property
    def quality(self) -> float:
        """From 0 to 1, how much this frame can teach of the body's shape."""
        return (self.means["strength"] * self.means["seen"]) ** 2


def support_of(fit: Fit) -> Support:
    """How well a fit's own evidence bears out each of its joints."""
    is_in_view, is_exposed, is_seen, _ = fit.visibility
    explains = np.zeros(PATCH_COUNT, bool)
    explains[topology().patches.take(fit.pairs.vertices[fit.misfits < _EXPLAINED])] = True
    by_patch = np.array([is_in_view, is_exposed, is_seen & explains, fit.intrusions, fit.clearness])
    by_joint = np.empty((6, len(j.JOINTS)))
    _rate_joints(by_patch, _joint_patches(), by_joint)
    means = dict(zip(Support._fields, (by_joint.sum(axis=1) / len(j.JOINTS)).tolist(), strict=False))
    return Support._make([*by_joint, means])


@brief_kernel
def _rate_joints(by_patch: np.ndarray, joint_patches: np.ndarray, by_joint: np.ndarray) -> None:
    """The rows are the fields of `Support`. The patches have all but the strength."""
    strength = by_joint[5]
    for joint in range(len(joint_patches)):
        for row in range(len(by_patch)):
            mean = 0.0
            for patch in range(joint_patches.shape[1]):
                mean += by_patch[row, patch] * joint_patches[joint, patch]
            by_joint[row, joint] = mean
        seen = (by_joint[2, joint] - _SEEN_BY_CHANCE) / (_SEEN_ENOUGH - _SEEN_BY_CHANCE)
        free = (_INTRUDING_TOO_MUCH - by_joint[3, joint]) / (_INTRUDING_TOO_MUCH - _INTRUDING_BY_CHANCE)
        clear = min(by_joint[4, joint] / _CLEAR_ENOUGH, 1.0)
        bonus = 1 - _FULLY_SEEN_BONUS * (1 - by_joint[2, joint])
        strength[joint] = min(max(seen, 0.0), 1.0) * min(max(free, 0.0), 1.0) * clear * bonus
    for joint, above, first_below, second_below in _BETWEEN:
        below = max(strength[first_below], strength[second_below])
        strength[joint] = max(strength[joint], _BETWEEN_SHARE * min(strength[above], below))
    for joint, parent in _OUTER_JOINTS:
        strength[joint] = min(strength[joint], _SURER_THAN_PARENT * strength[parent])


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
