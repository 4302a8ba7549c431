"""voxcap train"""

import argparse
from dataclasses import replace
from pathlib import Path

from voxcap.cli.training_options import add_training_options, training_data, workers_from
from voxcap.reports.training_tables import SETTING_NAMES, fold_lines
from voxcap.training.settings import PRESETS
from voxcap.workflows.train import cross_validate, train_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL")
    parser.add_argument(
        "--cross-validate", action="store_true", help="three folds by take: keep the best, and write a confusion matrix"
    )
    add_training_options(parser, "default", several_values=False)


def run(args: argparse.Namespace) -> None:
    given = {name: getattr(args, name) for name in SETTING_NAMES if getattr(args, name) is not None}
    settings = replace(PRESETS[args.preset], **given)
    options = {"output": args.output, "seed": args.seed, "workers": workers_from(args)}
    if args.cross_validate:
        print(*fold_lines(cross_validate(training_data(args), settings, **options)), sep="\n")
    else:
        train_model(training_data(args), settings, **options)
