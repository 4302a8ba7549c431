"""`voxcap compare`: score fused tracking against each sensor alone."""

import argparse
from pathlib import Path

from voxcap.capture.takes.take import open_take
from voxcap.cli.motion_options import add_motion_options, people_from
from voxcap.cli.score_output import add_score_options, check_output, show_scores
from voxcap.errors import VoxcapError, about
from voxcap.evaluation.advice import warnings
from voxcap.evaluation.evaluate import evaluate, relate
from voxcap.evaluation.single_sensor.comparison import FUSED, fused_and_alone
from voxcap.pose.model import load_model
from voxcap.tracking.tracker import track_take


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("take", type=Path, metavar="TAKE", help="the take's folder")
    parser.add_argument("--reference", type=Path, metavar="FILE", help="true joints (default: TAKE/reference.csv)")
    parser.add_argument(
        "--vendor",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a vendor's skeleton file, in place of the built-in single-sensor method; repeat for each sensor",
    )
    parser.add_argument("--model", type=Path, metavar="FILE", help="a model from `voxcap train`, for the fused side")
    parser.add_argument("--raw", action="store_true", help="fuse with the forest and mean shift alone, frame by frame")
    add_score_options(parser)
    add_motion_options(parser, "reference")
    add_motion_options(parser, "vendor")


def run(args: argparse.Namespace) -> None:
    take, reference = open_take(args.take), args.reference or args.take / "reference.csv"
    check_output(args.report, [reference, *args.vendor], (".html", ".htm"))
    if not args.reference and not reference.exists():
        raise VoxcapError(f"{reference} is missing. Name the file of true joints with --reference FILE.")
    references = people_from(reference, args, "reference")
    vendors = {str(path): people_from(path, args, "vendor") for path in args.vendor}
    asked = {"sync": args.sync, "rigid": args.register}

    # Vendors' files come first, so that a fault in one shows before the long work.
    results, warned = {}, {}
    for name, people in vendors.items():
        with about(name, reference):
            results[name] = evaluate(people, references, relate(people, references, **asked))
        warned[name] = warnings(results[name], people, references, **asked)

    tracked = fused_and_alone(take, track_take(take, model=load_model(args.model), raw=args.raw), alone=not vendors)
    with about(args.take, reference):
        registration = relate(tracked[FUSED], references, **asked)  # all sensors share the take's clock and frame
        results = {name: evaluate(people, references, registration) for name, people in tracked.items()} | results
    warned[FUSED] = warnings(results[FUSED], tracked[FUSED], references, **asked)
    show_scores(args, results, warned, reference)
