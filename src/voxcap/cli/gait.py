"""`voxcap gait`: measure a walk, or tell people apart by theirs."""

import argparse
import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from voxcap.analysis.clip import Clip
from voxcap.analysis.gait.cycles import walk_clip
from voxcap.analysis.gait.gallery import UNKNOWN, Gallery, Identifier
from voxcap.analysis.gait.matching import DISTANCES
from voxcap.analysis.gait.measures import measure_gait
from voxcap.analysis.gait.selection import METHODS, NEIGHBOURS, Selector, Step, best_step, paper_tables, split_walks
from voxcap.cli.clip_files import Answer, add_action, answer_each, counted, read_clips
from voxcap.cli.motion_options import add_motion_options, person_from
from voxcap.errors import about, log
from voxcap.files import check_output
from voxcap.reports.gait_tables import CAUTION, headline, measure_rows
from voxcap.reports.tables import as_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    measure = add_action(actions, _measure, "motion")
    measure.add_argument("--json", action="store_true", help="print the measures and events as one line of JSON")
    measure.add_argument("--report", type=Path, metavar="FILE.html", help="also write a report to print on A4")
    add_motion_options(measure)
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


def _measure(args: argparse.Namespace) -> None:
    """Measure a walk's speed, steps, timing and symmetry."""
    path = Path(args.motion)
    check_output(args.report, [path], (".html", ".htm"))
    motion = person_from(path, args)
    with about(path):
        gait = measure_gait(motion)
    if args.json:
        print(json.dumps({"file": args.motion, **gait.summary()}), flush=True)
    else:
        print(*(f"{title}: {value}" for title, value in headline(gait).items()), sep="\n", end="\n\n")
        print(as_text(measure_rows(gait, "+/-")), flush=True)
    log.info("%s", "\n".join([*gait.notes, CAUTION]))
    if args.report:
        from voxcap.reports.gait_report import write_gait_report  # Matplotlib is slow to import

        write_gait_report(
            args.report, gait, title=path.name if args.person is None else f"{path.name}, person {args.person}"
        )
        log.info("Wrote %s.", args.report)


def _enroll(args: argparse.Namespace) -> None:
    """Add a person's walks."""
    gallery = Gallery.load(args.gallery, missing_ok=True)
    walks = gallery.enroll(args.name, read_clips(args, walk_clip))
    gallery.save(args.gallery)
    cycles = counted(sum(walk.cycle_count for walk in walks), "gait cycle")
    log.info("Added %s of %r, with %s, to %s.", counted(len(walks), "walk"), args.name, cycles, args.gallery)


def _identify(args: argparse.Namespace) -> int:
    """Say whose walk each file is."""
    gallery = Gallery.load(args.gallery)
    if args.joints is not None:
        gallery.weights = args.joints or None
    identifier = Identifier(gallery, distance=args.distance, k=args.k, unknown=args.unknown)

    def answer(clip: Clip) -> Answer:
        found = identifier.identify(clip)
        if found.person == UNKNOWN:
            remark = f"nearest: {found.nearest}"
        else:
            remark = (
                "the only one enrolled" if found.margin is None else f"margin {found.margin:.2f} over {found.runner_up}"
            )
        record = {key: round(value, 6) if isinstance(value, float) else value for key, value in asdict(found).items()}
        return record, f"{found.person} ({remark})"

    return answer_each(args, "person", answer, walk_clip)


def _select(args: argparse.Namespace) -> None:
    """Choose the joints that best tell the enrolled people apart."""
    gallery = Gallery.load(args.gallery)
    distance = args.distance or gallery.distance
    steps = Selector(gallery.walks(), distance).search(args.method)
    chosen = best_step(steps, args.method)
    rows = [[*_step_cells(step, chosen), f"{step.merit.margin:.3f}"] for step in steps]
    _print_table([*_step_titles(args.method), "margin"], rows)
    print(f"\nChosen (*), with the {distance} distance: {','.join(chosen.joints)}")
    if args.save:
        gallery.distance, gallery.weights = distance, dict.fromkeys(chosen.joints, 1.0)
        gallery.save(args.gallery)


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
    gallery = Gallery.load(args.gallery)
    gallery.remove(args.name)
    gallery.save(args.gallery)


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
