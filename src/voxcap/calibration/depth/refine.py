"""Improving a rig that is roughly right, from depth images of people."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from voxcap.calibration.depth.depth_scene import DepthScene
from voxcap.calibration.depth.joint_icp import FINE, align, people_sample, surface_gaps_m
from voxcap.calibration.depth.rig_check import Outlines, judge, require_people
from voxcap.calibration.depth.surfaces import OrientedPoints
from voxcap.calibration.floor import find_floor, level_from_world
from voxcap.calibration.poses import angle_deg, fit_pose, invert, poses_of, transform, with_poses
from voxcap.calibration.result import Calibration
from voxcap.calibration.rig import Rig
from voxcap.errors import VoxcapError
from voxcap.progress import progress

_SAME_CORRECTION_M = 0.02
_MANY_FRAMES = 5
# A real sensor's depth errs by up to a centimetre or so, in a way that one pose cannot tell from a wrong rig.
_LEAST_MOVE_M, _LEAST_MOVE_FEW_FRAMES_M = 0.008, 0.015
_LEAST_GAIN = 0.05
_OUTLINE_TOLERANCE = 0.005
_LEVEL_M, _LEVEL_DEG = 0.03, 1.0
_NOT_THE_FLOOR_M, _NOT_THE_FLOOR_DEG = 0.25, 8.0


def refine_rig(rig: Rig, scenes: Sequence[DepthScene]) -> Calibration:
    """Joint ICP from the rig's own poses. `scenes` are in the rig's order.

    The poses come back untouched unless the new ones close the gaps between surfaces, and do not worsen the
    outlines, which the fit never looks at. The world stays with the sensors that still agree with each other,
    or else with the first.
    """
    require_people(rig, scenes)
    before = poses_of(rig)
    if np.ptp(before, axis=0).max() < 1e-6:
        raise VoxcapError(
            "Its sensors all have one pose, so there is no calibration to refine. "
            "Run `voxcap calibrate board` or `voxcap calibrate person`, or give a calibrated rig with --rig."
        )
    surfaces = [OrientedPoints(scene) for scene in progress(scenes, "Fitting surfaces", unit="sensor")]
    outlines = Outlines(rig, scenes)
    body = np.vstack([people_sample(surface, pose) for surface, pose in zip(surfaces, before, strict=True)])
    after = _in_the_old_world(before, align(surfaces, before, range(len(before))), body)
    many_frames = max(len(scene.people_m) for scene in scenes) >= _MANY_FRAMES
    noise_m = float(np.median(np.nan_to_num(surface_gaps_m(surfaces, after))))
    least_m = max(_LEAST_MOVE_M if many_frames else _LEAST_MOVE_FEW_FRAMES_M, 2 * noise_m)
    moved = np.flatnonzero(_moves_m(before, after, body) > least_m).tolist()
    if moved and not many_frames:
        start = before.copy()
        start[moved] = after[moved]
        after = align(surfaces, start, moved, FINE)

    gaps_before_m = surface_gaps_m(surfaces, before)
    if (
        moved
        and _mean_gap_m(surface_gaps_m(surfaces, after)) < (1 - _LEAST_GAIN) * _mean_gap_m(gaps_before_m)
        and outlines.losses(after).mean() < outlines.losses(before).mean() + _OUTLINE_TOLERANCE
    ):
        moves = zip(rig.names, _moves_m(before, after, body), strict=True)
        notes = [f"Moved, at the body: {', '.join(f'{name} {m * 1000:.0f} mm' for name, m in moves if m >= 5e-4)}."]
    else:
        after, notes = before, ["No better poses were found, so the sensors stay as they were."]
    after, floor_note = _levelled(after, scenes, body.mean(axis=0))
    return replace(
        judge(with_poses(rig, after), scenes, surfaces, outlines),
        notes=(*notes, floor_note),
        residuals_before_m=dict(zip(rig.names, gaps_before_m.tolist(), strict=True)),
    )


def _mean_gap_m(gaps_m: np.ndarray) -> float:
    return float(np.nan_to_num(gaps_m, nan=0.2).mean())


def _moves_m(before: np.ndarray, after: np.ndarray, body_m: np.ndarray) -> np.ndarray:
    """(sensors,) how far each sensor's view of the body moves."""
    moved = (transform(new @ invert(old), body_m) for old, new in zip(before, after, strict=True))
    return np.array([np.linalg.norm(points - body_m, axis=1).mean() for points in moved])


def _in_the_old_world(before: np.ndarray, after: np.ndarray, body_m: np.ndarray) -> np.ndarray:
    holding = [old @ invert(new) @ after for old, new in zip(before, after, strict=True)]
    steady = max((_moves_m(before, poses, body_m) < _SAME_CORRECTION_M for poses in holding), key=np.count_nonzero)
    if steady.sum() < max(2, len(before) / 2):
        return holding[0]
    moved = np.vstack([transform(after[index] @ invert(before[index]), body_m) for index in np.flatnonzero(steady)])
    return fit_pose(moved, np.tile(body_m, (steady.sum(), 1))) @ after


def _levelled(poses: np.ndarray, scenes: Sequence[DepthScene], middle_m: np.ndarray) -> tuple[np.ndarray, str]:
    floor = find_floor([scene.room_m for scene in scenes], poses, np.array([0, 0, 1.0]))
    floor = floor or find_floor([scene.room_m for scene in scenes], poses)
    if floor is None:
        return poses, "No floor is in view, so its place was not checked."
    level = level_from_world(floor, middle_m)
    off_m, off_deg = abs(float(floor.heights_m(middle_m * [1, 1, 0]))), angle_deg(level)
    if off_m < _LEVEL_M and off_deg < _LEVEL_DEG:
        return poses, "The floor was found, and is at z = 0."
    found = f"The floor was {off_m * 1000:.0f} mm and {off_deg:.1f} degrees from z = 0"
    if off_m > _NOT_THE_FLOOR_M or off_deg > _NOT_THE_FLOOR_DEG:
        return poses, f"{found}, too far to mend here. Run `voxcap calibrate person` or `voxcap calibrate origin`."
    return level @ poses, f"{found}, so the world was levelled."
