"""`voxcap evaluate`: score joints against a reference."""

import argparse
from pathlib import Path

from voxcap.cli.motion_options import add_motion_options, read_options
from voxcap.cli.score_output import add_score_options, check_score_outputs, score_options, show_scores
from voxcap.errors import VoxcapError
from voxcap.workflows.evaluate import evaluate_files, evaluate_folders


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "estimates", type=Path, nargs="+", metavar="ESTIMATE", help="motion files to score, or folders of results"
    )
    parser.add_argument(
        "reference", type=Path, metavar="REFERENCE", help="the true joints or mocap markers, or a folder of takes"
    )
    add_score_options(parser)
    add_motion_options(parser)
    add_motion_options(parser, "reference")


def run(args: argparse.Namespace) -> None:
    check_score_outputs(args, [*args.estimates, args.reference])
    if not args.reference.is_dir():
        study = evaluate_files(args.estimates, args.reference, score_options(args), reading=read_options(args))
    elif files := [path for path in args.estimates if not path.is_dir()]:
        raise VoxcapError(
            f"{args.reference} is a folder, and {files[0]} is not. Give files and the reference's file, or folders "
            "of results and the folder of takes."
        )
    else:
        study = evaluate_folders(
            args.estimates,
            args.reference,
            score_options(args),
            reading=read_options(args),
            participants=args.participants,
            jobs=args.jobs,
            cluster=args.cluster,
        )
    show_scores(args, study)
