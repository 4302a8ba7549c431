"""Training chunks from a recorded take and its reference."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from voxcap.capture.takes.take import Take, open_take
from voxcap.capture.takes.take_digest import take_digest
from voxcap.evaluation.metrics import SCORED
from voxcap.fusion.body import VoxelBody
from voxcap.fusion.foreground import Foreground
from voxcap.motion import joints as j
from voxcap.pose.body_frame import trunk_rotation
from voxcap.pose.features import sample_voxels
from voxcap.training.examples import fused_bodies, labelled_example, write_chunk
from voxcap.training.job_runner import Job, JobRunner

FRAMES_PER_CHUNK = 75
_NEAR_BODY_M, _FAR_FROM_BODY_M = 0.08, 0.25
_MAX_JOINTS_OFF_BODY = 2


def take_jobs(
    runner: JobRunner, take: Take, joints_m: np.ndarray, voxel_share: float, seed: Sequence[int]
) -> list[Job]:
    usable = np.flatnonzero(~np.isnan(joints_m).all(axis=(1, 2, 3)))
    # Workers get the open take, since listing a long one again for each chunk would take longer than labelling it.
    take, jobs = open_take(take.folder.resolve(), rig=take.rig), []
    digest = take_digest(take)
    for start in range(0, len(usable), FRAMES_PER_CHUNK):
        frames = usable[start : start + FRAMES_PER_CHUNK]
        labelling = (joints_m[frames], voxel_share, [*seed, start])
        path = runner.path_for("take", digest, take.times_s[frames], *labelling)
        jobs.append(Job(path, label_chunk, (take, frames, *labelling)))
    return jobs


def label_chunk(
    path: Path, take: Take, frames: np.ndarray, joints_m: np.ndarray, voxel_share: float, seed: Sequence[int]
) -> None:
    rng = np.random.default_rng(seed)
    present = ~np.isnan(joints_m).any(axis=(2, 3))
    shots = (
        (take[frame], list(people_m[here])) for frame, people_m, here in zip(frames, joints_m, present, strict=True)
    )
    bodies = fused_bodies(Foreground(take.rig, take.background()), shots)
    write_chunk(
        path, [labelled_example(body, at_m, voxel_share, rng) for body, at_m in bodies if body and _inside(body, at_m)]
    )


def _inside(body: VoxelBody, joints_m: np.ndarray) -> bool:
    """A wrist or two may be lost to holes in the depth, but a slipped or unsynchronised reference is refused."""
    points_m = body.centres_m(sample_voxels(body, 3000))
    gaps_m = np.linalg.norm(joints_m[SCORED, None] - points_m, axis=2).min(axis=1, initial=np.inf)
    return gaps_m.max() < _FAR_FROM_BODY_M and (gaps_m > _NEAR_BODY_M).sum() <= _MAX_JOINTS_OFF_BODY


def completed(joints_m: np.ndarray) -> np.ndarray:
    """(..., 20, 3) with the unscored joints that many marker sets lack; all NaN for whoever lacks a scored one."""
    flat_m = np.array(joints_m, float).reshape(-1, len(j.JOINTS), 3)
    trunks = np.array([trunk_rotation(at_m) for at_m in flat_m])

    def fill(joint: int, guess_m: np.ndarray) -> None:
        flat_m[:, joint] = np.where(np.isnan(flat_m[:, joint]), guess_m, flat_m[:, joint])

    fill(j.PELVIS, flat_m[:, [j.LEFT_HIP, j.RIGHT_HIP]].mean(axis=1))
    fill(j.NECK, 0.65 * flat_m[:, [j.LEFT_SHOULDER, j.RIGHT_SHOULDER]].mean(axis=1) + 0.35 * flat_m[:, j.HEAD])
    fill(j.SPINE, 0.58 * flat_m[:, j.PELVIS] + 0.42 * flat_m[:, j.NECK])
    for hand, foot in ((j.LEFT_HAND, j.LEFT_FOOT), (j.RIGHT_HAND, j.RIGHT_FOOT)):
        fill(hand, 1.4 * flat_m[:, hand - 1] - 0.4 * flat_m[:, hand - 2])
        shin_m = flat_m[:, foot - 1] - flat_m[:, foot - 2]
        fill(foot, flat_m[:, foot - 1] + 0.13 * shin_m + 0.3 * np.cross(shin_m, trunks[:, :, 0]))
    flat_m[np.isnan(flat_m).any(axis=(1, 2)) | np.isnan(trunks).any(axis=(1, 2))] = np.nan
    return flat_m.reshape(joints_m.shape)
