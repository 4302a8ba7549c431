"""Foot contact at the heel and the ball: slow feet are held, those near the floor are put on it, and toes bend."""

from math import dist, inf, radians
from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.kinematics import Bones, Pose, turned
from voxcap.tracking.feet.holding import HeldFoot
from voxcap.tracking.feet.legs import BALLS, FEET, with_feet_at
from voxcap.tracking.feet.shape import Heights, ShodBody
from voxcap.tracking.feet.support import FLOOR_REACH_M, Stance, Support

# Gaps under the first of each pair are closed, and those over the second are left as they are.
_STANDING_GAPS_M = (0.04, FLOOR_REACH_M)  # under the lower foot of someone who must be standing on something
_NEAR_GAPS_M = (0.008, 0.025)  # under any other foot that is still
_OTHER_END_GAPS_M = (0.004, 0.012)  # under the heel or the ball, when the other is down: about 2 and 5 degrees
_SUNK_M = (0.05, 0.1)  # a foot that is deeper shows that the floor is not at z = 0
_SOLE_DOWN = (0.0, 0.4)  # cosines of a sole's tilt, between which a foot starts to be one that is stood on
_UPRIGHT_LEG = 0.75  # a hip's height over its ankle, in lengths of the leg
_TOUCHING_M = (0.004, 0.008)  # a contact begins under the first, and ends over the second
_RAISED_SLACK_M = 0.008  # added to those on anything but the floor
# How closely a foot follows its goal, as `with_feet_at` takes them.
_FIRM = np.array([0.0003, 0.0003, 0.0012, *[radians(0.2)] * 3])
_LOOSE = np.array([0.01, 0.01, 0.01, *[radians(3)] * 3])
_SINK_KEPT = 0.7  # of the pelvis's last correction: so it takes a lasting one, and the knees take the jitter
_SETTLED_M = 0.002  # a miss that nobody can see, and that would pass the feet's jitter on to the whole body
_LONGEST_GAP_S = 0.25  # after which nothing is known of where the feet were


class Planted(NamedTuple):
    """The bones, how far each foot's toes bend up, and `contacts` (4,) in the order of `CONTACTS`."""

    bones: Bones
    toes_rad: list[float]
    contacts: np.ndarray


