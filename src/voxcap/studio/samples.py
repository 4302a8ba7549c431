"""Simulated takes, so that the studio can be tried with no sensors."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from voxcap.body import armature
from voxcap.simulation.clips import PoseClip
from voxcap.simulation.takes import RATE_HZ, Scene, SimulatedTake
from voxcap.studio.folder import StudioFolder
from voxcap.studio.records import Person, TakeNotes

SAMPLE_PERSON = "sample"
_SEED = 4  # one body and one rig for all
_ARMS_DOWN_DEG = 75.0  # below the level
_REPETITION_S = 1.6


@dataclass(frozen=True)
class Sample:
    label: str
    scene: Scene
    days_ago: int = 0


def _arm_raises(heights_deg: Sequence[float]) -> Scene:
    """Both arms go out sideways and down again, once for each of these heights above the level."""
    frames = round(len(heights_deg) * _REPETITION_S * RATE_HZ)
    times_s = np.arange(frames) / RATE_HZ
    share = np.sin(np.pi * times_s / _REPETITION_S) ** 2
    below_deg = _ARMS_DOWN_DEG - share * (_ARMS_DOWN_DEG + np.repeat(heights_deg, frames // len(heights_deg)))
    poses = np.tile(np.eye(3), (frames, len(armature.BONES), 1, 1))
    for side, sign in zip(armature.SIDES, (1, -1), strict=True):
        poses[:, armature.UPPER_ARM + side] = [armature.turn("y", sign * degrees) for degrees in below_deg]
    return Scene(frames=frames, sensors=3, clips=[PoseClip(times_s, poses, np.zeros((frames, 3)))], seed=_SEED)


def samples() -> list[Sample]:
    """The first is also what the simulated rig plays."""
    walk = Scene(frames=78, sensors=3, activity="walk", seed=_SEED)  # a longer one would go round in a circle
    return [
        Sample("Walk", walk),
        Sample("Walk", replace(walk, activity="shuffle", frames=130), days_ago=28),
        *(Sample(f"One arm raise {n}", _arm_raises([height])) for n, height in enumerate((0, 12, 25), 1)),
        Sample("Three arm raises", _arm_raises([8, 18, 5])),
    ]


def add_sample(folder: StudioFolder, number: int, sample: Sample) -> str:
    """File the sample under the sample person, unless it is there, and return its id."""
    if SAMPLE_PERSON not in folder.people.all():
        folder.people.add(Person(name="Simulated person"), SAMPLE_PERSON)
    key = f"sample-{number}"
    if key not in folder.takes.all():
        if not (path := folder.takes.root / key).exists():
            _write_whole(sample.scene, path)
        recorded = (datetime.now() - timedelta(days=sample.days_ago)).isoformat(timespec="seconds")
        folder.takes.add(TakeNotes(person=SAMPLE_PERSON, label=sample.label, recorded=recorded), key)
    return key


def _write_whole(scene: Scene, path: Path) -> None:
    partial = path.with_name(f".{path.name}.part")
    shutil.rmtree(partial, ignore_errors=True)
    SimulatedTake(scene).write(partial)
    partial.rename(path)
