"""voxcap track"""

import argparse
from pathlib import Path

from voxcap.calibration.rig import read_rig
from voxcap.capture.rig_matching import require_calibrated
from voxcap.capture.takes.take import open_take
from voxcap.cli.argument_types import names
from voxcap.errors import log
from voxcap.motion.writing import skeleton_writer
from voxcap.pose.model import load_model
from voxcap.progress import progress
from voxcap.tracking.tracker import track_take


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("take", type=Path, help="the take's folder")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        help=".csv, .jsonl, .bvh, .glb, .trc or .c3d (default: a joint table on standard output)",
    )
    parser.add_argument("--rig", type=Path, help="a calibrated rig, in place of the take's own")
    parser.add_argument("--sensors", type=names, metavar="A,B,C", help="use only these sensors")
    parser.add_argument(
        "--model", type=Path, metavar="FILE", help="a model from `voxcap train` (default: the shipped one)"
    )
    parser.add_argument("--raw", action="store_true", help="the forests and mean shift alone, frame by frame")


def run(args: argparse.Namespace) -> None:
    rig = args.rig and require_calibrated(read_rig(args.rig), args.rig)
    take, model, people = open_take(args.take, rig=rig, sensors=args.sensors), load_model(args.model), set()
    with skeleton_writer(args.output) as writer:
        for skeletons in progress(track_take(take, model=model, raw=args.raw), "tracking", len(take)):
            writer.add(skeletons)
            people |= {skeleton.person for skeleton in skeletons}
    if people:
        log.info("Tracked %d %s in %d frame(s).", len(people), "person" if len(people) == 1 else "people", len(take))
    else:
        log.warning("Nobody was found in %s. If someone is there, look at the take with `voxcap view`.", args.take)
