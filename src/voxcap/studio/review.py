"""What the review's timeline shows of one person: angles, doubtful stretches and strides."""

from itertools import pairwise
from typing import Any

import numpy as np

from voxcap.analysis.gait.measures import measure_gait
from voxcap.errors import VoxcapError
from voxcap.motion.angles.joint_angles import SIDES, joint_angles
from voxcap.motion.angles.segments import MIN_CONFIDENCE
from voxcap.motion.joints import JOINT_INDEX, SCORED_JOINTS
from voxcap.motion.skeleton import Motion
from voxcap.viewer.scene_data import numbers

CURVES = ("knee_flexion", "hip_flexion", "ankle_dorsiflexion", "hip_adduction", "shoulder_elevation", "elbow_flexion")
_MAIN_JOINTS = [JOINT_INDEX[name] for name in SCORED_JOINTS]
_LONGEST_STRIDE = 1.6  # times the median; strikes that are further apart belong to different passes


def timeline_data(motion: Motion, times_s: np.ndarray) -> dict[str, Any]:
    """`times_s` are those of the take's frames. Each curve has one value for each, or None."""
    angles = joint_angles(motion, convention="lab")
    inside = motion.frames < len(times_s)

    def by_frame(values: np.ndarray) -> list[float | None]:
        spread = np.full(len(times_s), np.nan)
        spread[motion.frames[inside]] = values[inside]
        return numbers(spread, 1)

    return {
        "curves": {name: {side: by_frame(angles.degrees[f"{side}_{name}"]) for side in SIDES} for name in CURVES},
        "doubtful": doubtful_stretches(motion, times_s),
        "strides": strides(motion),
    }


def doubtful_stretches(motion: Motion, times_s: np.ndarray) -> list[list[float]]:
    """[start_s, end_s] wherever the person is absent, or a main joint is inferred rather than seen."""
    is_sure = (motion.confidence[:, _MAIN_JOINTS] >= MIN_CONFIDENCE).all(axis=1)
    is_doubtful = ~np.isin(np.arange(len(times_s)), motion.frames[is_sure])
    edges = np.flatnonzero(np.diff(np.r_[False, is_doubtful, False]))
    return times_s[edges.clip(max=len(times_s) - 1)].reshape(-1, 2).tolist()


def strides(motion: Motion) -> list[dict[str, Any]]:
    """From each foot strike to the same foot's next. None if the person does not walk."""
    try:
        events = measure_gait(motion).events
    except VoxcapError:
        return []
    found = [
        (round(float(start_s), 3), round(float(end_s), 3), side)
        for side in SIDES
        for start_s, end_s in pairwise(each.time_s for each in events if each.kind == "strike" and each.side == side)
    ]
    longest_s = _LONGEST_STRIDE * np.median([end_s - start_s for start_s, end_s, _ in found] or [0])
    return [
        {"side": side, "span": [start_s, end_s]}
        for start_s, end_s, side in sorted(found)
        if end_s - start_s < longest_s
    ]
