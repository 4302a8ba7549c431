"""`voxcap gesture`: learn exercises from examples, then check, recognise and count them."""

import argparse
import sys
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

from voxcap.analysis.gestures.costs import COSTS
from voxcap.analysis.gestures.counting import Counted
from voxcap.analysis.gestures.feedback import Feedback
from voxcap.analysis.gestures.library import Library
from voxcap.cli.clip_files import Answer, add_action, printer, show, status
from voxcap.cli.motion_options import add_motion_options, read_options
from voxcap.errors import VoxcapError
from voxcap.motion.formats.json_lines import MAX_LINE_LENGTH, read_stream
from voxcap.motion.skeleton import Skeleton
from voxcap.workflows import gestures
from voxcap.workflows.clips import counted

_STANDARD_INPUT = "Standard input"
_FAULTS_SHOWN = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    name, files = "the gesture's name", "motion files, one repetition each"
    learn = add_action(actions, _learn, "library", name=name, files=files)
    learn.add_argument("--cost", choices=COSTS, help="how bones are compared (default: direction)")
    check = add_action(actions, _check, "library", name=name, files=files)
    recognise = add_action(actions, _recognise, "library", files=files)
    count = add_action(actions, _count, "library", name=name)
    count.add_argument("file", metavar="FILE", help="a motion file, or - for the lines of `voxcap live` on a pipe")
    add_motion_options(count)
    add_action(actions, _calibrate, "library", name=name, files=files)
    add_action(actions, _list, "library")
    add_action(actions, _remove, "library", name=name)
    for action in (check, recognise, count):
        action.add_argument("--json", action="store_true", help="print one JSON line a repetition")
        action.add_argument("--other-person", action="store_true", help="someone else performed the examples")
    for action in (check, count):
        action.add_argument("--replay", type=Path, metavar="FILE.html", help="replay beside the closest example")


def run(args: argparse.Namespace) -> int | None:
    return args.handler(args)


def _learn(args: argparse.Namespace) -> None:
    """Add a gesture from good repetitions, or add more examples to one."""
    gestures.learn_gesture(args.library, args.name, args.files, cost=args.cost, options=read_options(args))


def _check(args: argparse.Namespace) -> int:
    """Say whether each repetition is valid, and what was off."""
    answers = gestures.check_gesture(
        args.library,
        args.name,
        args.files,
        other_person=args.other_person,
        replay=args.replay,
        on_answer=printer(args, "valid", _describe_check),
        options=read_options(args),
    )
    return status(answers)


def _recognise(args: argparse.Namespace) -> int:
    """Say which gesture each repetition is, or none."""
    answers = gestures.recognise_gestures(
        args.library,
        args.files,
        other_person=args.other_person,
        on_answer=printer(args, "gesture", _describe_recognition),
        options=read_options(args),
    )
    return status(answers)


def _count(args: argparse.Namespace) -> None:
    """Cut a recording or a live stream into repetitions, and count and check them."""

    def print_repetition(each: Counted, feedback: Feedback) -> None:
        record, text = _describe_check((each.verdict, feedback))
        span = {"start_s": round(each.start_s, 3), "end_s": round(each.end_s, 3)}
        record = {"person": each.person, "repetition": each.number, **span, **record}
        show(args, (record, f"{gestures.repetition_title(each)}: {text}"))

    tallies = gestures.count_gesture(
        args.library,
        args.name,
        _piped_frames(args) if args.file == "-" else args.file,
        source_name=_STANDARD_INPUT,
        other_person=args.other_person,
        replay=args.replay,
        on_repetition=print_repetition,
        options=read_options(args),
    )
    lines = [
        f"person {who}: {counted(own.repetitions, 'repetition')}, {own.valid} valid" for who, own in tallies.items()
    ]
    print("\n".join(lines) or f"0 repetitions of {args.name}", file=sys.stderr if args.json else sys.stdout)


def _calibrate(args: argparse.Namespace) -> None:
    """Estimate the confidence factor from one other person's good repetitions."""
    gestures.calibrate_gesture(args.library, args.name, args.files, options=read_options(args))


def _list(args: argparse.Namespace) -> None:
    """List the library's gestures."""
    for gesture in Library.load(args.library).gestures.values():
        origin = f"from {counted(len(gesture.others), 'other performer')}" if gesture.others else "the usual one"
        print(
            f"{gesture.name}: {len(gesture.examples)} examples, {gesture.bones.sum()} bones, cost {gesture.cost}, "
            f"threshold {gesture.template().threshold:.2f}, "
            f"confidence factor {gesture.confidence_factor:.2f} ({origin})"
        )


def _remove(args: argparse.Namespace) -> None:
    """Delete a gesture and its examples."""
    gestures.remove_gesture(args.library, args.name)


def _piped_frames(args: argparse.Namespace) -> Iterable[list[Skeleton]]:
    if args.units or args.up or args.mapping or args.frame_rate:
        raise VoxcapError("A live stream has its own units, axes, joints and clock. Leave out the flags that set them.")
    return read_stream(iter(lambda: sys.stdin.buffer.readline(MAX_LINE_LENGTH + 1), b""), _STANDARD_INPUT)


def _describe_recognition(recognised: gestures.Recognised) -> Answer:
    name, verdict = recognised
    nearest = verdict.gesture.name
    record = {"gesture": name, "valid": verdict.valid, "nearest": nearest, "score": round(verdict.score, 3)}
    start = f"none (nearest: {nearest}," if name is None else f"{name} ({'valid' if verdict.valid else 'not valid'},"
    return record, f"{start} score {verdict.score:.2f})"


def _describe_check(checked: gestures.Checked) -> Answer:
    verdict, feedback = checked
    record = {
        "valid": verdict.valid,
        "gesture": verdict.gesture.name,
        "score": round(verdict.score, 3),
        "cost": round(verdict.cost, 4),
        "threshold": round(verdict.threshold, 4),
        "closest_example": verdict.example.clip.source,
        "duration_s": round(verdict.repetition.duration_s, 2),
        "example_duration_s": round(verdict.example.duration_s, 2),
        "faults": [asdict(fault) for fault in feedback.faults],
    }
    lines = [f"{'valid' if verdict.valid else 'not valid'} (score {verdict.score:.2f}; up to 1 is valid)"]
    lines += map(str, feedback.faults[:_FAULTS_SHOWN])
    if rest := feedback.faults[_FAULTS_SHOWN:]:
        lines.append("also off: " + ", ".join(fault.bone.replace("_", " ") for fault in rest))
    return record, "\n  ".join(lines)
