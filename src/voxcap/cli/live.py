"""`voxcap live`: track as it happens, stream the joints, and show them."""

import argparse
import gc
import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from voxcap.capture.live.grouping import LiveFrame
from voxcap.capture.live.report import LiveReport
from voxcap.capture.live.streams import SensorStreams
from voxcap.capture.rig_matching import require_calibrated
from voxcap.capture.source import Source
from voxcap.capture.takes.take import open_take
from voxcap.capture.takes.take_writer import check_new_take
from voxcap.cli.record import start_recording
from voxcap.cli.sensor_options import Background, add_sensor_arguments, choose_sources, record_empty_room, stop_request
from voxcap.errors import VoxcapError, about, log
from voxcap.fusion.volume import RigError
from voxcap.motion.formats.json_lines import encode_frame
from voxcap.motion.skeleton import Skeleton
from voxcap.motion.vmc_sender import VmcSender
from voxcap.motion.writing import check_writable, skeleton_writer
from voxcap.pose.model import load_model
from voxcap.tracking.tracker import Tracker
from voxcap.tracking.warm_up import warm_up
from voxcap.viewer.browser_scene import DEFAULT_PORT, BrowserScene
from voxcap.viewer.live_view import LiveView

Output = Callable[[LiveFrame, Sequence[Skeleton]], None]
_BRIEF_REPLAY_S = 1.5  # it could be over before a search in the background has found anyone


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sensor_arguments(parser, "the calibrated rig; a replay has its own")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="a motion file (default: JSON lines on standard output)"
    )
    parser.add_argument("--record", type=Path, metavar="TAKE", help="also record a take in this new folder")
    parser.add_argument(
        "--vmc",
        type=_host_and_port,
        metavar="HOST:PORT",
        help="also drive an avatar by the VMC protocol, as in 127.0.0.1:39539; more people take the next ports",
    )
    parser.add_argument("--model", type=Path, metavar="FILE", help="a model from `voxcap train`")
    parser.add_argument("--port", type=int, default=DEFAULT_PORT, help="the viewer's (default: %(default)s)")
    parser.add_argument("--no-viewer", action="store_true", help="serve no page")


def _host_and_port(text: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:\[([^\s\]]+)\]|([^\s:/]+)):([0-9]{1,5})", text.strip())
    if not found or not 1 <= int(found[3]) <= 65535:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a computer and a port from 1 to 65535. For a receiver on this one, try 127.0.0.1:39539"
        )
    return found[1] or found[2], int(found[3])


def run(args: argparse.Namespace) -> None:
    if args.rig is None and args.replay is None:
        raise VoxcapError(
            "Live tracking needs to know where the sensors stand. Give --rig with the file that `voxcap calibrate` "
            "wrote, or try it on a recorded take with --replay."
        )
    check_writable(args.output)
    if args.record is not None:
        check_new_take(args.record)
    track_live(args, *choose_sources(args))


def track_live(args: argparse.Namespace, sources: Sequence[Source], background: Background | None) -> LiveReport:
    """The command, from sources that have not been started."""
    streams, report, writer, view = SensorStreams(sources), LiveReport(), None, None
    require_calibrated(streams.rig, args.replay)
    model = load_model(args.model)
    avatars = None if args.vmc is None else VmcSender(*args.vmc)
    log.info("Getting ready. The first run on a computer takes a minute or two.")
    is_brief = args.replay is not None and np.ptp(open_take(args.replay).times_s) < _BRIEF_REPLAY_S
    warm_up(model)  # before anyone is asked to leave the area, or to walk in
    with avatars or nullcontext(), _output(args.output) as output, ExitStack() as stack:
        if not args.no_viewer and (scene := _scene(streams, args.port)) is not None:
            view = stack.enter_context(LiveView(stack.enter_context(scene), streams, report))
        stack.enter_context(streams)
        if background is None:
            background = record_empty_room(streams, args.wait)
        with about(args.rig or args.replay, kind=RigError):
            tracker = Tracker(streams.rig, background=background, model=model, search_in_background=not is_brief)
        stack.enter_context(_few_pauses())
        stopping = stack.enter_context(stop_request())
        stack.callback(lambda: log.info("%s\n%s", streams.delivery.summary(), report.summary()))
        if args.record is not None:
            writer = start_recording(stack, streams, args.record, background)
        log.info("Tracking from %s. Ctrl-C stops.", ", ".join(streams.rig.names))
        end_s, warned = time.perf_counter() + args.seconds, False
        for frame in streams.frames().until(lambda: stopping.is_set() or time.perf_counter() > end_s):
            skeletons = [replace(skeleton, frame=frame.number) for skeleton in tracker.update(frame.images)]
            output(frame, skeletons)
            if avatars is not None:
                avatars.send(frame.images.time_s, skeletons)
            report.add(frame)
            if view is not None:
                view.offer(skeletons, tracker)
            if writer is not None and writer.failure is not None and not warned:
                log.warning("Recording has stopped, and tracking carries on. %s", writer.failure)
                warned = True
    if writer is not None and writer.failure is not None:
        raise writer.failure
    return report


def _scene(streams: SensorStreams, port: int) -> BrowserScene | None:
    try:
        scene = BrowserScene(streams.rig, title="Live", port=port)
    except VoxcapError as error:
        log.warning("There is no viewer: %s", error)
        return None
    log.info("The viewer is at %s", scene.url)
    return scene


@contextmanager
def _output(path: Path | None) -> Iterator[Output]:
    if path is None:
        yield lambda frame, skeletons: print(encode_frame(frame.images.time_s, frame.number, skeletons), flush=True)
        return
    failure, anyone = None, False

    def add(_: LiveFrame, skeletons: Sequence[Skeleton]) -> None:
        nonlocal anyone
        writer.add(skeletons)
        anyone |= bool(skeletons)

    with skeleton_writer(path) as writer:
        try:
            yield add
        except Exception as error:
            if not anyone:
                raise
            failure = error  # a performance cannot be tracked again, so the joints so far are kept
    if failure is not None:
        log.warning("Kept the frames so far in %s.", ", ".join(map(str, writer.paths)))
        raise failure


@contextmanager
def _few_pauses() -> Iterator[None]:
    """A full collection of all that start-up made takes several frames, and a turn at the GIL lasts 5 ms."""
    interval_s = sys.getswitchinterval()
    gc.freeze()
    sys.setswitchinterval(0.001)
    try:
        yield
    finally:
        sys.setswitchinterval(interval_s)
        gc.unfreeze()
