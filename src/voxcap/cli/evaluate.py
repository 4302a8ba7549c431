"""`voxcap evaluate`: score joints against a reference."""

import argparse
from pathlib import Path

from voxcap.cli.motion_options import add_motion_options, people_from
from voxcap.cli.score_output import add_score_options, check_output, show_scores
from voxcap.errors import about
from voxcap.evaluation.advice import warnings
from voxcap.evaluation.evaluate import evaluate, relate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("estimates", type=Path, nargs="+", metavar="ESTIMATE", help="motion files to score")
    parser.add_argument("reference", type=Path, metavar="REFERENCE", help="the true joints, or mocap markers")
    add_score_options(parser)
    add_motion_options(parser)
    add_motion_options(parser, "reference")


def run(args: argparse.Namespace) -> None:
    check_output(args.report, [*args.estimates, args.reference], (".html", ".htm"))
    references = people_from(args.reference, args, "reference")
    results, warned = {}, {}
    for path in args.estimates:
        estimates, name = people_from(path, args), str(path)
        with about(path, args.reference):
            registration = relate(estimates, references, sync=args.sync, rigid=args.register)
            results[name] = evaluate(estimates, references, registration)
        warned[name] = warnings(results[name], estimates, references, sync=args.sync, rigid=args.register)
    show_scores(args, results, warned, args.reference)
