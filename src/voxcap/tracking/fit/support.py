"""How well the depth bears out each part of a fitted body."""

from functools import cache
from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.shape import standard_body
from voxcap.body.topology import PATCH_COUNT, topology
from voxcap.motion import joints as j
from voxcap.tracking.fit.pose_fit import Fit

DOUBTFUL = 0.6  # a strength
_LOST_SEEN = 0.08  # a body with less of its skin seen than this is not there
_LOST_INTRUDING = 0.3  # nor is one with more of it in free space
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
    """Shares (20,) of the skin round each joint.

    Attributes:
        in_view, exposed, seen: as in `Visibility`. Skin is seen only if it also explains a point.
        intruding: it lies where a sensor saw through.
        clearness: its mean `Fit.clearness`.
    """

    in_view: np.ndarray
    exposed: np.ndarray
    seen: np.ndarray
    intruding: np.ndarray
    clearness: np.ndarray

    @property
    def is_lost(self) -> bool:
        return bool(self.seen.mean() < _LOST_SEEN or self.intruding.mean() > _LOST_INTRUDING)

    @property
    def quality(self) -> float:
        """From 0 to 1, how much this frame can teach of the body's shape."""
        return float(self.strength.mean() * self.seen.mean()) ** 2

    @property
    def strength(self) -> np.ndarray:
        """(20,) from 0 for a joint that this frame does nothing to bear out, to 1. It is not a probability."""
        seen = (self.seen - _SEEN_BY_CHANCE) / (_SEEN_ENOUGH - _SEEN_BY_CHANCE)
        clear = (_INTRUDING_TOO_MUCH - self.intruding) / (_INTRUDING_TOO_MUCH - _INTRUDING_BY_CHANCE)
        strength = (
            seen.clip(0, 1) * clear.clip(0, 1) * (0.8 + 0.2 * self.seen) * np.minimum(self.clearness / _CLEAR_ENOUGH, 1)
        )
        for joint, above, below in _BETWEEN:
            strength[joint] = max(strength[joint], _BETWEEN_SHARE * min(strength[above], strength[below].max()))
        return np.minimum(strength, _SURER_THAN_PARENT * np.where(_IS_OUTER, strength[j.PARENTS], 1))


_IS_OUTER = np.array([name.endswith(("wrist", "hand", "foot")) for name in j.JOINTS])


def support_of(fit: Fit) -> Support:
    """How well a fit's own evidence bears out each of its joints."""
    explained = topology().patches[fit.pairs.vertices[fit.misfits < _EXPLAINED]]
    seen = fit.visibility.is_seen & (np.bincount(explained, minlength=PATCH_COUNT) > 0)
    by_patch = [fit.visibility.is_in_view, fit.visibility.is_exposed, seen, fit.intrusions, fit.clearness]
    return Support(*np.einsum("kp,jp->kj", np.array(by_patch), _joint_patches()))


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
