"""Recorded motion, as poses for simulated bodies."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import softmax

from voxcap.body import armature as arm
from voxcap.body.shape import standard_body
from voxcap.errors import VoxcapError
from voxcap.files import StrPath
from voxcap.motion import joints
from voxcap.motion.angles.joint_angles import joint_angles
from voxcap.motion.angles.segments import body_segments
from voxcap.motion.body_landmarks import ILIAC_SLOPE_RAD
from voxcap.motion.bones import bone_rotations
from voxcap.motion.io import read_motion
from voxcap.motion.rotations import swung
from voxcap.motion.skeleton import Motion

_CLIP_SUFFIXES = (".bvh", ".c3d", ".trc", ".amc")
_ARM_SOURCES = (joints.SPINE, joints.LEFT_SHOULDER, joints.LEFT_ELBOW, joints.LEFT_ELBOW, joints.LEFT_ELBOW)
_LEFT_SOURCES = np.array([*_ARM_SOURCES, joints.LEFT_HIP, joints.LEFT_KNEE, joints.LEFT_ANKLE])
# The joint whose rotation each bone takes. Hands follow the forearm, because mocap's hands are mostly noise.
_SOURCES = np.array(
    [joints.PELVIS] * 2 + [joints.SPINE] * 2 + [joints.NECK] * 2 + [*_LEFT_SOURCES, *joints.MIRRORED[_LEFT_SOURCES]]
)
_HIPS = [joints.LEFT_HIP, joints.RIGHT_HIP]
_ANKLES = [joints.LEFT_ANKLE, joints.RIGHT_ANKLE]
_BALLS = [joints.LEFT_FOOT, joints.RIGHT_FOOT]
_PLANTED_PERCENTILE = 25
_ARM_HANGING_DEG = 80  # below the horizontal, and so clear of the hips
_OVERSTRETCHED_DEG = -8  # a knee that goes further back in a tenth of the frames is no error of a straight one
_STANCE_HANDOVER = 0.1  # leg lengths a second: feet whose speeds differ by less share the weight


@dataclass(frozen=True, eq=False)
class PoseClip:
    """`poses` (F, 22, 3, 3) and the pelvis's path (F, 3) in leg lengths, at `times_s` from 0.

    `ankles` (F, 2, 3), left and right, are in the same terms as the path. With them, feet stay planted on any body.
    That bends the knees to suit the body, so a clip whose leg angles must be kept has none.
    """

    times_s: np.ndarray
    poses: np.ndarray
    path: np.ndarray
    ankles: np.ndarray | None = None


def clip_files(paths: Sequence[StrPath]) -> list[Path]:
    """The files themselves, and the mocap files in the folders."""
    files: list[Path] = []
    for path in map(Path, paths):
        found = sorted(f for f in path.iterdir() if f.suffix.lower() in _CLIP_SUFFIXES) if path.is_dir() else [path]
        if not found:
            raise VoxcapError(f"{path} holds no motion files. Put some there ({', '.join(_CLIP_SUFFIXES)}).")
        files += found
    return files


def read_clip(path: StrPath) -> PoseClip:
    """The first person in a motion file, without frames that lack a bone."""
    for motion in read_motion(path)[:1]:
        if len((clip := _retarget(motion)).times_s):
            return clip
    raise VoxcapError(f"{path} has no frame with a trunk and four limbs, so it cannot move a body. Leave it out.")


def _retarget(motion: Motion) -> PoseClip:
    by_joint = bone_rotations(motion.positions_m)
    for end, before in (
        (joints.NECK, joints.SPINE),
        (joints.LEFT_ANKLE, joints.LEFT_KNEE),
        (joints.RIGHT_ANKLE, joints.RIGHT_KNEE),
    ):
        by_joint[:, end] = np.where(np.isnan(by_joint[:, end]), by_joint[:, before], by_joint[:, end])
    if motion.landmarks is not None:
        by_joint = _with_measured_legs(motion, by_joint)
    world = by_joint[:, _SOURCES]
    whole = np.flatnonzero(~np.isnan(world).any(axis=(1, 2, 3)))
    # Many files open with a calibration pose that has nothing to do with the next frame.
    if len(whole) > 1 and abs(world[whole[0]] - world[whole[1]]).max() > 0.5:
        whole = whole[1:]
    if not len(whole):
        return PoseClip(np.empty(0), world[:0], np.empty((0, 3)))
    poses, at_m = arm.local_rotations(world[whole]), motion.positions_m[whole]
    # Spread the back's and the neck's bends over the bones that share them.
    for source, bones in ((arm.THORAX, [arm.LUMBAR, arm.THORAX, arm.CHEST]), (arm.NECK, [arm.NECK, arm.HEAD])):
        bend = Rotation.from_matrix(poses[:, source]).as_rotvec()
        poses[:, bones] = Rotation.from_rotvec(bend / len(bones)).as_matrix()[:, None]
    leg_m = np.linalg.norm(np.diff(at_m[:, joints.LEFT_HIP : joints.LEFT_FOOT], axis=1), axis=2).sum(axis=1).mean()
    times_s = motion.times_s[whole] - motion.times_s[whole[0]]
    if motion.landmarks is not None or _has_overstretched_knee(motion):
        return PoseClip(times_s, poses, _path_over_planted_feet(times_s, poses, at_m / leg_m))
    return PoseClip(times_s, poses, at_m[:, _HIPS].mean(axis=1) / leg_m, at_m[:, _ANKLES] / leg_m)


def _with_measured_legs(motion: Motion, by_joint: np.ndarray) -> np.ndarray:
    """Rotations (F, 20, 3, 3) with the pelvis, knees and soles as a gait lab's markers give them.

    A marker set for the legs alone gets an upright trunk with hanging arms.
    """
    segments = body_segments(motion, convention="lab")
    axes = segments.world_from_segment
    by_joint = by_joint.copy()
    by_joint[:, joints.PELVIS] = axes[:, joints.PELVIS] @ arm.turn("x", -np.degrees(ILIAC_SLOPE_RAD))
    down = np.array([0, 0, -1.0])
    for hip in _HIPS:
        by_joint[:, hip] = axes[:, hip]
        by_joint[:, hip + 1] = swung(axes[:, hip], down, -axes[:, hip + 1, :, 2])
        by_joint[np.isnan(axes[:, hip + 1]).any(axis=(1, 2)), hip + 1] = np.nan
        by_joint[:, hip + 2] = np.where(np.isnan(axes[:, hip + 2]), by_joint[:, hip + 1], axes[:, hip + 2])
    stand_ins = {joints.SPINE: np.eye(3), joints.NECK: np.eye(3)}
    for shoulder, sign in ((joints.LEFT_SHOULDER, 1), (joints.RIGHT_SHOULDER, -1)):
        stand_ins[shoulder] = stand_ins[shoulder + 1] = arm.turn("y", sign * _ARM_HANGING_DEG)
    upright = swung(by_joint[:, joints.PELVIS], down, down)
    for joint, rotation in stand_ins.items():
        if np.isnan(by_joint[:, joint]).all():
            by_joint[:, joint] = (upright if joint == joints.SPINE else by_joint[:, joints.SPINE]) @ rotation
    return by_joint


def _has_overstretched_knee(motion: Motion) -> bool:
    degrees = joint_angles(motion).degrees
    return any(np.mean(degrees[f"{side}_knee_flexion"] < _OVERSTRETCHED_DEG) > 0.1 for side in ("left", "right"))


def _path_over_planted_feet(times_s: np.ndarray, poses: np.ndarray, recorded: np.ndarray) -> np.ndarray:
    """The pelvis's path (F, 3) on which an average body's slower foot moves as the recorded one does, and its feet
    are as far off the floor. The `recorded` joints (F, 20, 3) and the path are in leg lengths."""
    body = standard_body()
    leg_m = np.linalg.norm(np.diff(body.landmarks_m[arm.THIGH : arm.FOOT + 1], axis=0), axis=1).sum()
    from_pelvis = np.array([body.posed_landmarks(pose)[arm.JOINT_LANDMARKS] for pose in poses]) / leg_m
    path = np.zeros((len(poses), 3))
    if len(poses) > 1:
        speeds = np.linalg.norm(np.gradient(recorded[:, _ANKLES], times_s, axis=0), axis=2)
        shares = softmax(-speeds / _STANCE_HANDOVER, axis=1)[1:, :, None]
        steps = np.diff((recorded - from_pelvis)[:, _ANKLES], axis=0)
        path[1:] = np.cumsum((shares * steps).sum(axis=1), axis=0)
    feet = [*_ANKLES, *_BALLS]
    flat = body.landmarks_m[arm.JOINT_LANDMARKS[feet], 2] / leg_m
    heights = recorded[:, feet, 2] - np.repeat([_lowest(recorded[:, pair, 2]) for pair in (_ANKLES, _BALLS)], 2)
    path[:, 2] = np.nanmin(heights, axis=1).clip(0) - (from_pelvis[:, feet, 2] - flat).min(axis=1)
    return path


def _lowest(heights: np.ndarray) -> float:
    """Where a joint mostly is while its foot bears weight; NaN if it is never seen."""
    known = heights[np.isfinite(heights)]
    return float(np.percentile(known, _PLANTED_PERCENTILE)) if len(known) else np.nan


def varied_poses(clips: Sequence[PoseClip], count: int) -> np.ndarray:
    """Up to `count` poses, each as unlike the ones before it as can be, so that walking does not crowd out the rest."""
    poses = np.concatenate(
        [clip.poses[:: max(1, round(0.1 * len(clip.poses) / max(clip.times_s[-1], 0.1)))] for clip in clips]
    )
    poses = poses[:: -(-len(poses) // (6 * count))]
    from_pelvis = poses.copy()
    from_pelvis[:, arm.PELVIS] = np.eye(3)
    world = arm.world_rotations(from_pelvis)
    arms, rest = arm.both_sides(arm.UPPER_ARM, arm.FOREARM), [arm.CHEST, *arm.both_sides(arm.THIGH, arm.SHIN)]
    directions = np.hstack([world[:, arms][..., 0], 1.5 * world[:, rest][..., 2], poses[:, :1, 2]]).reshape(
        len(poses), -1
    )
    directions = directions.astype(np.float32)
    squares = (directions**2).sum(axis=1)
    chosen, gaps = [0], np.full(len(poses), np.inf, np.float32)
    while len(chosen) < min(count, len(poses)):
        gaps = np.minimum(gaps, squares + squares[chosen[-1]] - 2 * directions @ directions[chosen[-1]])
        chosen.append(int(gaps.argmax()))
    return poses[chosen]
