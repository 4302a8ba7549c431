"""`voxcap gait measure` and `voxcap gait compare`."""

import argparse
import json
from pathlib import Path
from typing import Any

from voxcap.cli.argument_types import number
from voxcap.cli.motion_options import add_motion_options, read_options
from voxcap.errors import VoxcapError
from voxcap.motion.angles.joint_angles import SIDES
from voxcap.motion.angles.reliability import MARK, MARK_MEANING
from voxcap.motion.angles.segments import CONVENTIONS
from voxcap.reports.gait_details import ReportDetails
from voxcap.reports.gait_tables import CHANGE_KEY, headline, measure_rows, visit_rows
from voxcap.reports.tables import as_text
from voxcap.workflows.gait import compare_visits, measure_walks

_DETAILS = {
    "name": "the patient's name or number",
    "date": "the date of the walk",
    "assessor": "who assessed it",
    "aids": "footwear and walking aids",
    "remarks": "anything else",
}
_MARKS = ("up", "down")


def add_measuring_actions(actions: Any) -> None:
    summary = "measure the speed, steps, timing and symmetry of one person's walks"
    measure = actions.add_parser("measure", help=summary, description=f"{summary.capitalize()}.")
    measure.set_defaults(handler=_measure)
    measure.add_argument("motions", metavar="MOTION", nargs="+", help="motion files; several are pooled")
    summary = "set one person's visits side by side, and mark what changed"
    compare = actions.add_parser("compare", help=summary, description=f"{summary.capitalize()}.")
    compare.set_defaults(handler=_compare)
    compare.add_argument(
        "--visit",
        action="append",
        nargs="+",
        required=True,
        metavar=("NAME", "MOTION"),
        help="a visit's name or date, then its files; give it 2 to 4 times, earliest first",
    )
    for parser in (measure, compare):
        _add_shared(parser)


def _add_shared(parser: argparse.ArgumentParser) -> None:
    seconds = number("a time in seconds", unit="s")
    parser.add_argument("--start", type=seconds, metavar="SECONDS", help="measure from this time on each file's clock")
    parser.add_argument("--end", type=seconds, metavar="SECONDS", help="and until this one")
    parser.add_argument(
        "--convention", type=str.lower, choices=CONVENTIONS, default="lab", help="the angles' zeros (default: lab)"
    )
    parser.add_argument("--json", action="store_true", help="print the measures and events as one line of JSON")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE.csv", help="also write one row a walk")
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="also write a report to print on A4")
    parser.add_argument(
        "--controls", nargs="+", default=[], metavar="MOTION", help="a control group for the report, one file a person"
    )
    group = parser.add_argument_group("text that heads every sheet of the report, and goes in every row")
    for field, meaning in _DETAILS.items():
        group.add_argument(f"--{field}", default="", metavar="TEXT", help=meaning)
    add_motion_options(parser)


def _shared(args: argparse.Namespace) -> dict[str, Any]:
    return {
        "convention": args.convention,
        "start_s": args.start,
        "end_s": args.end,
        "report": args.report,
        "spreadsheet": args.output,
        "details": ReportDetails(**{field: getattr(args, field) for field in _DETAILS}),
        "controls": args.controls,
        "options": read_options(args),
    }


def _measure(args: argparse.Namespace) -> int:
    visit = measure_walks(args.motions, **_shared(args))
    if args.json:
        print(json.dumps(visit.summary()), flush=True)
    else:
        print(*(f"{title}: {value}" for title, value in headline(visit.pooled).items()), sep="\n", end="\n\n")
        print(as_text(measure_rows(visit.pooled, "+/-")), flush=True)
    return int(bool(visit.failed))


def _compare(args: argparse.Namespace) -> int:
    files = {name: paths for name, *paths in args.visit}
    if len(files) < len(args.visit):
        raise VoxcapError("Two visits have the same name. Give each --visit its own, such as its date.")
    if unnamed := [name for name in files if Path(name).suffix and Path(name).is_file()]:
        raise VoxcapError(f"{unnamed[0]} is a file, but --visit takes a name first. Try: --visit Before {unnamed[0]}")
    comparison = compare_visits(files, **_shared(args))
    pooled = {name: visit.pooled for name, visit in comparison.visits.items()}
    if args.json:
        print(json.dumps(comparison.summary()), flush=True)
    else:
        tables = [as_text(visit_rows(pooled, side, marks=_MARKS)) for side in (None, *SIDES)]
        key = [f"{', '.join(_MARKS)}: {CHANGE_KEY}"]
        key += [f"{MARK} {MARK_MEANING}"] if any(gait.unreliable for gait in pooled.values()) else []
        print(*tables, "\n".join(key), sep="\n\n", flush=True)
    return int(any(visit.failed for visit in comparison.visits.values()))
