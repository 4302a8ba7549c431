"""`voxcap align`: match the frames of two recordings of one movement."""

import argparse
import json
import sys
from pathlib import Path

from voxcap.cli.motion_options import add_motion_options, read_options
from voxcap.errors import log
from voxcap.evaluation.advice import describe_clock
from voxcap.evaluation.alignment.methods import METHODS
from voxcap.evaluation.summary import plain, summarise_alignment
from voxcap.files import check_output, write_text
from voxcap.reports.tables import as_text
from voxcap.workflows.align import align_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("motion", type=Path, metavar="MOTION", help="a motion file, such as a sensor's skeleton")
    parser.add_argument("reference", type=Path, metavar="REFERENCE", help="the same movement from mocap")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="PAIRS.csv", help="frame,reference_frame (default: standard output)"
    )
    parser.add_argument(
        "--method", choices=METHODS, default="refined", help="whose pairs to write (default: %(default)s)"
    )
    parser.add_argument("--json", action="store_true", help="print the clock and each method's measures as JSON")
    add_motion_options(parser)
    add_motion_options(parser, "reference")


def run(args: argparse.Namespace) -> None:
    check_output(args.output, [args.motion, args.reference])
    aligned = align_files(
        args.motion,
        args.reference,
        method=args.method,
        options=read_options(args),
        reference_options=read_options(args, "reference"),
    )
    matches = aligned.matches
    if args.output:
        write_text(args.output, aligned.table())
    elif not args.json:
        sys.stdout.write(aligned.table())

    if args.json:
        measures = {name: {"e_dist": plain(m.e_dist), "e_trans": plain(m.e_trans)} for name, m in matches.items()}
        print(json.dumps({"pairs": len(aligned.pairs), **summarise_alignment(aligned.alignment), "methods": measures}))
    else:
        rows = [[f"{name}: {METHODS[name]}", f"{m.e_dist:.3f}", f"{m.e_trans:.2f}"] for name, m in matches.items()]
        log.info("%s\n%s", as_text([["Method", "E_dist", "E_trans"], *rows]), describe_clock(aligned.alignment))
