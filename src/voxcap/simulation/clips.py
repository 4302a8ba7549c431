"""Recorded motion, as poses for simulated bodies."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from voxcap.body import armature as arm
from voxcap.errors import VoxcapError
from voxcap.files import StrPath
from voxcap.motion import joints
from voxcap.motion.bones import bone_rotations
from voxcap.motion.io import read_motion
from voxcap.motion.skeleton import Motion

_CLIP_SUFFIXES = (".bvh", ".c3d", ".trc", ".amc")
_ARM_SOURCES = (joints.SPINE, joints.LEFT_SHOULDER, joints.LEFT_ELBOW, joints.LEFT_ELBOW, joints.LEFT_ELBOW)
_LEFT_SOURCES = np.array([*_ARM_SOURCES, joints.LEFT_HIP, joints.LEFT_KNEE, joints.LEFT_ANKLE])
# The joint whose rotation each bone takes. Hands follow the forearm, because mocap's hands are mostly noise.
_SOURCES = np.array(
    [joints.PELVIS] * 2 + [joints.SPINE] * 2 + [joints.NECK] * 2 + [*_LEFT_SOURCES, *joints.MIRRORED[_LEFT_SOURCES]]
)


@dataclass(frozen=True, eq=False)
class PoseClip:
    """`poses` (F, 22, 3, 3) and the pelvis's path (F, 3) in leg lengths, at `times_s` from 0.

    `ankles` (F, 2, 3), left and right, are in the same terms as the path. With them, feet stay planted on any body.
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
    path = at_m[:, [joints.LEFT_HIP, joints.RIGHT_HIP]].mean(axis=1) / leg_m
    return PoseClip(
        motion.times_s[whole] - motion.times_s[whole[0]],
        poses,
        path,
        at_m[:, [joints.LEFT_ANKLE, joints.RIGHT_ANKLE]] / leg_m,
    )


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
