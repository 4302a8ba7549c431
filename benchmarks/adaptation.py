"""What adapting the shipped model gains in a simulated lab, and what it costs elsewhere, as Markdown.

    python benchmarks/adaptation.py WORK_FOLDER [--seed 0]

Each lab records four people for 40 frames, and is tested on three others. Scores are raw tracking's, frame by frame.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from voxcap.capture.takes.take import open_take
from voxcap.motion.io import read_motion
from voxcap.pose.model import load_model
from voxcap.simulation.sensors import random_rig
from voxcap.simulation.takes import Scene, SimulatedTake
from voxcap.training.adaptation import VOXEL_SHARE, adapted_model
from voxcap.training.dataset import Sources, build_dataset
from voxcap.training.job_runner import JobRunner
from voxcap.training.validation import score_model

LABS = {
    "Wheelchair users, noisy sensors": Scene(activity="wheelchair", sensor_kind="rippled"),
    "Long skirts, sensors all in front": Scene(outfit="skirt", layout="arc", sensor_kind="stereo"),
}
TRAINING_PEOPLE = 4
TEST_PEOPLE = 3
TRAINING_FRAMES = 40
TEST_FRAMES = 15
GENERAL_FRAMES = 128


def lab_datasets(runner, scene, seed):
    rig = random_rig(3, scene.sensor_kind, np.random.default_rng(seed), layout=scene.layout)
    takes = []
    for person in range(TRAINING_PEOPLE + TEST_PEOPLE):
        frames = TRAINING_FRAMES if person < TRAINING_PEOPLE else TEST_FRAMES
        if not (folder := runner.folder / f"take{seed + person}").exists():
            SimulatedTake(replace(scene, frames=frames, sensors=rig, seed=seed + person)).write(folder)
        takes.append((open_take(folder), read_motion(folder / "reference.csv")))
    parts = takes[:TRAINING_PEOPLE], takes[TRAINING_PEOPLE:]
    return [build_dataset(runner, Sources(takes=part), VOXEL_SHARE, 0) for part in parts]


def change(before, after):
    return f"{before.voxel_accuracy:.2f} to {after.voxel_accuracy:.2f} | {before.map_10cm:.3f} to {after.map_10cm:.3f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    runner = JobRunner(args.work, jobs=1)
    shipped = load_model()
    general = build_dataset(runner, Sources(simulated_frames=GENERAL_FRAMES), 0.01, 1000 + args.seed)
    generally = score_model(shipped, general)
    print("| Lab | Its other people: voxels right | mAP | Anyone, anywhere: voxels right | mAP | CPU time |")
    print("|---|---|---|---|---|---|")
    for index, (name, scene) in enumerate(LABS.items()):
        training, test = lab_datasets(runner, scene, 5000 + 1000 * args.seed + 100 * index)
        start_s = time.process_time()
        adapted = adapted_model(runner, shipped, training, 0)
        seconds = time.process_time() - start_s
        in_lab = change(score_model(shipped, test), score_model(adapted, test))
        print(
            f"| {name} | {in_lab} | {change(generally, score_model(adapted, general))} | {seconds:.0f} s |", flush=True
        )


if __name__ == "__main__":
    main()
