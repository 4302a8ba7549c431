"""Training chunks of simulated people."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from voxcap.archive import read_archive, write_archive
from voxcap.calibration.rig import Rig, rig_document
from voxcap.errors import log
from voxcap.fusion.foreground import Foreground
from voxcap.progress import progress
from voxcap.simulation.clips import clip_files, read_clip, varied_poses
from voxcap.simulation.stills import random_stills
from voxcap.training.examples import fused_bodies, labelled_example, write_chunk
from voxcap.training.job_runner import Job, JobRunner, fingerprint

FRAMES_PER_ROOM = 64
_RECORDED_POSES = 10_000
_POSES_KIND, _MAX_POSES_BYTES = "pose list", 100_000_000


def pose_library(motion: Sequence[Path]) -> np.ndarray:
    """The most varied poses in these motion files and folders; none if there are no files."""
    files, level = progress(clip_files(motion), "reading motion", unit="file"), log.level
    log.setLevel(max(level, logging.WARNING))  # a note on each file's units would bury the warnings
    try:
        clips = [read_clip(file) for file in files]
    finally:
        log.setLevel(level)
    return varied_poses(clips, _RECORDED_POSES) if clips else np.empty(0)


def room_seed(seed: int, room: int) -> list[int]:
    return [seed, 1, room]


def simulation_jobs(
    runner: JobRunner, frames: int, motion: Sequence[Path], rig: Rig | None, voxel_share: float, seed: int
) -> tuple[list[Job], dict[str, Any]]:
    """One job a room, and a description of the data for the model's record."""
    poses = pose_library(motion)
    rig_entries = rig and rig_document(rig)
    poses_path = runner.path_for("poses", poses)
    write_archive(poses_path, _POSES_KIND, 1, {}, {"poses": poses}, compress=False)
    jobs = []
    for room, start in enumerate(range(0, frames, FRAMES_PER_ROOM)):
        count = min(FRAMES_PER_ROOM, frames - start)
        path = runner.path_for("room", poses_path.name, rig_entries, count, voxel_share, seed, room)
        jobs.append(Job(path, simulate_chunk, (count, poses_path, rig, voxel_share, room_seed(seed, room))))
    described = {"motion_files": len(clip_files(motion)), "poses_digest": fingerprint(poses), "rig": rig_entries}
    return jobs, {"simulated": frames, **described}


def simulate_chunk(
    path: Path, count: int, poses_path: Path, rig: Rig | None, voxel_share: float, seed: Sequence[int]
) -> None:
    """One room's worth of stills, through the same fusion as tracking."""
    rng = np.random.default_rng(seed)
    stills = random_stills(count, read_archive(poses_path, _POSES_KIND, 1, _MAX_POSES_BYTES)[1]["poses"], rng, rig)
    shots = ((frames, [joints_m]) for frames, joints_m in stills.shots)
    bodies = fused_bodies(Foreground(stills.rig, stills.background), shots)
    write_chunk(path, [labelled_example(body, joints_m, voxel_share, rng) for body, joints_m in bodies if body])
