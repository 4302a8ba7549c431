"""`voxcap angles`: joint angles, as a table or for OpenSim."""

import argparse
from pathlib import Path

import numpy as np

from voxcap.analysis.angle_files import SUFFIXES, write_angles
from voxcap.cli.motion_options import add_motion_options, people_from
from voxcap.errors import VoxcapError, log
from voxcap.files import check_output
from voxcap.motion.angles.joint_angles import ANGLES, JointAngles, joint_angles
from voxcap.motion.angles.segments import MIN_CONFIDENCE
from voxcap.reports.tables import as_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("motion", type=Path, metavar="MOTION", help="any motion file; .jsonl keeps measured rotations")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="OUT", help=".csv, or .mot for OpenSim (default: CSV on standard output)"
    )
    add_motion_options(parser)


def run(args: argparse.Namespace) -> None:
    check_output(args.output, [args.motion], SUFFIXES)
    motions = people_from(args.motion, args)
    if not motions:
        raise VoxcapError(
            f"{args.motion} has nobody in it. Check that it is the right file, and that someone was in view."
        )
    everyone = [joint_angles(motion) for motion in motions]
    if not any(angles.range_of_motion() for angles in everyone):
        log.warning(
            "%s gives no angle: each needs the joints on both sides of it, with a confidence of %g or more.",
            args.motion,
            MIN_CONFIDENCE,
        )
    written = write_angles(args.output, motions)
    for angles in everyone:
        if written:
            print(_ranges(angles), flush=True)
        else:  # standard output holds the table
            log.info("%s", _ranges(angles))
        for note in angles.notes:
            log.info("%s", note)
    if written:
        log.info("Wrote %s.", ", ".join(map(str, written)))


def _ranges(angles: JointAngles) -> str:
    ranges = angles.range_of_motion()
    rows = [[f"Person {angles.person}, degrees", "Least", "Greatest", "Range of motion", "Frames"]]
    for name in ANGLES:
        if name in ranges:
            low, high = ranges[name]
            share = np.isfinite(angles.degrees[name]).mean()
            rows.append([name, f"{low:.1f}", f"{high:.1f}", f"{high - low:.1f}", f"{share:.0%}"])
    empty = [name for name in ANGLES if name not in ranges]
    return as_text(rows) + (f"\nLeft empty: {', '.join(empty)}." if empty else "")
