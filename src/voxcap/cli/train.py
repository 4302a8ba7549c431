"""voxcap train"""

import argparse
from dataclasses import replace
from pathlib import Path

from voxcap.cli.training_options import SETTINGS, add_training_options, job_runner_from, sources_from
from voxcap.errors import VoxcapError, log
from voxcap.files import write_text
from voxcap.pose.model import Model, save_model
from voxcap.pose.parts import PARTS
from voxcap.training.dataset import Dataset, build_dataset
from voxcap.training.forests import assemble_model, grow_models
from voxcap.training.job_runner import JobRunner
from voxcap.training.settings import PRESETS, Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL")
    parser.add_argument(
        "--cross-validate", action="store_true", help="three folds by take: keep the best, and write a confusion matrix"
    )
    add_training_options(parser, "default", several_values=False)


def run(args: argparse.Namespace) -> None:
    given = {name: getattr(args, name) for name in SETTINGS if getattr(args, name) is not None}
    settings = replace(PRESETS[args.preset], **given)
    if args.output.is_dir():
        raise VoxcapError(f"{args.output} is a folder. Give the name of the model's file.")
    sources = sources_from(args)
    with job_runner_from(args) as runner:
        dataset = build_dataset(runner, sources, settings.voxel_share, args.seed)
        if args.cross_validate:
            model = _cross_validated(runner, dataset, settings, args)
        else:
            grow_models(runner, [(dataset, settings)], args.seed)
            model = assemble_model(runner, dataset, settings, args.seed)
        save_model(args.output, model)
    log.info("Wrote %s (%.1f MB). Use it with `voxcap track --model`.", args.output, args.output.stat().st_size / 1e6)


def _cross_validated(runner: JobRunner, dataset: Dataset, settings: Settings, args: argparse.Namespace) -> Model:
    from voxcap.reports.training_charts import draw_confusion
    from voxcap.training.validation import cross_validate

    model, results = cross_validate(runner, dataset, settings, args.seed)
    print("fold  voxel accuracy  mAP@10cm")
    for fold, result in enumerate(results, 1):
        kept = "  kept" if fold == model.record["cross_validation"]["kept_fold"] else ""
        print(f"{fold:4}  {result.voxel_accuracy:14.3f}  {result.map_10cm:8.3f}{kept}")
    confusion = sum((result.confusion for result in results[1:]), results[0].confusion)
    rows = [["true part", *PARTS], *([part, *map(str, row)] for part, row in zip(PARTS, confusion, strict=True))]
    write_text(f"{args.output}.confusion.csv", "".join(",".join(row) + "\n" for row in rows))
    draw_confusion(Path(f"{args.output}.confusion.png"), confusion)
    log.info("Wrote the confusion matrix of all folds to %s.confusion.csv and .png.", args.output)
    return model
