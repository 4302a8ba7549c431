"""voxcap demo"""

import argparse
from pathlib import Path

from voxcap.errors import log
from voxcap.evaluation.advice import notes
from voxcap.evaluation.evaluate import evaluate, relate
from voxcap.evaluation.summary import summarise
from voxcap.motion.frames import motions_from
from voxcap.motion.writing import write_motion
from voxcap.progress import progress
from voxcap.reports.picture import draw_body, draw_voxels, write_picture
from voxcap.reports.score_report import write_report
from voxcap.simulation.takes import Scene, SimulatedTake
from voxcap.tracking.tracker import Tracker

_SCENE = Scene(frames=110, sensors=4, postures=("reaching", "one leg", "squatting"), seed=3)
_PICTURED_FRAMES = (36, 72)
_THRESHOLD_M = 0.1
_TO_OPEN = {
    "picture.png": "what the sensors saw, by body part, and the body that was fitted to it",
    "motion.glb": " the animated body, for Blender, a game engine or any glTF viewer",
    "report.html": "how close the tracking came, for a browser",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("voxcap-demo"), metavar="DIR", help="(default: voxcap-demo)"
    )


def run(args: argparse.Namespace) -> None:
    args.output.mkdir(parents=True, exist_ok=True)  # fail now, not after the work
    log.info("Tracking a simulated person seen by four sensors. The first run also compiles, for a minute or two.")
    take = SimulatedTake(_SCENE)
    tracker = Tracker(take.rig, background=take.background)
    found, truth, panels = [], [], []
    for frames, [true] in progress(take, "tracking", _SCENE.frames):
        skeletons = tracker.update(frames)
        found += skeletons
        truth.append(true)
        if skeletons and true.frame in _PICTURED_FRAMES:
            panels += [draw_voxels(voxels, skeletons[0]) for voxels in tracker.labelled_voxels(dense=True)[:1]]
            panels.append(draw_body(skeletons[0]))

    estimates, references = motions_from(found), motions_from(truth)
    for name in ("joints.csv", "motion.bvh", "motion.glb"):
        write_motion(args.output / name, estimates)
    write_motion(args.output / "reference.csv", references)
    write_picture(args.output / "picture.png", panels)
    result = evaluate(estimates, references, relate(estimates, references, sync=False, rigid=False))
    remarks = {"joints.csv": ["The person and the sensors are simulated.", *notes(result)]}
    write_report(args.output / "report.html", {"joints.csv": result}, "reference.csv", _THRESHOLD_M, remarks)

    frame_count, error_cm = len({each.frame for each in found}), 100 * summarise(result, _THRESHOLD_M)["mean_error_m"]
    print(f"Tracked {frame_count} of {_SCENE.frames} frames, {error_cm:.1f} cm from the truth on average.")
    print(f"The joints are in {args.output}, as joints.csv and motion.bvh, beside the true ones, reference.csv.")
    print("To open:")
    for name, what in _TO_OPEN.items():
        print(f"  {args.output / name}  {what}")
