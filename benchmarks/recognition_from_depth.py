"""Gesture checking and gait identification from simulated depth, enrolled on one rig and tested on another.

usage: VOXCAP_DATA=DIR python benchmarks/recognition_from_depth.py [FOLDER]

Real people's recorded exercises and walks move simulated bodies, so repetitions differ as real ones do. Each person
keeps their body, but changes clothes and heading, and goes from a ring of three sensors to another of four. The same
figures from the true joints show what tracking costs. FOLDER keeps the takes (2.4 GB) for the next run.
"""

import logging
import sys
import tempfile
from collections import defaultdict
from itertools import chain
from pathlib import Path

import numpy as np
from outside_data import outside_data
from scipy.ndimage import gaussian_filter1d

import voxcap
from voxcap.analysis.clip import Clip
from voxcap.analysis.gait.cycles import walk_clip
from voxcap.analysis.gait.gallery import Gallery, Identifier
from voxcap.analysis.gestures.gesture import Gesture
from voxcap.body.armature import turn
from voxcap.simulation.builds import body_of_build, irregular
from voxcap.simulation.clips import read_clip
from voxcap.simulation.clothes import dress
from voxcap.simulation.performer import Performer
from voxcap.simulation.placement import Moment
from voxcap.simulation.takes import Scene, SimulatedTake

# People on whom no setting of either method was chosen. The exercises are a squat, a leg raise and an arm raise.
EXERCISES, WALKERS = ("m01_s04", "m06_s05", "m07_s04"), range(6, 11)
LEARNT, CHECKED = (1, 3, 5, 7), (2, 4, 6)
ENROLLED, IDENTIFIED = (1, 2), (6, 7, 8)
WALK_FRAMES = 66
SOURCES = ("depth", "true joints")


class Visit(SimulatedTake):
    """One person's recording, on the rig at which people are enrolled or on the one at which they are tested."""

    def __init__(self, person, clip, frames, travel, testing):
        self.person, self.testing = person, testing
        seed = 7000 + 2 * person + testing
        super().__init__(Scene(frames=frames, clips=[clip], travel=travel, sensors=3 + testing, seed=seed))

    def _performance(self, middle_m, rng):
        own, scene = np.random.default_rng([7, self.person]), self.scene
        figure = dress(irregular(body_of_build("adult", own), own), rng, "trousers")
        manner = np.random.default_rng([8, self.person])
        performer = Performer(figure, scene.clips[0], scene.frames / 30, np.zeros(2), manner, scene.travel)
        heading = turn("z", rng.uniform(0, 360))
        return lambda time_s: Moment([performer.at(time_s)], []).moved(heading, middle_m), [performer.darkness]


def recorded(folder, recordings, name, person, testing):
    """The recording as a `Clip` from each of the `SOURCES`; None if nobody was tracked."""
    take, walking = folder / name, "walk" in name
    if not take.exists():
        joints_m = gaussian_filter1d(recordings[name].astype(float), 1, axis=0, mode="nearest")  # a Kinect's jitter
        frames, sure = np.arange(len(joints_m)), np.isfinite(joints_m).all(-1).astype(float)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            motion = voxcap.Motion(frames=frames, times_s=frames / 30, positions_m=joints_m, confidence=sure)
            clip = read_clip(*voxcap.write_motion(Path(scratch, "clip.csv"), [motion]))
            count = min(len(clip.times_s), WALK_FRAMES) if walking else len(clip.times_s)
            Visit(person, clip, count, walking, testing).write(Path(scratch, "take"))
            Path(scratch, "take").rename(take)
    tracked = voxcap.motions_from(chain.from_iterable(voxcap.track_take(voxcap.open_take(take))))
    clips = (
        (walk_clip if walking else Clip.from_motion)(max(motions, key=len), name) if motions else None
        for motions in (tracked, voxcap.read_motion(take / "reference.csv"))
    )
    return dict(zip(SOURCES, clips, strict=True))


def answer(judge, clip):
    """None, which is never the right answer, for a recording that cannot be judged."""
    try:
        return clip and judge(clip)
    except voxcap.VoxcapError as error:
        print(error, file=sys.stderr)
        return None


def gestures(folder, outcomes):
    recordings = np.load(outside_data("skeletons/exercises.npz"))

    def repetitions(kind, exercise, numbers):
        names = (f"{kind}_{exercise}_e{number:02}" for number in numbers)
        return [recorded(folder, recordings, name, int(exercise[-2:]), numbers is CHECKED) for name in names]

    correct = {exercise: repetitions("correct", exercise, CHECKED) for exercise in EXERCISES}
    for exercise in EXERCISES:
        examples = repetitions("correct", exercise, LEARNT)
        trials = {
            "Correct repetitions accepted": (True, correct[exercise]),
            "Incorrect repetitions rejected": (False, repetitions("incorrect", exercise, CHECKED)),
            "Other exercises rejected": (
                False,
                [c for other in EXERCISES if other != exercise for c in correct[other]],
            ),
        }
        for source in SOURCES:
            gesture = Gesture(exercise, [clips[source] for clips in examples if clips[source]])
            for title, (valid, tried) in trials.items():
                verdicts = [answer(gesture.check, clips[source]) for clips in tried]
                outcomes[title][source] += [verdict is not None and verdict.valid == valid for verdict in verdicts]


def walks(folder, outcomes):
    recordings = np.load(outside_data("skeletons/walks.npz"))
    enrolled, tested = (
        {
            str(person): [
                recorded(folder, recordings, f"person{person:02}_walk{number:02}", person, numbers is IDENTIFIED)
                for number in numbers
            ]
            for person in WALKERS
        }
        for numbers in (ENROLLED, IDENTIFIED)
    )
    for source in SOURCES:
        gallery = Gallery()
        for person, own in enrolled.items():
            for clips in own:
                answer(lambda clip, person=person, gallery=gallery: gallery.enroll(person, [clip]), clips[source])
        identifier = Identifier(gallery)
        for person, own in tested.items():
            found = [answer(identifier.identify, clips[source]) for clips in own]
            outcomes[f"Walks identified among {len(WALKERS)} people"][source] += [
                each is not None and each.person == person for each in found
            ]


if __name__ == "__main__":
    logging.getLogger("voxcap").setLevel(logging.ERROR)
    results = defaultdict(lambda: defaultdict(list))
    with tempfile.TemporaryDirectory() as temporary:
        takes = Path(sys.argv[1] if len(sys.argv) > 1 else temporary)
        takes.mkdir(parents=True, exist_ok=True)
        gestures(takes, results)
        walks(takes, results)
    print("| |", *(f"From {source} |" for source in SOURCES), "\n|---|---|---|")
    for measure, by_source in results.items():
        print(f"| {measure} |", *(f"{sum(right)} of {len(right)} |" for right in by_source.values()))
