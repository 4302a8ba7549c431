"""Training chunks of simulated people."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from voxcap.archive import read_archive, write_archive
from voxcap.calibration.rig import Rig, rig_document
from voxcap.errors import log
from voxcap.fusion.foreground import Foreground
from voxcap.fusion.segmentation import Segmenter
from voxcap.pose.parts import OTHER
from voxcap.progress import progress
from voxcap.simulation.clips import clip_files, read_clip, varied_poses
from voxcap.simulation.stills import Still, random_stills
from voxcap.tracking.frame import anchor_balls
from voxcap.training.examples import Example, body_of, labelled_example, write_chunk
from voxcap.training.job_runner import Job, JobRunner, fingerprint

FRAMES_PER_ROOM = 64
_RECORDED_POSES = 10_000
_POSES_KIND, _MAX_POSES_BYTES = "pose list", 100_000_000
_KNOWN_THINGS = 0.3  # the share of stills in which a thing's farther parts are kept out of the body
_UNCLAIMED_REACH_M = 0.3  # at most this much of them, next to the skin, stays in
_FEWEST_PARTS = 14  # a lone arm or leg at the edge of the view should not be learned as a person
_POINTS_PER_CLAIM, _CLAIM_RADIUS_M = 8, 0.03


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
    foreground, examples = Foreground(stills.rig, stills.background), []
    segmenter = Segmenter(foreground.volume)
    for still in stills.shots:
        if example := still_example(still, foreground, segmenter, voxel_share, rng):
            examples.append(example)
    write_chunk(path, examples)


def still_example(
    still: Still, foreground: Foreground, segmenter: Segmenter, voxel_share: float, rng: np.random.Generator
) -> Example | None:
    """The still's person, with what clings to them labelled as `other`; None if too little, or too much, is there."""
    claims = [anchor_balls(still.joints_m)]
    if len(still.foreign_m):
        skin = KDTree(still.skin_m, balanced_tree=False)
        # Tracking gives a neighbour most of their own cells, and at times knows a thing for furniture. A whole
        # neighbour could not be told from the person, so the forests are never asked to.
        if still.has_neighbour or rng.random() < _KNOWN_THINGS:
            some_m = still.foreign_m[::_POINTS_PER_CLAIM]
            far_m = some_m[skin.query(some_m)[0] > rng.uniform(0, _UNCLAIMED_REACH_M)]
            claims.append(np.column_stack([far_m, np.full(len(far_m), _CLAIM_RADIUS_M)]))
    body = body_of(segmenter.split(foreground.views(still.frames), claims), 0, still.joints_m)
    if body is None:
        return None
    example = labelled_example(body, still.joints_m, voxel_share, rng)
    if len(still.foreign_m):
        centres_m = body.centres_m(example.voxels)
        foreign = KDTree(still.foreign_m, balanced_tree=False)
        example.parts[foreign.query(centres_m)[0] < skin.query(centres_m)[0]] = OTHER
    return None if example.is_person and len(np.unique(example.parts)) < _FEWEST_PARTS else example
