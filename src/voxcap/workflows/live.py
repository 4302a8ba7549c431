"""Tracking from sensors as it happens."""

import gc
import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from voxcap.body.subject import check_distinct, read_subject
from voxcap.capture.live.grouping import LiveFrame
from voxcap.capture.live.report import LiveReport
from voxcap.capture.live.streams import SensorStreams
from voxcap.capture.rig_matching import require_calibrated
from voxcap.capture.source import Source
from voxcap.capture.takes.take_writer import check_new_take
from voxcap.errors import VoxcapError, about, log
from voxcap.files import StrPath
from voxcap.fusion.volume import RigError
from voxcap.monitor import Monitor, is_cancelled, monitored, stop_if_cancelled
from voxcap.motion.skeleton import Skeleton
from voxcap.motion.vmc_sender import VmcSender
from voxcap.motion.writing import check_writable
from voxcap.pose.model import Model, load_model
from voxcap.progress import Stages
from voxcap.tracking.smoothing import USUAL_SMOOTHING, check_smoothing
from voxcap.tracking.tracker import Tracker
from voxcap.tracking.warm_up import warm_up
from voxcap.viewer.live_feed import LiveFeed
from voxcap.viewer.server import PageServer
from voxcap.workflows.live_output import joints_file
from voxcap.workflows.record import CAPTURING, DEFAULT_WAIT_S, Background, record_empty_room, start_recording

_BRIEF_S = 1.5  # sources that end so soon could be over before a search in the background has found anyone


def track_live(
    sources: Sequence[Source],
    *,
    background: Background | None = None,
    model: Model | StrPath | None = None,
    subjects: Sequence[StrPath] = (),
    output: StrPath | None = None,
    record: StrPath | None = None,
    vmc: tuple[str, int] | None = None,
    travel_in_root: bool = False,
    viewer_port: int | None = None,
    wait_for_page_s: float = 0.0,
    on_frame: Callable[[LiveFrame, Sequence[Skeleton]], None] | None = None,
    seconds: float = math.inf,
    wait_s: float = DEFAULT_WAIT_S,
    source_length_s: float = math.inf,
    rig_name: StrPath = "The rig",
    correct_rig: bool = True,
    smoothing: float = USUAL_SMOOTHING,
    monitor: Monitor | None = None,
) -> LiveReport:
    """Track until `seconds` have passed, the sources end, or the monitor is cancelled.

    Args:
        sources: calibrated sensors, not yet started.
        background, wait_s: as for `record_take`.
        subjects: files from `voxcap subject learn`.
        output: a motion file to write.
        record: a new folder in which to record the take as well.
        vmc: the host and port of a program that takes the VMC protocol.
        travel_in_root: as for `VmcSender`.
        viewer_port: serve the viewer's page there; 0 picks a free one.
        wait_for_page_s: how long the start may wait for that page to be opened.
        on_frame: gets each frame and its people, on the tracking thread.
        source_length_s: how long the sources last, if they replay a take.
        rig_name: what messages call the rig, such as its file.
        correct_rig, smoothing: as for `Tracker`.

    Returns:
        The frames tracked and dropped, and their latency.
    """
    check_smoothing(smoothing)
    check_writable(output)
    folder = None if record is None else check_new_take(record)
    streams = SensorStreams(sources)
    require_calibrated(streams.rig, rig_name)
    report = LiveReport()
    recorder = None
    with monitored(monitor), ExitStack() as outputs:
        model = model if isinstance(model, Model) else load_model(model)
        bodies = [read_subject(path) for path in subjects]
        check_distinct(bodies)
        avatars = None if vmc is None else outputs.enter_context(VmcSender(*vmc, travel_in_root=travel_in_root))
        view = None if viewer_port is None else _open_viewer(outputs, streams, report, viewer_port)
        log.info("Getting ready.")
        warm_up(model)  # before anyone is asked to leave the area, or to walk in
        stop_if_cancelled()
        write = None if output is None else outputs.enter_context(joints_file(Path(output)))
        with ExitStack() as stack:
            if view is not None:
                _wait_for_page(view, wait_for_page_s)
            stack.enter_context(streams)
            if background is None:
                background = record_empty_room(streams, wait_s)
            with about(rig_name, kind=RigError):
                tracker = Tracker(
                    streams.rig,
                    background=background,
                    model=model,
                    search_in_background=source_length_s >= _BRIEF_S,
                    subjects=bodies,
                    correct_rig=correct_rig,
                    smoothing=smoothing,
                )
            stack.enter_context(tracker)
            stack.enter_context(few_pauses())
            stages = stack.enter_context(Stages())
            stages.report(CAPTURING, 0, None)
            stack.callback(lambda: log.info("%s\n%s", streams.delivery.summary(), report.summary()))
            if folder is not None:
                recorder = start_recording(stack, streams, folder, background)
            log.info("Tracking from %s.", ", ".join(streams.rig.names))
            end_s = time.perf_counter() + seconds
            warned = False
            is_anyone_found = False
            for frame in streams.frames().until(lambda: is_cancelled() or time.perf_counter() > end_s):
                skeletons = [replace(skeleton, frame=frame.number) for skeleton in tracker.update(frame.images)]
                is_anyone_found |= bool(skeletons)
                if write is not None:
                    write(skeletons)
                if on_frame is not None:
                    on_frame(frame, skeletons)
                if avatars is not None:
                    avatars.send(frame.images.time_s, skeletons)
                report.add(frame)
                stages.report(CAPTURING, report.tracked, None)
                if view is not None:
                    view.offer(frame, skeletons, tracker)
                if recorder is not None and recorder.failure is not None and not warned:
                    log.warning("Recording has stopped, and tracking carries on. %s", recorder.failure)
                    warned = True
            if report.tracked and not is_anyone_found:
                log.warning("Nobody was found. %s", tracker.why_nobody())
    if recorder is not None and recorder.failure is not None:
        raise recorder.failure
    return report


def _open_viewer(stack: ExitStack, streams: SensorStreams, report: LiveReport, port: int) -> LiveFeed | None:
    feed = LiveFeed(streams, report)
    try:
        server = stack.enter_context(PageServer(feed.routes(), port=port))
    except VoxcapError as error:
        log.warning("There is no viewer: %s", error)
        return None
    log.info("The viewer is at %s", server.url)
    return feed


def _wait_for_page(feed: LiveFeed, wait_s: float) -> None:
    if wait_s and not feed.watched:
        log.info("The replay starts when the viewer is opened, or in %g s. --no-viewer starts it at once.", wait_s)
    end_s = time.monotonic() + wait_s
    while not feed.watched and time.monotonic() < end_s:
        stop_if_cancelled()
        time.sleep(0.05)


@contextmanager
def few_pauses() -> Iterator[None]:
    """A full collection of all that start-up made takes several frames, and a turn at the GIL lasts 5 ms."""
    interval_s = sys.getswitchinterval()
    gc.freeze()
    sys.setswitchinterval(0.001)
    try:
        with threadpool_limits(1, "blas"):  # its idle threads spin, and take a core from tracking
            yield
    finally:
        sys.setswitchinterval(interval_s)
        gc.unfreeze()
