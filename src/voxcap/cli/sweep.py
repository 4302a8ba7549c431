"""voxcap sweep"""

import argparse
from pathlib import Path
from typing import Any

from voxcap.cli.training_options import add_training_options, preset_from, training_data, workers_from
from voxcap.reports.training_tables import SETTING_NAMES, sweep_text
from voxcap.workflows.train import sweep_settings

_USUAL_VALUES: dict[str, list[Any]] = {
    "trees": [1, 2, 4, 8],
    "offset_range_cm": [10, 30, 70, 150],
    "depth": [5, 10, 15, 25, 50],
    "candidates": [8, 32, 128, 1500],
    "voxel_share": [0.0003, 0.001, 0.003, 0.01],
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="gets sweep.csv and sweep.png")
    add_training_options(parser, "quick", several_values=True)
    parser.epilog = "Each setting is varied alone, with the preset's other values. With none named, all five are."


def run(args: argparse.Namespace) -> None:
    values = {name: getattr(args, name) for name in SETTING_NAMES if getattr(args, name)} or _USUAL_VALUES
    results = sweep_settings(
        training_data(args), values, preset_from(args), output=args.output, seed=args.seed, workers=workers_from(args)
    )
    print(sweep_text(results), end="")
