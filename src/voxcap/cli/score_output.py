"""What `align`, `evaluate` and `compare` share: their flags, and how they show results."""

import argparse
import json
from collections.abc import Mapping
from pathlib import Path

from voxcap.cli.argument_types import number
from voxcap.errors import log
from voxcap.evaluation.advice import notes
from voxcap.evaluation.evaluate import Evaluation
from voxcap.evaluation.summary import summarise
from voxcap.files import check_output as check_output
from voxcap.reports.score_tables import (
    angle_rows,
    foot_rows,
    joint_rows,
    overall_rows,
    side_by_side_angle_rows,
    side_by_side_rows,
)
from voxcap.reports.tables import as_text

_threshold = number("a distance in metres, up to 2. For 5 cm, give 0.05", lambda metres: 0 < metres <= 2)


def add_score_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--sync", action="store_true", help="find the reference's clock from the movement")
    parser.add_argument("--register", action="store_true", help="find one rigid transform for the whole take")
    parser.add_argument(
        "--threshold", type=_threshold, default=0.1, metavar="METRES", help="for AP and mAP (default: %(default)s)"
    )
    parser.add_argument("--json", action="store_true", help="print one line of JSON an estimate")
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="also write a page with charts and a player")


def show_scores(
    args: argparse.Namespace, results: Mapping[str, Evaluation], warned: Mapping[str, list[str]], reference: Path
) -> None:
    short = {name: Path(name).name for name in results}
    labels = short if len(set(short.values())) == len(short) else {name: name for name in results}
    summaries, remarks, noted = {}, {}, {name: notes(result) for name, result in results.items()}
    for name, label in labels.items():
        summaries[label] = summarise(results[name], args.threshold)
        remarks[label] = [*warned.get(name, []), *noted[name]]
        if args.json:
            files = {"estimate": name, "reference": str(reference)}
            print(json.dumps({**files, **summaries[label], "remarks": remarks[label]}))
    if not args.json:
        joints = side_by_side_rows(summaries) if len(results) > 1 else joint_rows(*summaries.values())
        angles = side_by_side_angle_rows(summaries) if len(results) > 1 else angle_rows(*summaries.values())
        tables = (joints, angles, foot_rows(summaries), overall_rows(summaries))
        print(*(as_text(rows) for rows in tables if len(rows) > 1), sep="\n\n", flush=True)
    for name, label in labels.items():
        for sentence in noted[name]:
            log.info("%s: %s", label, sentence)
        for sentence in warned.get(name, []):
            log.warning("%s: %s", label, sentence)
    if args.report:
        from voxcap.reports.score_report import write_report  # Matplotlib is slow to import

        labelled = {label: results[name] for name, label in labels.items()}
        write_report(args.report, labelled, reference.name, args.threshold, remarks)
        log.info("Wrote %s.", args.report)
