"""Choosing among each joint's proposals, so that limbs have the right length, lie in the body, and are two."""

import numpy as np

from voxcap.compiled import kernel
from voxcap.fusion.body import VOXEL_M, is_occupied
from voxcap.motion.joints import JOINTS, LEFT_HIP, LEFT_SHOULDER, MIRRORED
from voxcap.pose.proposals import MODES

_OPTIONS = 2 * MODES  # a joint's own modes, and the other side's
_OTHER_SIDE_SHARE = 0.2  # about how often the forest mistakes the side
_NO_VOTES = 0.0001  # keeps the log finite
_MODE_SPREAD_M, _LENGTH_SPREAD_M = 0.05, 0.045  # how far the votes err
_COLLISION_M = 0.045  # a left and a right joint nearer than this are one and the same
# In logs of the votes' weight: for a bone wholly outside the voxels, for a collision, and for a bone with no end.
_OUTSIDE_COST, _COLLISION_COST, _MISSING_COST = 3.0, 2.5, 10.0
_LENGTH_COST = 2.5
_TIP_SHARE = 0.5  # hands and feet are voted for less surely than the rest
_LIMBS_KEPT = 12


@kernel
def choose_joints(
    modes_m: np.ndarray,
    weights: np.ndarray,
    lengths_m: np.ndarray,
    blocks: np.ndarray,
    origin_m: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Positions (20, 3), the weight of votes at each, and other ways for each limb (kept, 20, 3), best first."""
    options_m, support = np.empty((len(JOINTS), _OPTIONS, 3)), np.zeros((len(JOINTS), _OPTIONS))
    scores = np.full((len(JOINTS), _OPTIONS), -1e9)
    for joint in range(len(JOINTS)):
        other = MIRRORED[joint]
        for option in range(_OPTIONS):
            at = options_m[joint, option]
            for a in range(3):
                source = joint if option < MODES else other
                at[a] = modes_m[source, option % MODES, a]
            if np.isnan(at[0]):
                continue
            for mode in range(MODES):
                own = weights[joint, mode] * _closeness(at, modes_m[joint, mode], _MODE_SPREAD_M)
                theirs = weights[other, mode] * _closeness(at, modes_m[other, mode], _MODE_SPREAD_M)
                support[joint, option] = max(support[joint, option], own, _OTHER_SIDE_SHARE * theirs)
            scores[joint, option] = np.log(support[joint, option] + _NO_VOTES)

    chosen = np.empty(len(JOINTS), np.int64)
    for joint in range(len(JOINTS)):
        chosen[joint] = np.argmax(scores[joint, :MODES])
    others_m = np.full((_LIMBS_KEPT, len(JOINTS), 3), np.nan)
    for left in (LEFT_SHOULDER, LEFT_HIP):
        right = MIRRORED[left]
        left_limbs, left_scores = _best_limbs(left, chosen[left], options_m, scores, lengths_m, blocks, origin_m)
        right_limbs, right_scores = _best_limbs(right, chosen[right], options_m, scores, lengths_m, blocks, origin_m)
        best = -np.inf
        for i in range(_LIMBS_KEPT):
            for step in range(3):
                for a in range(3):
                    others_m[i, left + 1 + step, a] = options_m[left + 1 + step, left_limbs[i, step], a]
                    others_m[i, right + 1 + step, a] = options_m[right + 1 + step, right_limbs[i, step], a]
            for k in range(_LIMBS_KEPT):
                score = left_scores[i] + right_scores[k]
                for step in range(3):
                    a, b = (
                        options_m[left + 1 + step, left_limbs[i, step]],
                        options_m[right + 1 + step, right_limbs[k, step]],
                    )
                    score -= _COLLISION_COST * _closeness(a, b, _COLLISION_M)
                if score > best:
                    best = score
                    for step in range(3):
                        chosen[left + 1 + step], chosen[right + 1 + step] = left_limbs[i, step], right_limbs[k, step]
    positions_m, backing = np.empty((len(JOINTS), 3)), np.empty(len(JOINTS))
    for joint in range(len(JOINTS)):
        backing[joint] = support[joint, chosen[joint]]
        for a in range(3):
            positions_m[joint, a] = options_m[joint, chosen[joint], a]
    return positions_m, backing, others_m


@kernel
def distance(a: np.ndarray, b: np.ndarray) -> float:
    return np.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


@kernel
def _closeness(a: np.ndarray, b: np.ndarray, spread_m: float) -> float:
    gap = distance(a, b) / spread_m
    return np.exp(-0.5 * gap * gap) if gap < 5 else 0.0


@kernel
def _bone_score(a: np.ndarray, b: np.ndarray, length_m: float, blocks: np.ndarray, origin_m: np.ndarray) -> float:
    misfit = (distance(a, b) - length_m) / _LENGTH_SPREAD_M
    if np.isnan(misfit):
        return -_MISSING_COST
    outside = 0
    for step in range(1, 7):
        t = step / 6
        x, y, z = a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1]), a[2] + t * (b[2] - a[2])
        outside += not is_occupied(
            blocks, int((x - origin_m[0]) / VOXEL_M), int((y - origin_m[1]) / VOXEL_M), int((z - origin_m[2]) / VOXEL_M)
        )
    return -_LENGTH_COST * np.log1p(misfit * misfit / 4) - _OUTSIDE_COST * outside / 6


@kernel
def _best_limbs(
    root: int,
    root_option: int,
    options_m: np.ndarray,
    scores: np.ndarray,
    lengths_m: np.ndarray,
    blocks: np.ndarray,
    origin_m: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The best options for a limb's three further joints (kept, 3), and their scores."""
    middle, end, tip = root + 1, root + 2, root + 3
    tips, end_scores = np.zeros(_OPTIONS, np.int64), np.full(_OPTIONS, -np.inf)
    for e in range(_OPTIONS):
        for t in range(_OPTIONS):
            bone = _bone_score(options_m[end, e], options_m[tip, t], lengths_m[tip], blocks, origin_m)
            score = scores[end, e] + _TIP_SHARE * (max(scores[tip, t], -3 * _MISSING_COST) + bone)
            if score > end_scores[e]:
                tips[e], end_scores[e] = t, score
    totals = np.empty(_OPTIONS * _OPTIONS)
    for m in range(_OPTIONS):
        upper = _bone_score(options_m[root, root_option], options_m[middle, m], lengths_m[middle], blocks, origin_m)
        for e in range(_OPTIONS):
            lower = _bone_score(options_m[middle, m], options_m[end, e], lengths_m[end], blocks, origin_m)
            totals[m * _OPTIONS + e] = scores[middle, m] + upper + lower + end_scores[e]
    limbs, limb_scores = np.empty((_LIMBS_KEPT, 3), np.int64), np.empty(_LIMBS_KEPT)
    for rank in range(_LIMBS_KEPT):
        best = np.argmax(totals)
        limbs[rank, 0], limbs[rank, 1], limbs[rank, 2] = best // _OPTIONS, best % _OPTIONS, tips[best % _OPTIONS]
        limb_scores[rank], totals[best] = totals[best], -np.inf
    return limbs, limb_scores
