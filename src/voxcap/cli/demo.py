"""voxcap demo"""

import argparse
from pathlib import Path

from voxcap.workflows.demo import run_demo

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
    demo = run_demo(args.output)
    error_cm = 100 * demo.mean_error_m
    print(f"Tracked {demo.tracked_frames} of {demo.frames} frames, {error_cm:.1f} cm from the truth on average.")
    print(f"The joints are in {args.output}, as joints.csv and motion.bvh, beside the true ones, reference.csv.")
    print("To open:")
    for name, what in _TO_OPEN.items():
        print(f"  {args.output / name}  {what}")
