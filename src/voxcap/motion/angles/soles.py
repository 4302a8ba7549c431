"""Where the sole of each foot lies, in a motion that has only the ankle and the ball of the foot."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from voxcap.motion import joints as j
from voxcap.motion.bones import FOOT_PITCH_RAD
from voxcap.motion.landmarks import Landmarks
from voxcap.motion.rotations import from_euler, inverse, turned, unit
from voxcap.motion.standard_body import known_median

SoleSource = Literal["heel markers", "flat foot", "ankle height", "assumed"]

_HIPS = (j.LEFT_HIP, j.RIGHT_HIP)
# A foot is flat when its ankle and ball are both this near their lowest, under a shank that is about upright.
_NEAR_LOWEST_M = 0.015
_LOWEST_PERCENTILE = 10
_MAX_SHANK_LEANS_RAD = np.radians([25, 60])  # the second is for a crouch, in which no shank is ever upright
# How far below the ankle the ball of a flat foot can be. A toe marker sits on top of the foot, so it lies higher.
_FLAT_PITCH_RANGE_RAD = np.radians([-10, 45])
_FLAT_MARKER_PITCH_RANGE_RAD = np.radians([-10, 25])
_USUAL_MARKER_PITCH_RAD = np.radians(8)
_HEEL_IS_UP_RAD = np.radians(10)  # heel markers are level with the toe's to within less than this
# An ankle's height over the shank's length: the usual one, and more than any flat foot has, even in a shoe.
_USUAL_ANKLE_HEIGHT = 0.18
_RAISED_ANKLE_HEIGHT = 0.28
_MAX_BALL_HEIGHT_M = 0.07  # a planted ball that is higher shows that the floor is not at z = 0


@dataclass(frozen=True, eq=False)
class Soles:
    """`world_from_sole` (F, 2, 3, 3) is left and right, and the identity for a flat foot that points to -Y.

    `sources` says for each foot what its zero was taken from.
    """

    world_from_sole: np.ndarray
    sources: tuple[SoleSource, ...]


def find_soles(positions_m: np.ndarray, landmarks: Landmarks | None, *, prefer_heels: bool) -> Soles:
    """The soles' axes, from joints (F, 20, 3).

    Args:
        landmarks: of the same frames, if the joints came from markers.
        prefer_heels: use heel markers wherever there are any. Otherwise they serve only if no foot is ever flat.
    """
    pitch_rad, source = _flat_pitch_rad(positions_m, from_markers=landmarks is not None)
    insteps = [_instep_axes(positions_m, hip) for hip in _HIPS]
    from_heels = [
        np.full(2, np.nan) if landmarks is None else _offsets_rad(instep, landmarks.soles_forward[:, foot])
        for foot, instep in enumerate(insteps)
    ]
    comes_down = source == "flat foot" and any(abs(pitch_rad - each[0]) < _HEEL_IS_UP_RAD for each in from_heels)
    axes = []
    sources: list[SoleSource] = []
    for instep, (heel_pitch_rad, heel_turn_rad) in zip(insteps, from_heels, strict=True):
        if np.isfinite(heel_pitch_rad) and (prefer_heels or not comes_down):
            axes.append(instep @ from_euler("xz", np.array([-heel_pitch_rad, heel_turn_rad])))
            sources.append("heel markers")
        else:
            axes.append(instep @ from_euler("x", np.array([-pitch_rad])))
            sources.append(source)
    return Soles(np.stack(axes, 1), tuple(sources))


def _instep_axes(positions_m: np.ndarray, hip: int) -> np.ndarray:
    """(F, 3, 3) with -y from the ankle to the ball, and x square to that line and the shank."""
    knee_m, ankle_m, ball_m = (positions_m[:, hip + step] for step in (1, 2, 3))
    back = unit(ankle_m - ball_m)
    left = unit(np.cross(back, knee_m - ankle_m))
    axes = np.stack([left, back, np.cross(left, back)], -1)
    return np.where(np.isnan(left)[:, :1, None], np.nan, axes)


def _offsets_rad(world_from_instep: np.ndarray, sole_forward: np.ndarray) -> np.ndarray:
    """(2,) how far the line from heel to toe points above the instep, and to its left.

    These are the conventional gait model's two static foot offsets. They are constants of a foot, so a heel marker
    need be seen only now and then.
    """
    left, back, up = turned(inverse(world_from_instep), sole_forward).T
    return np.array([known_median(np.arctan2(up, -back)), known_median(np.arcsin(left.clip(-1, 1)))])


def _flat_pitch_rad(positions_m: np.ndarray, *, from_markers: bool) -> tuple[float, SoleSource]:
    """How far the ball of a flat foot lies below the ankle.

    The flatter foot's serves for both, so that a heel that never comes down still shows as plantarflexion.
    """
    low, high = _FLAT_MARKER_PITCH_RANGE_RAD if from_markers else _FLAT_PITCH_RANGE_RAD
    for lean_rad in _MAX_SHANK_LEANS_RAD:
        feet = [foot for hip in _HIPS if (foot := _lowest_foot(positions_m, hip, lean_rad))]
        if flat := [foot.pitch_rad for foot in feet if low < foot.pitch_rad < high and not foot.is_raised]:
            return min(flat), "flat foot"
    if lowered := [foot.lowered_pitch_rad for foot in feet if foot.is_raised and low < foot.lowered_pitch_rad < high]:
        return float(np.mean(lowered)), "ankle height"
    return (_USUAL_MARKER_PITCH_RAD if from_markers else FOOT_PITCH_RAD), "assumed"


@dataclass(frozen=True)
class _LowestFoot:
    """A foot at its lowest. `lowered_pitch_rad` is what its pitch would be with the ankle at the usual height."""

    pitch_rad: float
    is_raised: bool
    lowered_pitch_rad: float


def _lowest_foot(positions_m: np.ndarray, hip: int, max_lean_rad: float) -> _LowestFoot | None:
    knee_m, ankle_m, ball_m = (positions_m[:, hip + step] for step in (1, 2, 3))
    pitch_rad = np.arcsin(unit(ankle_m - ball_m)[:, 2])
    low = (unit(knee_m - ankle_m)[:, 2] > np.cos(max_lean_rad)) & np.isfinite(pitch_rad)
    heights_m = np.column_stack([ankle_m[:, 2], ball_m[:, 2]])
    if low.any():
        low &= (heights_m < np.percentile(heights_m[low], _LOWEST_PERCENTILE, axis=0) + _NEAR_LOWEST_M).all(1)
    if not low.any():
        return None
    ankle_height_m, ball_height_m = np.median(heights_m[low], axis=0)
    shank_m = np.median(np.linalg.norm(knee_m - ankle_m, axis=1)[low])
    instep_m = np.median(np.linalg.norm(ankle_m - ball_m, axis=1)[low])
    drop_m = _USUAL_ANKLE_HEIGHT * shank_m - ball_height_m
    return _LowestFoot(
        pitch_rad=float(np.median(pitch_rad[low])),
        is_raised=bool(0 < ball_height_m < _MAX_BALL_HEIGHT_M and ankle_height_m > _RAISED_ANKLE_HEIGHT * shank_m),
        lowered_pitch_rad=float(np.arcsin(np.clip(drop_m / instep_m, -1, 1))),
    )
