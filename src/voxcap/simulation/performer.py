"""One simulated person moving over time."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from voxcap.body import armature as arm
from voxcap.body.shape import Figure
from voxcap.simulation import postures
from voxcap.simulation.clips import PoseClip
from voxcap.simulation.placement import Placement, ankle_height_m, leg_lengths_m
from voxcap.simulation.studio import random_darkness

UPRIGHT_POSTURES = ("standing", "reaching", "one leg", "squatting", "bending")
_SECONDS_PER_POSTURE = 1.2


class Performer:
    """Someone who plays a clip back and forth, or moves through postures.

    They stay near `spot_m` (x, y), unless they `travel`: then they cross the floor as the clip did, playing its middle.
    """

    def __init__(
        self,
        figure: Figure,
        motion: PoseClip | Sequence[str],
        seconds: float,
        spot_m: np.ndarray,
        rng: np.random.Generator,
        travel: bool = False,
    ) -> None:
        self.figure, self.darkness = figure, random_darkness(figure, rng)
        self._heading, self._spot_m = arm.turn("z", rng.uniform(0, 360)), np.array([*spot_m, 0.0])
        self._manner, self._shrug = postures.random_manner(rng, wrists=0.5), rng.uniform(0.3, 1)
        self._recorded = isinstance(motion, PoseClip)
        if isinstance(motion, PoseClip) and motion.ankles is None:  # a patient's feet stay as the lab measured them
            self._manner[arm.both_sides(arm.FOOT)] = np.eye(3)
        self._clip = motion if isinstance(motion, PoseClip) else self._through_postures(motion, seconds, rng)
        leg_m = leg_lengths_m(self.figure).sum()
        path_m = self._clip.path * leg_m
        rate_hz = max(len(path_m) - 1, 1) / max(self._clip.times_s[-1], 1e-3)
        self._start_s = max(self._clip.times_s[-1] - seconds, 0) / 2 if travel else 0.0
        if travel:
            played_m = path_m[abs(self._clip.times_s - self._clip.times_s[-1] / 2) <= seconds / 2 + 1 / rate_hz, :2]
            path_m[:, :2] -= (played_m.min(axis=0) + played_m.max(axis=0)) / 2 if len(played_m) else path_m[0, :2]
        else:
            path_m[:, :2] -= gaussian_filter1d(path_m[:, :2], min(0.4 * rate_hz, len(path_m)), axis=0, mode="nearest")
        some = np.linspace(0, len(path_m) - 1, 30).astype(int)
        lowest_m = [self.figure.posed(self._styled(self._clip.poses[i]))[0][:, 2].min() + path_m[i, 2] for i in some]
        self._path_m = (path_m - [0, 0, np.percentile(lowest_m, 40)]) @ self._heading.T
        self._ankles_m = None
        if travel and self._clip.ankles is not None:
            self._ankles_m = (
                self._path_m[:, None] + (self._clip.ankles - self._clip.path[:, None]) * leg_m @ self._heading.T
            )
            sunk_m = ankle_height_m(figure) - np.percentile(self._ankles_m[..., 2].min(axis=1), 10)
            self._path_m[:, 2] += sunk_m
            self._ankles_m[..., 2] += sunk_m

    def at(self, time_s: float) -> Placement:
        times_s, time_s = self._clip.times_s, time_s + self._start_s
        end_s = max(times_s[-1], 1e-9)
        place = np.interp(end_s - abs(time_s % (2 * end_s) - end_s), times_s, np.arange(len(times_s)))
        before, after, blend = int(place), min(int(place) + 1, len(times_s) - 1), place % 1
        eased = blend if self._recorded else blend * blend * (3 - 2 * blend)
        start, end = Rotation.from_matrix(self._clip.poses[before]), Rotation.from_matrix(self._clip.poses[after])
        pose = (start * Rotation.from_rotvec(eased * (start.inv() * end).as_rotvec())).as_matrix()
        pose = self._styled(pose)
        shift_m = self._spot_m + (1 - blend) * self._path_m[before] + blend * self._path_m[after]
        if self._ankles_m is not None:
            ankles_m = self._spot_m + (1 - blend) * self._ankles_m[before] + blend * self._ankles_m[after]
            return _with_ankles_at(Placement(self.figure, pose, shift_m), ankles_m)
        on_floor_m = -self.figure.posed(pose)[0][:, 2].min()
        shift_m[2] = max(shift_m[2], on_floor_m - 0.02) if self._recorded else on_floor_m
        return Placement(self.figure, pose, shift_m)

    def _styled(self, pose: np.ndarray) -> np.ndarray:
        pose = pose.copy()
        postures.follow_with_clavicles(pose, self._shrug)
        pose[arm.PELVIS] = self._heading @ pose[arm.PELVIS]
        return pose @ self._manner

    def _through_postures(self, names: Sequence[str], seconds: float, rng: np.random.Generator) -> PoseClip:
        poses: list[np.ndarray] = []
        heading = 0.0
        while len(poses) < min(seconds / _SECONDS_PER_POSTURE + 1, 500):
            pose = postures.random_posture(rng.choice(list(names)), rng)
            if not postures.passes_through_itself(self.figure.posed_landmarks(pose), self.figure.height_m):
                pose[arm.PELVIS] = arm.turn("z", heading) @ pose[arm.PELVIS]
                poses.append(pose)
                heading += rng.normal(0, 35)
        return PoseClip(np.arange(len(poses)) * _SECONDS_PER_POSTURE, np.array(poses), np.zeros((len(poses), 3)))


def _with_ankles_at(person: Placement, ankles_m: np.ndarray) -> Placement:
    """A body of other proportions than the recorded one would slide, if it took only the angles."""
    world = arm.world_rotations(person.pose)
    for side, ankle_m in zip(arm.SIDES, ankles_m, strict=True):
        if ankle_m[2] < person.pelvis_m[2] - 0.7 * (leg_m := leg_lengths_m(person.figure, side).sum()):  # not a kick
            person.pelvis_m[2] = min(person.pelvis_m[2], person.highest_pelvis_m(side, ankle_m, leg_m**2))
    for side, ankle_m in zip(arm.SIDES, ankles_m, strict=True):
        person.plant(side, ankle_m, world[arm.FOOT + side], knee_axis=world[arm.THIGH + side, :, 0])
    return person
