"""Learning where a person's soles are from how they stand on the floor.

No sensor sees a sole, and shoes differ. What is learned here shapes the mesh alone, and moves no joint.
"""

from math import ceil, radians, tan

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.kinematics import Bones
from voxcap.motion.sole_shape import Sole

_FEET = arm.both_sides(arm.FOOT)
_BALLS = [arm.LEFT_BALL, arm.RIGHT_BALL]
_MOST_SAMPLES = 512  # beyond this every other one is dropped, so that memory stays flat
_USUAL_DEPTH = 0.22  # of the distance from the ankle to the ball: a thin shoe
_DEPTH_RANGE = (0.1, 0.42)
_HEEL_BEHIND_BALL = 1.05  # likewise
_MOST_DIFFERENCE_M = 0.015  # between the two depths: a foot that never comes down does not get a platform
_BALL_HEIGHTS_M = (-0.04, 0.12)  # a ball outside these is not on the floor
_BESIDE_LOWER_FOOT_M = 0.04
# The fit tips a shod foot's toes up, as a shoe's are thick. A raised heel is likely the person's own, and must show.
_SLOPE_Y_RANGE = (-tan(radians(4)), tan(radians(12)))
_SLOPE_X_RANGE = (-tan(radians(6)), tan(radians(6)))
_FLAT_SLOPES_Y = (-tan(radians(12)), tan(radians(22)))  # a foot that is steeper says nothing of the slope
_LEAST_UP = 0.5  # the cosine of the steepest foot that says something of the depth
_STILL_UP_M_S = 0.08
_STILL_ALONG_M_S = 0.4
_USUAL_WEIGHT = 0.05  # of the usual sole, in frames of a still foot


class SoleLearner:
    """Give it one person's frames in order of time, forwards or backwards."""

    def __init__(self) -> None:
        self._time_s = np.nan
        self._last_m = np.zeros((4, 3))
        self._samples: list[np.ndarray] = []
        self._stride = 1
        self._frames = 0

    def add(self, time_s: float, bones: Bones) -> None:
        points_m = bones.landmarks_m[[*_FEET, *_BALLS]]
        elapsed_s = abs(time_s - self._time_s) or np.nan
        if self._frames % self._stride == 0:
            velocities_m_s = (points_m - self._last_m) / elapsed_s
            self._samples.append(np.concatenate([points_m, velocities_m_s, bones.world_from_bone[_FEET, 2]]))
            if len(self._samples) == _MOST_SAMPLES:
                self._samples = self._samples[::2]
                self._stride *= 2
        self._frames += 1
        self._time_s = time_s
        self._last_m = points_m

    def soles(self, share: float = 1.0) -> list[Sole]:
        """Left and right, from this share of the frames, the latest ones. There must have been a frame."""
        samples = np.array(self._samples[-ceil(share * len(self._samples)) :])
        ankles_m, balls_m, ankles_m_s, balls_m_s, ups = samples.reshape(-1, 5, 2, 3).swapaxes(0, 1)
        length_m = float(np.linalg.norm(ankles_m[-1] - balls_m[-1], axis=1).mean())
        rates = (ankles_m_s[..., 2] ** 2 + balls_m_s[..., 2] ** 2) / _STILL_UP_M_S**2
        rates += (balls_m_s[..., :2] ** 2).sum(axis=2) / _STILL_ALONG_M_S**2
        heights_m = balls_m[..., 2]
        weights = np.nan_to_num(1 / (1 + rates), nan=2 * _USUAL_WEIGHT) * (ups[..., 2] > _LEAST_UP)
        weights *= heights_m < heights_m.min(axis=1, keepdims=True) + _BESIDE_LOWER_FOOT_M
        left, right = (_sole(heights_m[:, side], ups[:, side], weights[:, side], length_m) for side in range(2))
        deepest_m = min(left.depth_m, right.depth_m) + _MOST_DIFFERENCE_M
        return [sole._replace(depth_m=min(sole.depth_m, deepest_m)) for sole in (left, right)]


def _sole(heights_m: np.ndarray, ups: np.ndarray, weights: np.ndarray, length_m: float) -> Sole:
    """From the ball's heights (N,), the world's up in the foot's axes (N, 3), and how likely each is to stand (N,)."""
    slopes_x, slopes_y = -ups[:, :2].T / np.maximum(ups[:, 2], _LEAST_UP)
    flat = weights * (slopes_y > _FLAT_SLOPES_Y[0]) * (slopes_y < _FLAT_SLOPES_Y[1])
    slope_x = np.clip(_median(slopes_x, flat, 0.0), *_SLOPE_X_RANGE)
    slope_y = np.clip(_median(slopes_y, flat, 0.0), *_SLOPE_Y_RANGE)
    # A foot whose toes are further up than that stands on its heel.
    depths_m = heights_m - _HEEL_BEHIND_BALL * length_m * np.maximum(slopes_y - slope_y, 0)
    depth = _median(
        depths_m / length_m, weights * (heights_m > _BALL_HEIGHTS_M[0]) * (heights_m < _BALL_HEIGHTS_M[1]), _USUAL_DEPTH
    )
    return Sole(float(length_m * np.clip(depth, *_DEPTH_RANGE)), float(slope_x), float(slope_y))


def _median(values: np.ndarray, weights: np.ndarray, usual: float) -> float:
    values = np.append(values, usual)
    order = values.argsort(kind="stable")
    totals = np.append(weights, _USUAL_WEIGHT)[order].cumsum()
    return float(values[order[totals.searchsorted(totals[-1] / 2)]])
