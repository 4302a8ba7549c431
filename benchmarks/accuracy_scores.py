"""The errors of one take's tracking, and the figures of any number of takes. `accuracy.py` explains the columns."""

from collections import defaultdict

import numpy as np
from scipy.optimize import linear_sum_assignment

from voxcap import JOINTS
from voxcap.motion import joints as j
from voxcap.motion.rotations import unit

SCORED = [JOINTS.index(name) for name in j.SCORED_JOINTS]
NEAR_S = 0.025
PLANTED_M_S = 0.05
SURE = 0.5
HYPEREXTENDED = 5  # degrees
FLAT_FOOT = 0.7  # the least horizontal share of a foot that has a direction from above


def at_times(motion, times_s):
    """Interpolated positions, and the nearest frames' confidence and head rotations; NaN, 0 and NaN in gaps."""
    positions_m, confidence = np.full((len(times_s), len(JOINTS), 3), np.nan), np.zeros((len(times_s), len(JOINTS)))
    heads = np.full((len(times_s), 3, 3), np.nan)
    if motion is not None:
        places = np.interp(times_s, motion.times_s, np.arange(len(motion))).round(2)
        rows, before, after = (rounded(places).astype(int) for rounded in (np.rint, np.floor, np.ceil))
        found = abs(motion.times_s[rows] - times_s) < NEAR_S
        between_m = motion.positions_m[before]
        between_m = between_m + (places % 1)[:, None, None] * (motion.positions_m[after] - between_m)
        positions_m[found], confidence[found] = between_m[found], motion.confidence[rows[found]]
        if motion.world_from_bone is not None:
            heads[found] = motion.world_from_bone[rows[found], j.HEAD]
    return positions_m, confidence, heads


def distances_m(positions_m, true_m):
    """Infinite where a joint was not found, and NaN where the reference lacks it."""
    gaps_m = np.nan_to_num(np.linalg.norm(positions_m - true_m, axis=-1), nan=np.inf)
    return np.where(np.isnan(true_m[..., 0]), np.nan, gaps_m)[:, SCORED]


def dot(first, second):
    return (first * second).sum(axis=-1)


def joint_angles(positions_m):
    """Degrees (frames, 2), left and right, by name."""
    limbs_m = np.stack([positions_m[:, j.LEFT_SHOULDER : j.RIGHT_SHOULDER], positions_m[:, j.RIGHT_SHOULDER :]], 1)
    upper_arm, forearm, _, _, thigh, shin, foot = np.moveaxis(unit(np.diff(limbs_m, axis=2)), 2, 0)
    up = unit(positions_m[:, [j.NECK]] - positions_m[:, [j.PELVIS]])
    left = unit(positions_m[:, [j.LEFT_HIP]] - positions_m[:, [j.RIGHT_HIP]])
    radians = {
        "knee": np.arccos(dot(thigh, shin).clip(-1, 1)),
        "elbow": np.arccos(dot(upper_arm, forearm).clip(-1, 1)),
        "hip": np.arctan2(dot(thigh, unit(np.cross(left, up))), dot(thigh, -up)),
        "ankle": np.arccos(dot(shin, foot).clip(-1, 1)),
        "toes": np.where(
            np.hypot(foot[..., 0], foot[..., 1]) > FLAT_FOOT, np.arctan2(foot[..., 1], foot[..., 0]), np.nan
        ),
        "signed knee": np.arctan2(dot(np.cross(thigh, shin), left), dot(thigh, shin)),
    }
    return {name: np.degrees(angle) for name, angle in radians.items()}


def mean(values, axis=None):
    """Of the finite values; NaN if there are none."""
    known = np.isfinite(values)
    count = known.sum(axis)
    return np.where(known, values, 0).sum(axis) / np.where(count, count, np.nan)


def person_errors(estimate, reference):
    true_m, _, true_heads = at_times(reference, reference.times_s)
    positions_m, confidence, heads = at_times(estimate, reference.times_s)
    ours, theirs = joint_angles(positions_m), joint_angles(true_m)
    errors = {name: (ours[name] - theirs[name] + 180) % 360 - 180 for name in ours}
    backwards = (theirs["signed knee"] < -HYPEREXTENDED) & (theirs["knee"] < 45)
    errors["knee"] = np.where(backwards, errors.pop("signed knee"), errors["knee"])
    for name in ("hip", "ankle", "toes"):
        errors[name] -= mean(errors[name], axis=0)
    errors["head"] = np.degrees(np.arccos((((heads * true_heads).sum(axis=(1, 2)) - 1) / 2).clip(-1, 1)))
    speed_m_s, true_speed_m_s = (
        np.linalg.norm(np.diff(each_m[:, [j.LEFT_ANKLE, j.RIGHT_ANKLE]], axis=0), axis=2)
        / np.diff(reference.times_s)[:, None]
        for each_m in (positions_m, true_m)
    )
    errors["slide"] = speed_m_s[true_speed_m_s < PLANTED_M_S]
    gaps_m = distances_m(positions_m, true_m)
    return errors | {"gaps": gaps_m[~np.isnan(gaps_m)], "confidence": confidence[:, SCORED][~np.isnan(gaps_m)]}


def take_errors(estimates, references):
    """Every error in one take, by kind. Each true person is matched with one estimated person for the whole take."""
    candidates = [*estimates, *[None] * (len(references) - len(estimates))]
    costs = [
        [mean(distances_m(at_times(each, true.times_s)[0], true.positions_m).clip(max=1)) for each in candidates]
        for true in references
    ]
    people = [person_errors(candidates[k], references[i]) for i, k in zip(*linear_sum_assignment(costs), strict=True)]
    return pooled(people) | {"extra": np.array([len(candidates) - len(references)])}


def pooled(many_errors):
    by_kind = defaultdict(list)
    for errors in many_errors:
        for kind, values in errors.items():
            by_kind[kind].append(values.ravel())
    return {kind: np.concatenate(parts) for kind, parts in by_kind.items()}


def figures(errors):
    """Each column's heading and text."""
    gaps_m, sure = errors["gaps"], errors["confidence"] >= SURE
    one_decimal = {
        "mean": 100 * mean(gaps_m),
        **{name: np.sqrt(mean(errors[name] ** 2)) for name in ("knee", "elbow", "hip", "ankle")},
        "head": mean(errors["head"]),
        "toes": mean(abs(errors["toes"])),
        "slide": 100 * mean(errors["slide"]),
    }
    texts = {
        "@10": f"{mean(gaps_m < 0.1):.3f}",
        "@5": f"{mean(gaps_m < 0.05):.3f}",
        **{name: f"{value:.1f}" for name, value in one_decimal.items()},
        "sure": f"{mean(sure):.2f}",
        "misled": f"{mean(gaps_m[sure] >= 0.1):.3f}",
        "extra": str(errors["extra"].sum()),
    }
    return {name: text.replace("nan", "-") for name, text in texts.items()}
