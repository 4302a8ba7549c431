"""Learning exercises from examples, and checking, recognising and counting them."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path, PurePath

from voxcap.analysis.clip import Clip
from voxcap.analysis.gestures.costs import Cost
from voxcap.analysis.gestures.counting import Counted, count_repetitions
from voxcap.analysis.gestures.feedback import Feedback, give_feedback
from voxcap.analysis.gestures.gesture import Gesture, Verdict
from voxcap.analysis.gestures.library import Library
from voxcap.errors import log
from voxcap.files import StrPath
from voxcap.monitor import Monitor, is_cancelled, monitored
from voxcap.motion.frames import skeletons_by_frame
from voxcap.motion.skeleton import Skeleton
from voxcap.reports.gesture_replay import Replay
from voxcap.workflows.clips import FileAnswer, answer_each, read_clips
from voxcap.workflows.reading import DETECTED, ReadOptions, read_people

Checked = tuple[Verdict, Feedback]
Recognised = tuple[str | None, Verdict]  # the gesture's name or None, and the verdict on the nearest


@dataclass(frozen=True)
class Tally:
    """How many repetitions one person did, and how many of them were valid."""

    repetitions: int
    valid: int


def learn_gesture(
    library: StrPath,
    name: str,
    files: Sequence[StrPath],
    *,
    cost: Cost | None = None,
    options: ReadOptions = DETECTED,
    monitor: Monitor | None = None,
) -> Gesture:
    """Add good repetitions, one a file, to a gesture. The gesture and the library's file are made if they are new."""
    with monitored(monitor):
        stored = Library.load(library, missing_ok=True)
        gesture = stored.learn(name, read_clips(files, options), cost)
        stored.save(library)
        log.info("%s now has %d examples of %r.", library, len(gesture.examples), gesture.name)
    return gesture


def calibrate_gesture(
    library: StrPath,
    name: str,
    files: Sequence[StrPath],
    *,
    options: ReadOptions = DETECTED,
    monitor: Monitor | None = None,
) -> Gesture:
    """Store a gesture's confidence factor, from one other person's good repetitions."""
    with monitored(monitor):
        stored = Library.load(library)
        gesture = stored.calibrate(name, read_clips(files, options))
        factor = gesture.confidence_factor
        stored.save(library)
        log.info("The confidence factor of %r is now %.2f.", gesture.name, factor)
    return gesture


def remove_gesture(library: StrPath, name: str) -> None:
    """Delete a gesture and its examples from a library's file."""
    stored = Library.load(library)
    stored.remove(name)
    stored.save(library)


def check_gesture(
    library: StrPath,
    name: str,
    files: Sequence[StrPath],
    *,
    other_person: bool = False,
    replay: StrPath | None = None,
    on_answer: Callable[[FileAnswer[Checked]], None] | None = None,
    options: ReadOptions = DETECTED,
    monitor: Monitor | None = None,
) -> list[FileAnswer[Checked]]:
    """Whether each file's repetition is valid, and what was off.

    Args:
        other_person: someone else performed the examples.
        replay: an .html file to write, which plays each repetition beside the closest example.
        on_answer: gets each answer as soon as it is known.
    """
    with monitored(monitor):
        gesture = Library.load(library)[name]
        with _replaying(replay, gesture.name) as page:

            def check(clip: Clip) -> Checked:
                verdict = gesture.check(clip, other_person=other_person)
                return verdict, _feedback(verdict, page, PurePath(clip.source).name)

            return answer_each(files, options, check, on_answer)


def recognise_gestures(
    library: StrPath,
    files: Sequence[StrPath],
    *,
    other_person: bool = False,
    on_answer: Callable[[FileAnswer[Recognised]], None] | None = None,
    options: ReadOptions = DETECTED,
    monitor: Monitor | None = None,
) -> list[FileAnswer[Recognised]]:
    """Which gesture each file's repetition is, if any. The arguments are as for `check_gesture`."""
    with monitored(monitor):
        stored = Library.load(library)
        return answer_each(files, options, lambda clip: stored.recognise(clip, other_person=other_person), on_answer)


def count_gesture(
    library: StrPath,
    name: str,
    source: StrPath | Iterable[Sequence[Skeleton]],
    *,
    source_name: str = "The stream",
    other_person: bool = False,
    replay: StrPath | None = None,
    on_repetition: Callable[[Counted, Feedback], None] | None = None,
    options: ReadOptions = DETECTED,
    monitor: Monitor | None = None,
) -> dict[int, Tally]:
    """Count and check everyone's repetitions, and return each person's tally. Ctrl-C or cancelling ends the count.

    Args:
        source: a motion file, or each frame's skeletons as they come.
        source_name: what messages call a source that is not a file.
        on_repetition: gets each repetition as soon as it ends. The rest is as for `check_gesture`.
    """
    totals = Counter[int]()
    valid = Counter[int]()
    with monitored(monitor):
        gesture = Library.load(library)[name]
        if isinstance(source, str | PathLike):
            source_name = str(source)
            source = skeletons_by_frame(read_people(source, options))
        frames = _until_cancelled(source, options.person)
        with _replaying(replay, gesture.name) as page, suppress(KeyboardInterrupt):
            for each in count_repetitions(gesture, frames, other_person=other_person, source=source_name):
                totals[each.person] += 1
                valid[each.person] += each.verdict.valid
                feedback = _feedback(each.verdict, page, repetition_title(each))
                if on_repetition is not None:
                    on_repetition(each, feedback)
    return {person: Tally(total, valid[person]) for person, total in totals.items()}


def repetition_title(each: Counted) -> str:
    return f"person {each.person}, repetition {each.number} ({each.start_s:.1f} to {each.end_s:.1f} s)"


def _until_cancelled(frames: Iterable[Sequence[Skeleton]], person: int | None) -> Iterator[list[Skeleton]]:
    for skeletons in frames:
        if is_cancelled():
            return
        yield [skeleton for skeleton in skeletons if person in (None, skeleton.person)]


@contextmanager
def _replaying(path: StrPath | None, name: str) -> Iterator[Replay | None]:
    """The page is written however the job ends, with the repetitions so far."""
    page = None if path is None else Replay(Path(path), name)
    try:
        yield page
    finally:
        if page is not None:
            page.write()


def _feedback(verdict: Verdict, page: Replay | None, title: str) -> Feedback:
    feedback = give_feedback(verdict)
    if page is not None:
        page.add(title, verdict, feedback)
    return feedback
