"""`voxcap gesture`: learn exercises from examples, then check, recognise and count them."""

import argparse
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path, PurePath

from voxcap.analysis.clip import Clip
from voxcap.analysis.gestures.costs import COSTS
from voxcap.analysis.gestures.counting import count_repetitions
from voxcap.analysis.gestures.feedback import give_feedback
from voxcap.analysis.gestures.gesture import Verdict
from voxcap.analysis.gestures.library import Library
from voxcap.cli.clip_files import Answer, add_action, answer_each, counted, read_clips, show
from voxcap.cli.motion_options import add_motion_options, people_from
from voxcap.errors import VoxcapError, log
from voxcap.motion.formats.json_lines import MAX_LINE_LENGTH, read_stream
from voxcap.motion.frames import skeletons_by_frame
from voxcap.motion.skeleton import Skeleton
from voxcap.reports.gesture_replay import Replay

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
    library = Library.load(args.library, missing_ok=True)
    gesture = library.learn(args.name, read_clips(args), args.cost)
    library.save(args.library)
    log.info("%s now has %d examples of %r.", args.library, len(gesture.examples), gesture.name)


def _check(args: argparse.Namespace) -> int:
    """Say whether each repetition is valid, and what was off."""
    gesture = Library.load(args.library)[args.name]
    with _replay(args, gesture.name) as replay:
        return answer_each(
            args, "valid", lambda clip: _report(gesture.check(clip, other_person=args.other_person), replay)
        )


def _recognise(args: argparse.Namespace) -> int:
    """Say which gesture each repetition is, or none."""
    library = Library.load(args.library)

    def answer(clip: Clip) -> Answer:
        name, verdict = library.recognise(clip, other_person=args.other_person)
        nearest, score = verdict.gesture.name, round(verdict.score, 3)
        text = f"none (nearest: {nearest}," if name is None else f"{name} ({'valid' if verdict.valid else 'not valid'},"
        return {
            "gesture": name,
            "valid": verdict.valid,
            "nearest": nearest,
            "score": score,
        }, f"{text} score {score:.2f})"

    return answer_each(args, "gesture", answer)


def _count(args: argparse.Namespace) -> None:
    """Cut a recording or a live stream into repetitions, and count and check them."""
    gesture = Library.load(args.library)[args.name]
    source = "Standard input" if args.file == "-" else args.file
    repetitions = count_repetitions(gesture, _frames(args, source), other_person=args.other_person, source=source)
    totals, valid = Counter[int](), Counter[int]()
    with _replay(args, gesture.name) as replay:
        try:
            for each in repetitions:
                totals[each.person] += 1
                valid[each.person] += each.verdict.valid
                title = f"person {each.person}, repetition {each.number} ({each.start_s:.1f} to {each.end_s:.1f} s)"
                record, text = _report(each.verdict, replay, title)
                span = {"start_s": round(each.start_s, 3), "end_s": round(each.end_s, 3)}
                show(args, ({"person": each.person, "repetition": each.number, **span, **record}, f"{title}: {text}"))
        except KeyboardInterrupt:  # the usual way to end a live session
            pass
    lines = [f"person {who}: {counted(total, 'repetition')}, {valid[who]} valid" for who, total in totals.items()]
    print("\n".join(lines) or f"0 repetitions of {gesture.name}", file=sys.stderr if args.json else sys.stdout)


def _calibrate(args: argparse.Namespace) -> None:
    """Estimate the confidence factor from one other person's good repetitions."""
    library = Library.load(args.library)
    gesture = library.calibrate(args.name, read_clips(args))
    factor = gesture.confidence_factor
    library.save(args.library)
    log.info("The confidence factor of %r is now %.2f.", gesture.name, factor)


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
    library = Library.load(args.library)
    library.remove(args.name)
    library.save(args.library)


def _frames(args: argparse.Namespace, source: str) -> Iterable[list[Skeleton]]:
    if args.file != "-":
        return skeletons_by_frame(people_from(args.file, args))
    if args.units or args.up or args.mapping or args.frame_rate:
        raise VoxcapError("A live stream has its own units, axes, joints and clock. Leave out the flags that set them.")
    stream = read_stream(iter(lambda: sys.stdin.buffer.readline(MAX_LINE_LENGTH + 1), b""), source)
    return ([each for each in skeletons if args.person in (None, each.person)] for skeletons in stream)


@contextmanager
def _replay(args: argparse.Namespace, name: str) -> Iterator[Replay | None]:
    """The page is written however the run ends, with the repetitions so far."""
    replay = args.replay and Replay(args.replay, name)
    try:
        yield replay
    finally:
        if replay:
            replay.write()


def _report(verdict: Verdict, replay: Replay | None, title: str = "") -> Answer:
    feedback = give_feedback(verdict)
    if replay:
        replay.add(title or PurePath(verdict.repetition.clip.source).name, verdict, feedback)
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
