"""`voxcap compare`: score fused tracking against each sensor alone."""

import argparse
from pathlib import Path

from voxcap.cli.motion_options import add_motion_options, read_options
from voxcap.cli.score_output import add_score_options, check_score_outputs, score_options, show_scores
from voxcap.workflows.compare import compare_takes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("takes", type=Path, nargs="+", metavar="TAKE", help="a take's folder, or a folder of takes")
    parser.add_argument("--reference", type=Path, metavar="FILE", help="true joints (default: TAKE/reference.*)")
    parser.add_argument(
        "--vendor",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a vendor's skeleton file, in place of the built-in single-sensor method; repeat for each sensor",
    )
    parser.add_argument(
        "--model",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a model from `voxcap train`, or the word shipped, for the fused side; repeat to compare models",
    )
    parser.add_argument(
        "--tracked",
        type=Path,
        action="append",
        default=[],
        metavar="FOLDER",
        help="results of `voxcap track`, in place of tracking again; may be repeated",
    )
    parser.add_argument("--raw", action="store_true", help="fuse with the forest and mean shift alone, frame by frame")
    add_score_options(parser)
    add_motion_options(parser, "reference")
    add_motion_options(parser, "vendor")


def run(args: argparse.Namespace) -> None:
    check_score_outputs(args, [*filter(None, [args.reference]), *args.vendor])
    study = compare_takes(
        args.takes,
        score_options(args),
        models=[None if str(model) == "shipped" and not model.exists() else model for model in args.model],
        raw=args.raw,
        tracked=args.tracked,
        reference=args.reference,
        vendors=args.vendor,
        vendor_reading=read_options(args, "vendor"),
        participants=args.participants,
        jobs=args.jobs,
        cluster=args.cluster,
    )
    show_scores(args, study)
