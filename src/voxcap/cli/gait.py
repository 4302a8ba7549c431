"""`voxcap gait`: measure a walk, or tell people apart by theirs."""

import argparse
from collections.abc import Sequence
from dataclasses import asdict

from voxcap.analysis.gait.gallery import UNKNOWN, Gallery, Identification
from voxcap.analysis.gait.matching import DISTANCES
from voxcap.analysis.gait.selection import METHODS, NEIGHBOURS, Step, best_step, paper_tables, split_walks
from voxcap.cli.clip_files import Answer, add_action, printer, status
from voxcap.cli.gait_measuring import add_measuring_actions
from voxcap.cli.motion_options import read_options
from voxcap.errors import log
from voxcap.workflows.clips import counted
from voxcap.workflows.gait_gallery import enroll_walks, identify_walks, remove_person, select_joints


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    add_measuring_actions(actions)
    name, files = "the person's name", "motion files, one walk each"
    add_action(actions, _enroll, "gallery", name=name, files=files)
    identify = add_action(actions, _identify, "gallery", files=files)
    identify.add_argument("--json", action="store_true", help="print one JSON line a file")
    identify.add_argument("--unknown", action="store_true", help='answer "unknown" for a walk far from everyone')
    identify.add_argument("-k", type=int, default=1, help="how many nearest walks vote (default: 1)")
    identify.add_argument(
        "--joints", type=_weights, metavar="A,B=2", help="the joints to use, with weights if not 1; or all"
    )
    select = add_action(actions, _select, "gallery")
    select.add_argument("--save", action="store_true", help="make these joints and this distance the gallery's own")
    tables = add_action(actions, _tables, "gallery")
    tables.add_argument("--test", metavar="GALLERY", help="walks to test on (default: the later half of each person's)")
    add_action(actions, _list, "gallery")
    add_action(actions, _remove, "gallery", name=name)
    for action in (identify, select):
        action.add_argument("--distance", choices=DISTANCES, help="default: the gallery's own, at first geodesic")
    for action in (select, tables):
        action.add_argument("--method", choices=METHODS, default="forward", help="default: forward")


def run(args: argparse.Namespace) -> int | None:
    return args.handler(args)


def _enroll(args: argparse.Namespace) -> None:
    """Add a person's walks."""
    enroll_walks(args.gallery, args.name, args.files, options=read_options(args))


def _identify(args: argparse.Namespace) -> int:
    """Say whose walk each file is."""
    answers = identify_walks(
        args.gallery,
        args.files,
        weights=args.joints,
        distance=args.distance,
        k=args.k,
        unknown=args.unknown,
        on_answer=printer(args, "person", _describe),
        options=read_options(args),
    )
    return status(answers)


def _describe(found: Identification) -> Answer:
    if found.person == UNKNOWN:
        remark = f"nearest: {found.nearest}"
    else:
        remark = (
            "the only one enrolled" if found.margin is None else f"margin {found.margin:.2f} over {found.runner_up}"
        )
    record = {key: round(value, 6) if isinstance(value, float) else value for key, value in asdict(found).items()}
    return record, f"{found.person} ({remark})"


def _select(args: argparse.Namespace) -> None:
    """Choose the joints that best tell the enrolled people apart."""
    found = select_joints(args.gallery, method=args.method, distance=args.distance, save=args.save)
    rows = [[*_step_cells(step, found.chosen), f"{step.merit.margin:.3f}"] for step in found.steps]
    _print_table([*_step_titles(args.method), "margin"], rows)
    print(f"\nChosen (*), with the {found.distance} distance: {','.join(found.chosen.joints)}")


def _tables(args: argparse.Namespace) -> None:
    """Print accuracy by distance and k, and by the number of joints chosen."""
    walks = Gallery.load(args.gallery).walks()
    training, test = (walks, Gallery.load(args.test).walks()) if args.test else split_walks(walks)
    tables = paper_tables(training, test, args.method)
    print(f"Table 1: % of {len(test.walks)} test walks identified from {len(training.walks)}, with all joints\n")
    shares = zip(NEIGHBOURS, *tables.all_joints.values(), strict=True)
    _print_table(["k", *tables.all_joints], [[str(k), *(f"{100 * share:.1f}" for share in row)] for k, *row in shares])
    for distance, results in tables.selection.items():
        print(f"\nTable 2, {distance}: {args.method} selection on the training walks (* is where it stops)\n")
        chosen = best_step([step for step, _ in results], args.method)
        rows = [[*_step_cells(step, chosen), f"{100 * share:.1f}"] for step, share in results]
        _print_table([*_step_titles(args.method), "test % (CCR2)"], rows)


def _list(args: argparse.Namespace) -> None:
    """List the gallery's people."""
    gallery = Gallery.load(args.gallery)
    for name, clips in gallery.people.items():
        print(f"{name}: {counted(len(clips), 'walk')}")
    log.info("Distance: %s. Joints: %s.", gallery.distance, ",".join(gallery.weights or ["all"]))


def _remove(args: argparse.Namespace) -> None:
    """Delete a person and their walks."""
    remove_person(args.gallery, args.name)


def _weights(text: str) -> dict[str, float]:
    """Empty for all joints."""
    pairs = [item.lower().partition("=") for item in text.split(",") if item.strip()]
    try:
        weights = {name.strip(): float(weight) if equals else 1.0 for name, equals, weight in pairs}
    except ValueError:
        weights = {}
    if not weights:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as left_hip,right_hip,spine=0.5")
    return {} if list(weights) == ["all"] else weights


def _step_titles(method: str) -> list[str]:
    return ["joints", "removed" if method == "backward" else "added", "training % (CCR1)"]


def _step_cells(step: Step, chosen: Step) -> list[str]:
    return [f"{len(step.joints)}{' *' * (step is chosen)}", step.joint or "", f"{100 * step.merit.accuracy:.1f}"]


def _print_table(titles: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(titles, *rows, strict=True)]
    for row in (titles, ["-" * width for width in widths], *rows):
        print("| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) + " |")
