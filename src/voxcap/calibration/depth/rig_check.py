"""Judging a rig by how well its sensors agree on people."""

from collections.abc import Mapping, Sequence
from itertools import permutations

import numpy as np

from voxcap.calibration.depth.depth_scene import DepthScene
from voxcap.calibration.depth.joint_icp import surface_gaps_m
from voxcap.calibration.depth.occlusion_volume import OcclusionVolume, Violation, filled_in, set_back
from voxcap.calibration.depth.surfaces import OrientedPoints
from voxcap.calibration.poses import invert, poses_of, transform
from voxcap.calibration.result import GOOD_RESIDUAL_M, Calibration
from voxcap.calibration.rig import Rig
from voxcap.calibration.sensor import Sensor
from voxcap.errors import VoxcapError

_OUTLINE_FRAMES = 16
_OUTLINE_POINTS = 200
_OUTLINE_SCALE_M = 0.03
_POOR_OUTLINE_LOSS = 0.1
_MEDIAN_PER_SIGMA = 0.675


class Outlines:
    """What people hide from each sensor in some of the frames: a test of poses that needs no shared surface.

    Attributes:
        noises_m: (sensors,) the standard deviation of each one's depth on people.
    """

    def __init__(self, rig: Rig, scenes: Sequence[DepthScene]) -> None:
        numbers = _shared_frames(scenes)
        numbers = numbers[:: -(-len(numbers) // _OUTLINE_FRAMES) or 1]
        random = np.random.default_rng(0)
        self._occlusions, self.probes_m = [], []
        seen = [{number: scene.people_m[number] for number in numbers if number in scene.people_m} for scene in scenes]
        self.noises_m = filled_in(list(map(_noise_m, rig.sensors, seen)))
        for sensor, scene, people, noise_m in zip(rig.sensors, scenes, seen, self.noises_m, strict=True):
            self._occlusions.append(
                {number: _occlusion(sensor, points, scene.room_m) for number, points in people.items()}
            )
            self.probes_m.append(
                {number: set_back(random.choice(points, _OUTLINE_POINTS), noise_m) for number, points in people.items()}
            )

    def violation(
        self, seer: int, seen: int, seer_from_seen: np.ndarray, scale_m: float = _OUTLINE_SCALE_M
    ) -> Violation:
        """Of one sensor's points against another's occlusion volumes, over the frames that they share."""
        violations = [
            occlusion.violation(self.probes_m[seen][number], seer_from_seen, scale_m)
            for number, occlusion in self._occlusions[seer].items()
            if number in self.probes_m[seen]
        ]
        return Violation(
            sum(violation.cost for violation in violations),
            sum(violation.count for violation in violations),
            sum((violation.stiffness for violation in violations), np.zeros((3, 3))),
            sum((violation.pull for violation in violations), np.zeros(3)),
        )

    def losses(self, world_from_sensors: np.ndarray) -> np.ndarray:
        """(sensors,) roughly the share of points that are 3 cm or more into space that another sensor saw empty."""
        totals = np.zeros((len(world_from_sensors), 2))
        for a, b in permutations(range(len(totals)), 2):
            violation = self.violation(a, b, invert(world_from_sensors[a]) @ world_from_sensors[b])
            totals[[a, b]] += violation.cost, violation.count
        return np.where(totals[:, 1] > 0, totals[:, 0] / totals[:, 1].clip(1), 1.0)


def require_people(rig: Rig, scenes: Sequence[DepthScene]) -> None:
    if len(rig.sensors) < 2:
        raise VoxcapError("It has one sensor, and calibration places sensors against each other. Record two or more.")
    shared = set(_shared_frames(scenes))
    if blind := [name for name, scene in zip(rig.names, scenes, strict=True) if not shared & set(scene.people_m)]:
        raise VoxcapError(
            f"Nobody was seen by {', '.join(blind)} at the same time as by another sensor. Aim every sensor at the "
            "middle, and record the empty room and then someone walking about there."
        )


def judge(
    rig: Rig, scenes: Sequence[DepthScene], surfaces: Sequence[OrientedPoints], outlines: Outlines
) -> Calibration:
    poses = poses_of(rig)
    gaps_m = surface_gaps_m(surfaces, poses)
    limits_m = _gap_limits_m(outlines.noises_m)
    faults = {}
    for name, gap_m, limit_m, loss in zip(rig.names, gaps_m, limits_m, outlines.losses(poses), strict=True):
        if np.isnan(gap_m):
            faults[name] = (
                "It shares almost no surface with the others. Stand it within 120 degrees of another sensor, "
                "and record someone turning round in the middle."
            )
        elif gap_m > limit_m or loss > _POOR_OUTLINE_LOSS:
            what = "surfaces lie apart from" if gap_m > limit_m else "outline of the person differs from"
            faults[name] = (
                f"Its {what} the others'. Record the empty room, then one person walking slowly about the middle "
                "with arms out and wholly in view, and run `voxcap calibrate person`. If it stays poor, check the "
                "sync cables, or use a board."
            )
    shown = max(_shared_frames(scenes), key=lambda n: sum(1e6 + len(s.people_m[n]) for s in scenes if n in s.people_m))
    return Calibration(
        rig=rig,
        residuals_m=dict(zip(rig.names, gaps_m.tolist(), strict=True)),
        measure="median gap between its surface of the person and the other sensors'",
        limits_m=dict(zip(rig.names, limits_m.tolist(), strict=True)),
        faults=faults,
        points_m={
            name: transform(pose, scene.people_m[shown])
            for name, pose, scene in zip(rig.names, poses, scenes, strict=True)
            if shown in scene.people_m
        },
    )


def _gap_limits_m(noises_m: np.ndarray) -> np.ndarray:
    """(sensors,) a good calibration's gap, with what the sensor's noise and the others' add to a perfect one."""
    others_m2 = ((noises_m**2).sum() - noises_m**2) / (len(noises_m) - 1)
    return np.hypot(GOOD_RESIDUAL_M, _MEDIAN_PER_SIGMA * np.sqrt(noises_m**2 + others_m2))


def _noise_m(sensor: Sensor, people_m: Mapping[int, np.ndarray]) -> float:
    noises_m = np.array([OcclusionVolume(sensor, points).noise_m() for points in people_m.values()])
    return float(np.nanmedian(noises_m)) if np.isfinite(noises_m).any() else np.nan


def _occlusion(sensor: Sensor, people_m: np.ndarray, room_m: np.ndarray) -> OcclusionVolume:
    """Furniture may hide a part of someone, so it has an occlusion volume too."""
    return OcclusionVolume(sensor, np.vstack([people_m, room_m[room_m[:, 2] < people_m[:, 2].max()]]))


def _shared_frames(scenes: Sequence[DepthScene]) -> list[int]:
    numbers, counts = np.unique([number for scene in scenes for number in scene.people_m], return_counts=True)
    return numbers[counts > 1].tolist()
