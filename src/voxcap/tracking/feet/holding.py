"""Holding a slow foot in its place.

It is never held more than a little way from where it was measured, so a shuffle, a dragged foot and a treadmill's belt
all come through.
"""

from math import hypot, radians

import numpy as np

from voxcap.body.kinematics import turn_between, turned

_CLEAN_M = 0.01  # the `tight_m` of clean depth. The figures below grow with the noise.
_STILL_M_S = 0.2  # at this speed a point is held half as far
_SPEED_MEMORY_S = 0.03
# How far from its measured place and turn a foot may be held.
_ALONG_GROUND_M = 0.012
_IN_AIR_M = 0.005
_TURN_RAD = radians(1.5)
_AIR_WEIGHT = 0.05  # of an end in the air as the pivot, against one on the ground


class HeldFoot:
    """One foot, from the frame in which it has this ball (3,), rotation (3, 3) and heel (3,), as in `FootShape`.

    Attributes:
        ball_m, world_from_foot: where it is held.
        stillness: of the heel and the ball, from 0 to 1.
        nearness: of each to the ground, from 0 to 1. The caller sets it, and the foot rolls and pivots on the nearer.
    """

    def __init__(self, ball_m: np.ndarray, world_from_foot: np.ndarray, heel_m: np.ndarray) -> None:
        self.ball_m = ball_m.copy()
        self.world_from_foot = world_from_foot
        self.stillness = [1.0, 1.0]
        self.nearness = [1.0, 1.0]
        self._ends_m = [(ball_m + world_from_foot @ heel_m).tolist(), ball_m.tolist()]
        self._velocities_m_s = [[0.0] * 3, [0.0] * 3]

    def update(
        self, ball_m: np.ndarray, world_from_foot: np.ndarray, heel_m: np.ndarray, elapsed_s: float, tight_m: float
    ) -> None:
        noise = tight_m / _CLEAN_M
        ends_m = [(ball_m + world_from_foot @ heel_m).tolist(), ball_m.tolist()]
        for end, place_m in enumerate(ends_m):
            self._velocities_m_s[end] = [
                (_SPEED_MEMORY_S * velocity + now - before) / (_SPEED_MEMORY_S + elapsed_s)
                for velocity, now, before in zip(self._velocities_m_s[end], place_m, self._ends_m[end], strict=True)
            ]
            self.stillness[end] = 1 / (1 + (hypot(*self._velocities_m_s[end]) / (noise * _STILL_M_S)) ** 4)
        self._ends_m = ends_m

        turn_rad = turn_between(world_from_foot, self.world_from_foot)
        turn_rad *= _share_within(hypot(*turn_rad.tolist()), noise * _TURN_RAD * min(self.stillness))
        held = turned(turn_rad, world_from_foot)

        heel, ball = (still * (near + _AIR_WEIGHT) for still, near in zip(self.stillness, self.nearness, strict=True))
        on_heel_m = (self.world_from_foot - held) @ heel_m  # how the ball moves if the heel stays put
        x_m, y_m, z_m = (self.ball_m + heel / (heel + ball) * on_heel_m - ball_m).tolist()
        firmness = noise * max(self.stillness)
        along_m = _IN_AIR_M + max(self.nearness) * (_ALONG_GROUND_M - _IN_AIR_M)
        along = _share_within(hypot(x_m, y_m), firmness * along_m)
        up = _share_within(abs(z_m), firmness * _IN_AIR_M)
        self.ball_m = ball_m + np.array([along * x_m, along * y_m, up * z_m])
        self.world_from_foot = held


def _share_within(size: float, limit: float) -> float:
    return 1.0 if size <= limit else limit / size
