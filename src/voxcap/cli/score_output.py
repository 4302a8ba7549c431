"""What `evaluate` and `compare` share: their flags, and how they show results."""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path

from voxcap.cli.argument_types import number
from voxcap.cli.batch_options import add_worker_options, raise_if_undone
from voxcap.cli.motion_options import read_options
from voxcap.errors import VoxcapError, log
from voxcap.evaluation.study import Study
from voxcap.files import check_output
from voxcap.reports import score_tables, study_tables
from voxcap.reports.tables import as_text
from voxcap.workflows.scoring import FIGURE_FORMATS, ScoreOptions, write_study

_threshold = number("a distance in metres, up to 2. For 5 cm, give 0.05", lambda metres: 0 < metres <= 2)


def add_score_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--sync", action="store_true", help="find the reference's clock from the movement")
    parser.add_argument("--register", action="store_true", help="find one rigid transform for the whole take")
    parser.add_argument(
        "--threshold", type=_threshold, default=0.1, metavar="METRES", help="for AP and mAP (default: %(default)s)"
    )
    parser.add_argument("--json", action="store_true", help="print one line of JSON an estimate")
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="also write a page with charts")
    parser.add_argument("--tables", type=Path, metavar="FOLDER", help="also write the scores there, as CSV files")
    parser.add_argument("--figures", type=Path, metavar="FOLDER", help="also write the charts there")
    parser.add_argument("--figure-format", type=str.lower, choices=FIGURE_FORMATS, default="pdf", help="(default: pdf)")
    parser.add_argument(
        "--participants", type=Path, metavar="FILE", help="a table of take and participant, if some have several takes"
    )
    add_worker_options(parser)


def score_options(args: argparse.Namespace) -> ScoreOptions:
    reference = read_options(args, "reference")
    return ScoreOptions(sync=args.sync, register=args.register, threshold_m=args.threshold, reference=reference)


def check_score_outputs(args: argparse.Namespace, inputs: Sequence[Path]) -> None:
    check_output(args.report, inputs, (".html", ".htm"))
    for folder in (args.tables, args.figures):
        if folder is not None and folder.exists() and not folder.is_dir():
            raise VoxcapError(f"{folder} is a file. Give --tables and --figures a folder.")
    for name in study_tables.TABLE_NAMES if args.tables else ():
        check_output(args.tables / f"{name}.csv", inputs)


def show_scores(args: argparse.Namespace, study: Study) -> None:
    is_pooled = not study.evaluations
    if args.json:
        _print_json(study, is_pooled)
    elif study.scores:
        tables = _pooled_tables(study) if is_pooled else _tables_of_one_take(study)
        print(*(as_text(rows) for rows in tables if len(rows) > 1), sep="\n\n", flush=True)
    for score in study.scores:
        label = f"{score.take}, {score.method}" if is_pooled else score.method
        for sentence in [] if is_pooled else score.notes:
            log.info("%s: %s", label, sentence)
        for sentence in score.warnings:
            log.warning("%s: %s", label, sentence)
    if study.scores:
        write_study(
            study, report=args.report, tables=args.tables, figures=args.figures, figure_format=args.figure_format
        )
    raise_if_undone(study.failures, study.stopped)


def _print_json(study: Study, is_pooled: bool) -> None:
    for score in study.scores:
        names = {"estimate": score.estimate, "reference": score.reference}
        names |= {"take": score.take, "method": score.method} if is_pooled else {}
        print(json.dumps({**names, **score.summary, "remarks": score.remarks}))
    for method in study.methods if is_pooled else ():
        print(json.dumps({"estimate": method, "take": None, "method": method, "pooled": True, **study.pooled(method)}))


def _tables_of_one_take(study: Study) -> list[list[list[str]]]:
    summaries = {score.method: score.summary for score in study.scores}
    if len(summaries) > 1:
        tables = [score_tables.side_by_side_rows(summaries), score_tables.side_by_side_angle_rows(summaries)]
    else:
        tables = [score_tables.joint_rows(*summaries.values()), score_tables.angle_rows(*summaries.values())]
    return [*tables, score_tables.foot_rows(summaries), score_tables.overall_rows(summaries)]


def _pooled_tables(study: Study) -> list[list[list[str]]]:
    first = next(iter(study.methods))
    kinds = study_tables.measures_by_kind(study)
    agreement = study_tables.agreement_rows(study, first, kinds["angles"] + kinds["gait"])
    agreement[0][0] = f"Agreement of {first}"
    tables = (study_tables.pooled_joint_rows, study_tables.take_rows, study_tables.pooled_rows)
    return [agreement, *(table(study) for table in tables)]
