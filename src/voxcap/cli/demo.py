"""voxcap demo"""

import argparse
from pathlib import Path

import numpy as np

from voxcap.errors import log
from voxcap.motion.writing import skeleton_writer
from voxcap.progress import progress
from voxcap.simulation.takes import Scene, SimulatedTake
from voxcap.tracking.tracker import Tracker
from voxcap.viewer.picture import draw_people, write_picture

_SCENE = Scene(frames=110, sensors=4, postures=("reaching", "one leg", "squatting"), seed=3)
_FRAMES_PER_PANEL = 36


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("voxcap-demo"), metavar="DIR", help="(default: voxcap-demo)"
    )


def run(args: argparse.Namespace) -> None:
    log.info("Tracking a simulated person seen by four sensors. The first run also compiles, for up to a minute.")
    take = SimulatedTake(_SCENE)
    tracker = Tracker(take.rig, background=take.background)
    panels, errors_m = [], []
    with (
        skeleton_writer(args.output / "joints.csv") as table,
        skeleton_writer(args.output / "motion.bvh") as bvh,
        skeleton_writer(args.output / "reference.csv") as reference,
    ):
        for frames, truth in progress(take, "tracking", _SCENE.frames):
            skeletons = tracker.update(frames)
            table.add(skeletons)
            bvh.add(skeletons)
            reference.add(truth)
            errors_m += [np.linalg.norm(found.positions_m - truth[0].positions_m, axis=1) for found in skeletons]
            if skeletons and truth[0].frame % _FRAMES_PER_PANEL == 0:
                panels.append(draw_people(tracker.labelled_voxels(dense=True), skeletons))
    write_picture(args.output / "picture.png", panels)
    print(f"Tracked {len(errors_m)} of {_SCENE.frames} frames, {100 * np.mean(errors_m):.1f} cm from the truth.")
    print(f"Wrote joints.csv, motion.bvh, picture.png and the true joints, reference.csv, in {args.output}")
