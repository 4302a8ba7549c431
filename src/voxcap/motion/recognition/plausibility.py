"""One check of a body as a whole, which catches a misreading whatever its cause."""

import numpy as np

from voxcap.motion import joints as j
from voxcap.motion.recognition.conventions import posture_up, rests_on_floor, sitting_up
from voxcap.motion.rotations import unit
from voxcap.motion.standard_body import FROM_PARENT_M, known_median, some_frames

# All limits are wide enough for children, for animators' rigs and for a single Kinect's noise.
_SIZE = (0.35, 1.4)  # beside an adult of 1.75 m
_LIMB_SHARE = (0.5, 1.4)  # of what the rest of the body leads one to expect
_MAX_SIDE_RATIO = 1.35
_MAX_SPREAD = 0.4  # between the quartiles of a bone's length, as a share of its median
_MIN_UPRIGHT = 0.5  # the cosine of 60 degrees
_BELOW_FLOOR_M = -0.3

_LIMB_ENDS = [root + step for root in (j.LEFT_SHOULDER, j.LEFT_HIP) for step in (1, 2)]
_LIMBS = [(j.PARENTS[end], end) for left in _LIMB_ENDS for end in (left, j.MIRRORED[left])]
# Other distances, and their limits in metres on an adult of 1.75 m.
_SPANS_M = {
    (j.LEFT_HIP, j.RIGHT_HIP): (0.08, 0.32),
    (j.LEFT_SHOULDER, j.RIGHT_SHOULDER): (0.18, 0.68),
    (j.PELVIS, j.NECK): (0.28, 0.85),
    (j.NECK, j.HEAD): (0.02, 0.42),
    **{(joint, joint + 1): (0.0, 0.3) for joint in (j.LEFT_WRIST, j.RIGHT_WRIST, j.LEFT_ANKLE, j.RIGHT_ANKLE)},
}


def doubts(positions_m: np.ndarray, *, up_is_known: bool, is_tracked: bool = False) -> list[str]:
    """What is unlike a person in joints (F, 20, 3) with Z up: sentences that name the joints and the flag to use.

    In a skeleton that a sensor tracked (`is_tracked`), bones may differ between the sides and from frame to frame.
    """
    positions_m = some_frames(positions_m)
    lengths_m = {(a, b): np.linalg.norm(positions_m[:, a] - positions_m[:, b], axis=1) for a, b in (*_LIMBS, *_SPANS_M)}
    medians_m = {pair: known_median(each) for pair, each in lengths_m.items() if np.isfinite(each).any()}
    usual_m = {pair: float(np.linalg.norm(FROM_PARENT_M[pair[1]])) for pair in _LIMBS if pair in medians_m}
    size = known_median(np.array([medians_m[pair] / usual_m[pair] for pair in usual_m if medians_m[pair]]), 1.0)

    found = []
    if not _SIZE[0] < size < _SIZE[1]:
        longest = max(usual_m, key=medians_m.__getitem__)
        found.append(
            f"It is {size:.3g} times an adult's size: {_named(longest)} is {medians_m[longest]:.3g} m. Set --units."
        )
    limits_m = _SPANS_M | {pair: (_LIMB_SHARE[0] * each, _LIMB_SHARE[1] * each) for pair, each in usual_m.items()}
    odd = []
    for pair, length_m in medians_m.items():
        low_m, high_m = (size * limit_m for limit_m in limits_m[pair])
        other_m = medians_m.get((j.MIRRORED[pair[0]], j.MIRRORED[pair[1]]), np.nan)
        if not low_m <= length_m <= high_m:
            odd.append(f"{_named(pair)} is {length_m:.2f} m (expected {low_m:.2f} to {high_m:.2f})")
        elif is_tracked or pair not in usual_m:
            continue
        elif length_m > _MAX_SIDE_RATIO * other_m:
            odd.append(f"{_named(pair)} is {length_m:.2f} m, against {other_m:.2f} on the other side")
        elif np.ptp(ends_m := np.nanquantile(lengths_m[pair], [0.25, 0.75])) > _MAX_SPREAD * length_m:
            odd.append(f"{_named(pair)} varies from {ends_m[0]:.2f} to {ends_m[1]:.2f} m")
    hips, shoulders = (unit(positions_m[:, k] - positions_m[:, j.MIRRORED[k]]) for k in (j.LEFT_HIP, j.LEFT_SHOULDER))
    if known_median((hips * shoulders).sum(1)) < -0.5:
        odd.append("left_hip is on the side of right_shoulder")
    if odd:
        found.append(f"Its proportions are odd: {'; '.join(odd)}. Name those joints' points with --mapping.")
    return found + _doubts_about_up(positions_m, up_is_known)


def _doubts_about_up(positions_m: np.ndarray, up_is_known: bool) -> list[str]:
    posture = posture_up(positions_m)
    if posture is None or posture.direction[2] > _MIN_UPRIGHT * np.linalg.norm(posture.direction):
        return []
    if sitting_up(positions_m, ["z"]):
        return []
    lowest_m = known_median(np.fmin.reduce(positions_m[..., 2], axis=1))
    if lowest_m > _BELOW_FLOOR_M if up_is_known else rests_on_floor(positions_m, "z") and posture.direction[2] > -0.5:
        return []
    lean_deg = np.degrees(np.arccos(np.nan_to_num(unit(posture.direction)[2])))
    return [f"From {posture.between} it leans {lean_deg:.0f} degrees. Unless the person really lay so, set --up."]


def _named(pair: tuple[int, int]) -> str:
    return f"{j.JOINTS[pair[0]]} to {j.JOINTS[pair[1]]}"
