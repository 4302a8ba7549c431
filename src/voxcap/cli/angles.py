"""`voxcap angles`: joint angles, as a table or for OpenSim."""

import argparse
from pathlib import Path

from voxcap.cli.motion_options import add_motion_options, read_options
from voxcap.errors import log
from voxcap.motion.angles.segments import CONVENTIONS
from voxcap.reports.angle_tables import ranges_text
from voxcap.workflows.angles import export_angles


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("motion", type=Path, metavar="MOTION", help="any motion file; .jsonl keeps measured rotations")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="OUT", help=".csv, or .mot for OpenSim (default: CSV on standard output)"
    )
    parser.add_argument(
        "--convention",
        type=str.lower,
        choices=CONVENTIONS,
        default="upright",
        help="zeros as in upright standing (the default), or as in a gait lab's conventional model",
    )
    add_motion_options(parser)


def run(args: argparse.Namespace) -> None:
    for angles in export_angles(args.motion, args.output, convention=args.convention, options=read_options(args)):
        if args.output is None:  # standard output holds the table
            log.info("%s", ranges_text(angles))
        else:
            print(ranges_text(angles), flush=True)