class FootPlanter:
    """Give it one person's smoothed poses in order of time.

    Args:
        moves_joints: with False, it only finds the contacts and bends the toes.
    """

    def __init__(self, moves_joints: bool = True) -> None:
        self._moves_joints = moves_joints
        self._time_s = -inf
        self._feet: list[HeldFoot] = []
        self._support = Support()
        self._contacts = [False] * 4
        self._sink_m = 0.0

    def update(
        self, shod: ShodBody, pose: Pose, bones: Bones, feet: np.ndarray, time_s: float, tight_m: float
    ) -> Planted:
        """Plant the feet of the next frame.

        Args:
            bones: of the pose.
            feet: its feet, from `steadying`.
            tight_m: as in `Evidence`. The noisier the depth, the further a foot may be held from its place.
        """
        self._hold(shod, feet, time_s, tight_m)
        balls_m = np.array([foot.ball_m for foot in self._feet])
        world_from_feet = np.array([foot.world_from_foot for foot in self._feet])
        heights = [self._levelled(shod, side, balls_m[side, 2], world_from_feet[side]) for side in range(2)]
        lower = int(heights[1].lowest_m < heights[0].lowest_m)
        self._support.update(Stance(time_s, pose.pelvis_m[2], heights[lower].lowest_m, _is_upright(bones, lower)))

        drops_m = self._drops_m(heights, world_from_feet[lower, 2, 2])
        heights = [own.lowered(drop_m) for own, drop_m in zip(heights, drops_m, strict=True)]
        balls_m[:, 2] -= drops_m
        self._find_contacts(heights)
        if self._moves_joints:
            firmness = np.array([[max(*foot.stillness, *foot.nearness)] for foot in self._feet])
            spreads = _LOOSE * (_FIRM / _LOOSE) ** firmness
            sink_m = self._sink_m * _SINK_KEPT
            bones = with_feet_at(shod.body, pose, bones, balls_m, world_from_feet, spreads, sink_m)
            _settle(shod, bones, min(heights[0].gap_m, heights[1].gap_m))
            self._sink_m = pose.pelvis_m[2] - bones.landmarks_m[arm.PELVIS, 2]
        toes_rad = [
            shape.least_bend_rad(bones.world_from_bone[foot, 2], self._ground_m(own) - bones.landmarks_m[ball, 2])
            for shape, foot, ball, own in zip(shod.feet, FEET, BALLS, heights, strict=True)
        ]
        return Planted(bones, toes_rad, np.array(self._contacts))

    def _hold(self, shod: ShodBody, feet: np.ndarray, time_s: float, tight_m: float) -> None:
        elapsed_s = time_s - self._time_s
        self._time_s = time_s
        measured = [(foot[0], foot[1:], shape.heel_m) for foot, shape in zip(feet, shod.feet, strict=True)]
        if not 0 <= elapsed_s <= _LONGEST_GAP_S:
            self._feet = [HeldFoot(*each) for each in measured]
        else:
            for foot, each in zip(self._feet, measured, strict=True):
                foot.update(*each, elapsed_s, tight_m)

    def _levelled(self, shod: ShodBody, side: int, ball_m: float, world_from_foot: np.ndarray) -> Heights:
        """A foot's heights. If it stands all but flat, `world_from_foot` is first turned the rest of the way."""
        shape = shod.feet[side]
        foot = self._feet[side]
        heights = shape.heights(world_from_foot[2], ball_m)
        tilt_m = heights.heel_m - heights.ball_m
        tilt_m *= _fading(abs(tilt_m), _OTHER_END_GAPS_M) * min(foot.stillness) * max(foot.nearness)
        if not tilt_m:
            return heights
        world_from_foot[:] = turned(-tilt_m / shape.heel_m[1] * world_from_foot[:, 0], world_from_foot)
        return shape.heights(world_from_foot[2], ball_m)

    def _drops_m(self, heights: list[Heights], lower_sole_cosine: float) -> list[float]:
        """How far each foot must come down to be on the floor, and not in it."""
        gaps_m = [own.gap_m for own in heights]
        least_m = max(min(gaps_m), 0.0)
        footing = self._support.footing
        both_m = least_m * _fading(least_m, _STANDING_GAPS_M) * footing * (1 - _fading(lower_sole_cosine, _SOLE_DOWN))
        drops_m = []
        for gap_m, foot in zip(gaps_m, self._feet, strict=True):
            if gap_m < 0:
                drops_m.append(gap_m * _fading(-gap_m, _SUNK_M))
            else:
                left_m = gap_m - both_m
                drops_m.append(both_m + left_m * _fading(left_m, _NEAR_GAPS_M) * max(foot.stillness) * footing)
        return drops_m

    def _find_contacts(self, heights: list[Heights]) -> None:
        for side, (own, foot) in enumerate(zip(heights, self._feet, strict=True)):
            ground_m = self._ground_m(own)
            top_m = ground_m + _RAISED_SLACK_M if ground_m else 0.0
            for end, height_m in enumerate((own.heel_m, min(own.ball_m, own.tip_m))):
                limit_m = _TOUCHING_M[self._contacts[2 * side + end]]
                self._contacts[2 * side + end] = bool(height_m - top_m < limit_m)
                foot.nearness[end] = _fading(height_m - top_m, _NEAR_GAPS_M)

    def _ground_m(self, heights: Heights) -> float:
        """The height of what the person stands on, or the floor's if this foot is well below that."""
        level_m = self._support.level_m
        return level_m if level_m < 0 or heights.lowest_m > level_m - FLOOR_REACH_M / 2 else 0.0


def _settle(shod: ShodBody, bones: Bones, wanted_m: float) -> None:
    """Raise or lower the whole body by what the legs left undone, so that the lower foot has the wanted gap."""
    gap_m = min(
        shape.heights(bones.world_from_bone[foot, 2], bones.landmarks_m[ball, 2]).gap_m
        for shape, foot, ball in zip(shod.feet, FEET, BALLS, strict=True)
    )
    miss_m = wanted_m - gap_m
    miss_m -= min(max(miss_m, -_SETTLED_M), _SETTLED_M)
    bones.landmarks_m[:, 2] += miss_m * _fading(abs(wanted_m), _NEAR_GAPS_M)


def _is_upright(bones: Bones, side: int) -> bool:
    thigh = arm.THIGH + arm.SIDES[side]
    hip_m, knee_m, ankle_m = bones.landmarks_m[thigh : thigh + 3].tolist()
    return hip_m[2] - ankle_m[2] > _UPRIGHT_LEG * (dist(hip_m, knee_m) + dist(knee_m, ankle_m))


def _fading(value: float, limits: tuple[float, float]) -> float:
    """1 up to the first limit, and 0 from the second."""
    if value <= limits[0]:
        return 1.0
    return 0.0 if value >= limits[1] else (limits[1] - value) / (limits[1] - limits[0])
