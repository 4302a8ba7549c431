"""`voxcap align`: match the frames of two recordings of one movement."""

import argparse
import json
import sys
from pathlib import Path

from voxcap.cli.motion_options import add_motion_options, person_from
from voxcap.cli.score_output import check_output
from voxcap.errors import about, log
from voxcap.evaluation.advice import DOUBT, describe_clock
from voxcap.evaluation.alignment.align import DOUBTFUL_AGREEMENT, align_matching
from voxcap.evaluation.alignment.matching import Matching
from voxcap.evaluation.alignment.methods import METHODS, frame_pairs, match_by_every_method
from voxcap.evaluation.summary import plain, summarise_alignment
from voxcap.files import write_text
from voxcap.reports.tables import as_text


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
    motion, reference = person_from(args.motion, args), person_from(args.reference, args, "reference")
    with about(args.motion, args.reference):
        pair = Matching(motion, reference)
        alignment = align_matching(pair)
        matches = match_by_every_method(pair, alignment)

    pairs = frame_pairs(pair, matches[args.method])
    table = "frame,reference_frame\n" + "".join(f"{frame},{other}\n" for frame, other in pairs)
    if args.output:
        write_text(args.output, table)
    elif not args.json:
        sys.stdout.write(table)

    if args.json:
        measures = {name: {"e_dist": plain(m.e_dist), "e_trans": plain(m.e_trans)} for name, m in matches.items()}
        print(json.dumps({"pairs": len(pairs), **summarise_alignment(alignment), "methods": measures}))
    else:
        rows = [[f"{name}: {METHODS[name]}", f"{m.e_dist:.3f}", f"{m.e_trans:.2f}"] for name, m in matches.items()]
        log.info("%s\n%s", as_text([["Method", "E_dist", "E_trans"], *rows]), describe_clock(alignment))
    if left_out := len(motion) - len(pairs):
        log.warning("%d frame(s) of %s have no pair: they are empty or outside the reference.", left_out, args.motion)
    if alignment.agreement < DOUBTFUL_AGREEMENT:
        log.warning(DOUBT)
