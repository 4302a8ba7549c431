"""Turning takes and simulation into chunks on disk."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from voxcap.calibration.rig import Rig
from voxcap.capture.takes.take import Take
from voxcap.errors import VoxcapError, log
from voxcap.motion.skeleton import Motion
from voxcap.training.examples import chunk_totals
from voxcap.training.job_runner import JobRunner
from voxcap.training.matched_references import matched_references
from voxcap.training.recorded_chunks import completed, take_jobs
from voxcap.training.simulated_chunks import simulation_jobs


@dataclass(frozen=True, kw_only=True)
class Sources:
    """Takes with their references, and a number of simulated frames with the motion and the rig to make them with."""

    takes: Sequence[tuple[Take, Sequence[Motion]]] = ()
    sync: bool = False
    register: bool = False
    simulated_frames: int = 0
    motion: Sequence[Path] = ()
    rig: Rig | None = None


class Dataset(NamedTuple):
    """`groups` names each chunk's take or simulated room. A group is never split between training and testing."""

    chunks: list[Path]
    groups: list[str]
    description: list[dict[str, Any]]

    def subset(self, indices: Sequence[int]) -> "Dataset":
        return self._replace(chunks=[self.chunks[i] for i in indices], groups=[self.groups[i] for i in indices])


def build_dataset(runner: JobRunner, sources: Sources, voxel_share: float, seed: int) -> Dataset:
    chunks, groups, description = [], [], []
    joints_by_take = list(map(completed, matched_references(runner, sources.takes, sources.sync, sources.register)))
    takes = [take for take, _ in sources.takes]
    jobs_by_take = [
        take_jobs(runner, take, joints_m, voxel_share, [seed, 2, index])
        for index, (take, joints_m) in enumerate(zip(takes, joints_by_take, strict=True))
    ]
    runner.run([job for jobs in jobs_by_take for job in jobs], "labelling takes", "chunk")
    for take, joints_m, jobs in zip(takes, joints_by_take, jobs_by_take, strict=True):
        description.append(_account_for(take, joints_m, sum(chunk_totals(job.path)[0] for job in jobs)))
        chunks += [job.path for job in jobs]
        groups += [str(take.folder.resolve())] * len(jobs)
    if sources.simulated_frames:
        jobs, described = simulation_jobs(
            runner, sources.simulated_frames, sources.motion, sources.rig, voxel_share, seed
        )
        runner.run(jobs, "simulating", "room")
        chunks += [job.path for job in jobs]
        groups += [f"simulated room {room}" for room in range(len(jobs))]
        description.append(described)
    dataset = Dataset(chunks, groups, description)
    return dataset.subset([index for index, chunk in enumerate(chunks) if chunk_totals(chunk)[0]])


def _account_for(take: Take, joints_m: np.ndarray, used: int) -> dict[str, Any]:
    missing = int(np.isnan(joints_m).any(axis=(2, 3)).sum())
    outside = joints_m.shape[0] * joints_m.shape[1] - missing - used
    skipped = f"{missing} skipped for a missing reference, {outside} for a reference outside the body"
    if not used:
        raise VoxcapError(
            f"{take.folder} has no frame to train on: {skipped}. The reference needs the head, shoulders, elbows, "
            "wrists, hips, knees and ankles. If its clock or frame is not the take's, add --sync and --register."
        )
    (log.warning if missing + outside > used else log.info)("%s: %d frames used; %s.", take.folder, used, skipped)
    return {"take": take.folder.resolve().name, "used": used, "reference_missing": missing, "outside_body": outside}
