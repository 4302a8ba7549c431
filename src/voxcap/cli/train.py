"""voxcap train"""

import argparse
from dataclasses import replace
from pathlib import Path

from voxcap.cli.training_options import add_training_options, preset_from, switches_from, training_data, workers_from
from voxcap.errors import VoxcapError
from voxcap.files import check_output
from voxcap.pose.model import SHIPPED_MODEL
from voxcap.reports.training_tables import SETTING_NAMES, fold_lines
from voxcap.workflows.train import adapt_model, cross_validate, train_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL")
    parser.add_argument(
        "--cross-validate", action="store_true", help="three folds by take: keep the best, and write a confusion matrix"
    )
    parser.add_argument("--adapt", action="store_true", help="adapt the shipped model to the data, and grow no trees")
    parser.add_argument("--adapt-from", type=Path, metavar="MODEL", help="adapt this model instead")
    add_training_options(parser, "default", several_values=False)


def run(args: argparse.Namespace) -> None:
    given = {name: getattr(args, name) for name in SETTING_NAMES if getattr(args, name) is not None}
    settings = replace(preset_from(args), **given)
    options = {"output": args.output, "seed": args.seed, "workers": workers_from(args)}
    if args.adapt or args.adapt_from:
        if given or switches_from(args) or args.preset or args.cross_validate:
            raise VoxcapError("--adapt keeps the model's trees. Leave out --cross-validate and the trees' settings.")
        check_output(args.output, [args.adapt_from or SHIPPED_MODEL])
        adapt_model(training_data(args), args.adapt_from, **options)
    elif args.cross_validate:
        print(*fold_lines(cross_validate(training_data(args), settings, **options)), sep="\n")
    else:
        train_model(training_data(args), settings, **options)
