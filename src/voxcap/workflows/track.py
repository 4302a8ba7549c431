"""Tracking one take into files."""

import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from voxcap.body.subject import read_subject
from voxcap.calibration.rig import Rig
from voxcap.capture.takes.take import Take, open_take
from voxcap.errors import log
from voxcap.files import StrPath
from voxcap.monitor import Monitor, deferred_interrupts, monitored, stop_if_cancelled
from voxcap.motion.skeleton import Skeleton
from voxcap.motion.writing import check_writable, skeleton_writer
from voxcap.pose.model import Model, load_model
from voxcap.progress import Stages
from voxcap.tracking.first_run import compile_kernels
from voxcap.tracking.smoothing import USUAL_SMOOTHING, check_smoothing
from voxcap.tracking.tracker import track_take


@dataclass(frozen=True, kw_only=True)
class TrackOptions:
    """How takes are tracked.

    Attributes:
        model: the file of one from `voxcap train`; the shipped one by default.
        raw: the forests and mean shift alone, frame by frame.
        rig: in place of each take's own.
        sensors: the names of those to use; all by default.
        subjects: files from `voxcap subject learn`. Whoever has such a body gets its bones and its name.
        correct_rig, smoothing: as for `Tracker`.
    """

    model: StrPath | None = None
    raw: bool = False
    rig: Rig | None = None
    sensors: Sequence[str] | None = None
    subjects: Sequence[StrPath] = ()
    correct_rig: bool = True
    smoothing: float = USUAL_SMOOTHING

    def __post_init__(self) -> None:
        check_smoothing(self.smoothing)

    def open(self, take: StrPath) -> Take:
        return open_take(take, rig=self.rig, sensors=self.sensors)

    def anywhere(self) -> "TrackOptions":
        """With absolute paths, for a worker that runs in another folder."""
        subjects = [Path(path).absolute() for path in self.subjects]
        return replace(self, model=self.model and Path(self.model).absolute(), subjects=subjects)


USUAL_TRACKING = TrackOptions()


@dataclass(frozen=True)
class TrackedFiles:
    """The files written, the take's length in frames, and how many people were found."""

    paths: list[Path]
    frames: int
    people: int


def track_to_files(
    take: StrPath,
    outputs: Sequence[StrPath],
    options: TrackOptions = USUAL_TRACKING,
    *,
    whole_only: bool = False,
    monitor: Monitor | None = None,
) -> TrackedFiles:
    """Track a take once, and write it in each output's format. However it ends, the frames that were done are kept.

    Args:
        outputs: with none, a joint table goes to standard output.
        whole_only: a take that is cut short stays in NAME.unfinished.jsonl or .csv, and never gets an output's name.
    """
    paths = list(dict.fromkeys(map(Path, outputs)))
    people: set[int] = set()

    def add(skeletons: Sequence[Skeleton]) -> None:
        writer.add(skeletons)
        people.update(skeleton.person for skeleton in skeletons)

    with monitored(monitor):
        opened = options.open(take)
        check_writable(paths[0] if paths else None)
        compile_kernels()
        model = load_model(options.model)
        with skeleton_writer(paths[0] if paths else None, also=paths[1:], whole_only=whole_only) as writer:
            track_each_frame(opened, model, options, add)
        if people:
            who = "1 person" if len(people) == 1 else f"{len(people)} people"
            log.info("Tracked %s in %d frame(s).", who, len(opened))
    return TrackedFiles(writer.paths, len(opened), len(people))


def track_each_frame(take: Take, model: Model, options: TrackOptions, add: Callable[[list[Skeleton]], None]) -> None:
    """Give `add` each frame's people. If it is stopped, `add` still gets all the frames that the tracker has done."""
    subjects = [read_subject(path) for path in options.subjects]
    interrupted: threading.Event | None = None

    def on_progress(stage: str, done: int, total: int) -> None:
        stages.report(stage, done, total)
        if done < total:
            stop_if_cancelled()
            if interrupted is not None and interrupted.is_set():
                raise KeyboardInterrupt

    # With one BLAS thread, sums come out the same on any worker.
    with Stages() as stages, threadpool_limits(1, "blas"), ExitStack() as stack:
        stop_if_cancelled()
        for skeletons in track_take(
            take,
            model=model,
            raw=options.raw,
            subjects=subjects,
            correct_rig=options.correct_rig,
            smoothing=options.smoothing,
            on_progress=on_progress,
        ):
            # Until the first frame, the tracker answers Ctrl-C itself. From then on it could land in `add`.
            interrupted = interrupted or stack.enter_context(deferred_interrupts())
            add(skeletons)
    if interrupted is not None and interrupted.is_set():
        raise KeyboardInterrupt
