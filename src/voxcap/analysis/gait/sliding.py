"""Walks whose path is wrong: the legs walk, but the whole body slides to and fro over the floor.

Programs that work out the path by holding the lowest foot still do this to someone who drags a toe.
"""

from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d

from voxcap.analysis.gait.events import ANKLES, HIPS, RATE_HZ, Stretch
from voxcap.analysis.gait.passes import Pass
from voxcap.motion.angles.segments import confident_positions
from voxcap.motion.skeleton import Motion
from voxcap.motion.standard_body import known_median

SLIDING_NOTE = (
    "The legs walk, but the feet slide over the floor, so the recorded path was not used. It was worked out from the "
    "legs. Speed, lengths and timing are rough: check the recording."
)
_PACE_SMOOTHING_S = 0.15  # hides the change from one foot to the other
_BACKWARDS_M_S = 0.5  # far more than a tracker's jitter, or the roll of a foot
_MAX_BACKWARDS_SHARE = 0.05
_MIN_LEAD_M = 0.1  # in a kick or a lunge, one foot never gets ahead
# A walker's leg is about 5% shorter in swing than in stance. Rocking on the spot gives 0, and walking backwards less.
_MIN_SHORTENING = 0.015
_MID_SWING = 0.6  # of the way from the other foot's strike to this one's


def slides(recorded: list[Stretch], walk: Pass) -> bool:
    """Whether, in the stretches as they were recorded, the pelvis and a foot go backwards during these steps."""
    start_s = walk.strikes[0].time_s
    end_s = walk.strikes[-1].time_s
    stretch = max(recorded, key=lambda each: min(each.times_s[-1], end_s) - max(each.times_s[0], start_s))
    during = stretch.during(start_s, end_s)
    points_m = np.concatenate([during.pelvis_m[:, None], during.ankles_m], axis=1)
    forward_m_s = (np.gradient(points_m, 1 / RATE_HZ, axis=0) * during.facing[:, None]).sum(2)
    slower_foot_m_s = forward_m_s[:, 1:].min(1)
    slip_m_s = slower_foot_m_s - np.median(slower_foot_m_s)  # a treadmill's belt carries it back, but steadily
    is_backwards = np.maximum(forward_m_s[:, 0], slip_m_s) < -_BACKWARDS_M_S
    return bool(is_backwards.mean() > _MAX_BACKWARDS_SHARE)


def with_path_from_legs(motion: Motion, stretches: list[Stretch]) -> Motion:
    """The motion, moved along the floor at the pace at which the pelvis leaves the foot that bears weight behind."""
    shifts_m = np.zeros((len(motion), 3))
    for stretch in stretches:
        from_pelvis_m = stretch.ankles_m - stretch.pelvis_m[:, None]
        velocities_m_s = np.gradient(from_pelvis_m, 1 / RATE_HZ, axis=0)
        bearing = (velocities_m_s * stretch.facing[:, None]).sum(2).argmin(1)
        pace_m_s = -velocities_m_s[np.arange(len(bearing)), bearing]
        pace_m_s = gaussian_filter1d(pace_m_s, _PACE_SMOOTHING_S * RATE_HZ, axis=0)
        path_m = stretch.pelvis_m[0] + cumulative_trapezoid(pace_m_s, dx=1 / RATE_HZ, axis=0, initial=0)
        rows = slice(*np.searchsorted(motion.times_s, stretch.times_s[[0, -1]] + np.array([-1, 1]) / RATE_HZ))
        for axis, shift_m in enumerate((path_m - stretch.pelvis_m).T):
            shifts_m[rows, axis] = np.interp(motion.times_s[rows], stretch.times_s, shift_m)
    return replace(motion, positions_m=motion.positions_m + shifts_m[:, None])


def legs_walk(motion: Motion, passes: list[Pass]) -> bool:
    """Whether each foot leads in turn, and comes forward on a leg that is more bent than the one that it passes."""
    if any(each.steps_m()[0].min() < _MIN_LEAD_M for each in passes):
        return False
    at_m = confident_positions(motion)
    legs_m = np.linalg.norm(at_m[:, HIPS] - at_m[:, ANKLES], axis=2)
    left_shorter = 1 - legs_m[:, 0] / legs_m[:, 1]
    by_side: dict[str, list[float]] = {"left": [], "right": []}
    for each in passes:
        for before, strike in zip(each.strikes, each.strikes[1:], strict=False):
            time_s = before.time_s + _MID_SWING * (strike.time_s - before.time_s)
            by_side[strike.side].append(float(np.interp(time_s, motion.times_s, left_shorter)))
    in_left_swing, in_right_swing = (known_median(np.array(values)) for values in by_side.values())
    return bool((in_left_swing - in_right_swing) / 2 > _MIN_SHORTENING)
