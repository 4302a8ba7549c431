"""All the checks of a take that need no fitted body, and so work when nobody can be found."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from voxcap.calibration.rig import Rig
from voxcap.capture.frames import FrameSet
from voxcap.capture.takes.take import Take
from voxcap.tracking.rig.conventions import undo_mistakes
from voxcap.tracking.rig.empty_room_check import check_empty_room
from voxcap.tracking.rig.file_check import check_copies, check_names
from voxcap.tracking.rig.finding import Finding
from voxcap.tracking.rig.floor_check import level
from voxcap.tracking.rig.snapshots import snapshots_of

SURVEYED_FRAMES = 5
WRITE_RIG = "`voxcap check TAKE -o rig.json` writes the corrected rig."


class Survey(NamedTuple):
    """What is wrong, and the rig with as much of that put right as a rig can. `saw_people` if anything moved."""

    findings: list[Finding]
    rig: Rig
    saw_people: bool


def survey_frames(rig: Rig, background: Mapping[str, Sequence[np.ndarray]], frames: Sequence[FrameSet]) -> Survey:
    """Check a rig against images of the empty room, if any, and a few frames that are well apart in time."""
    snapshots = snapshots_of(rig, background, frames)
    if not snapshots:
        return Survey([], rig, False)
    copies = check_copies(snapshots)
    for finding in copies:
        snapshots.pop(str(finding.sensor), None)
    mended, mistakes = undo_mistakes(rig, snapshots)
    if any(finding.kind in ("mirror", "swapped") for finding in mistakes):  # the images now have other lenses
        snapshots = {name: each for name, each in snapshots_of(mended, background, frames).items() if name in snapshots}
    mended, floor = level(mended, snapshots)
    findings = [replace(each, message=f"{each.message} {WRITE_RIG}", is_mended=True) for each in (*mistakes, *floor)]
    saw_people = any(each.people.any() for each in snapshots.values())
    return Survey([*copies, *findings, *check_empty_room(mended, snapshots)], mended, saw_people)


def survey_take(take: Take, background: Mapping[str, Sequence[np.ndarray]] | None = None) -> Survey:
    """The same for a whole take, with the names of its images. `background` saves reading the take's again."""
    numbers = np.unique(((np.arange(SURVEYED_FRAMES) + 0.5) * len(take) / SURVEYED_FRAMES).astype(int))
    background = take.background() if background is None else background
    survey = survey_frames(take.rig, background, [take[number] for number in numbers])
    return survey._replace(findings=[*check_names(take.stamps_us), *survey.findings])
