"""Bringing references onto their takes' clocks and frames. That needs tracking, so the result is kept in the take."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from voxcap.archive import read_archive, write_archive
from voxcap.capture.takes.take import Take, open_take
from voxcap.capture.takes.take_digest import take_digest
from voxcap.errors import VoxcapError, log
from voxcap.evaluation.alignment.registration import Registration, register_people
from voxcap.motion.frames import motions_from
from voxcap.motion.skeleton import Motion
from voxcap.progress import Stages
from voxcap.tracking.tracker import track_take
from voxcap.training.job_runner import Job, JobRunner

_KIND = "matched reference"
_MAX_BYTES = 4_000_000_000
_KEPT_IN = ".voxcap"


def matched_references(
    runner: JobRunner, takes: Sequence[tuple[Take, Sequence[Motion]]], sync: bool, rigid: bool
) -> list[np.ndarray]:
    """For each take, its reference's joints (frames, people, 20, 3) in the take's frame and at its times."""
    if not (sync or rigid):
        return [_joints_at(take, reference, Registration()) for take, reference in takes]
    jobs = [_job(runner, take, reference, sync, rigid) for take, reference in takes]
    runner.run(jobs, "matching references", "take")
    joints_by_take = []
    for (take, _), job in zip(takes, jobs, strict=True):
        header, arrays = read_archive(job.path, _KIND, 1, _MAX_BYTES)
        log.info("%s: matched to its reference within %.1f cm.", take.folder, 100 * header["miss_m"])
        if header["doubtful"]:
            log.warning("%s: the synchronisation is doubtful. Check it with `voxcap evaluate --report`.", take.folder)
        joints_by_take.append(arrays["joints_m"])
    return joints_by_take


def _job(runner: JobRunner, take: Take, reference: Sequence[Motion], sync: bool, rigid: bool) -> Job:
    arrays = (array for person in reference for array in (person.times_s, person.positions_m))
    path = runner.path_for("matched", take_digest(take), sync, rigid, *arrays)
    folder = take.folder.resolve()
    if (kept := folder / _KEPT_IN / path.name).exists() or os.access(folder, os.W_OK):
        path = kept
    try:
        read_archive(path, _KIND, 1, _MAX_BYTES)
    except VoxcapError:  # not made yet, or damaged
        with suppress(OSError):
            path.unlink()
    return Job(path, _match, (open_take(folder, rig=take.rig), list(reference), sync, rigid))


def _match(path: Path, take: Take, reference: Sequence[Motion], sync: bool, rigid: bool) -> None:
    with Stages() as stages:
        tracked = motions_from(each for found in track_take(take, on_progress=stages.advance) for each in found)
    try:
        registration = register_people(tracked, reference, sync=sync, rigid=rigid)
    except VoxcapError as error:
        raise VoxcapError(f"{take.folder} could not be matched to its reference. {error}") from error
    header = {"miss_m": registration.miss_m, "doubtful": bool(registration.doubtful)}
    write_archive(path, _KIND, 1, header, {"joints_m": _joints_at(take, reference, registration)})


def _joints_at(take: Take, reference: Sequence[Motion], registration: Registration) -> np.ndarray:
    return np.stack([registration.reference_at(person, take.times_s).positions_m for person in reference], axis=1)
