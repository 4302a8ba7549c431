"""voxcap sweep"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from voxcap.cli.training_options import SETTINGS, add_training_options, job_runner_from, sources_from
from voxcap.errors import log
from voxcap.files import write_text
from voxcap.reports.training_charts import draw_sweep
from voxcap.training.dataset import build_dataset
from voxcap.training.settings import PRESETS
from voxcap.training.validation import sweep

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
    base = PRESETS[args.preset]
    values = {name: getattr(args, name) for name in SETTINGS if getattr(args, name)} or _USUAL_VALUES
    most_voxels = max(replace(base, **{name: value}).voxel_share for name in values for value in values[name])
    sources = sources_from(args)
    table = "setting,value,voxel_accuracy,map_10cm\n"
    curves: dict[str, list[tuple[float, float, float]]] = {}
    with job_runner_from(args) as runner:
        dataset = build_dataset(runner, sources, most_voxels, args.seed)
        for name, value, result in sweep(runner, dataset, base, values, args.seed):
            flag, _, title = SETTINGS[name]
            curves.setdefault(title, []).append((value, result.voxel_accuracy, result.map_10cm))
            table += f"{flag[2:]},{value:g},{result.voxel_accuracy:.3f},{result.map_10cm:.3f}\n"
        write_text(args.output / "sweep.csv", table)
        draw_sweep(args.output / "sweep.png", curves)
    print(table, end="")
    log.info("Wrote sweep.csv and sweep.png in %s.", args.output)
