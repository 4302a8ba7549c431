"""`voxcap record`: the empty room, then a take."""

import argparse
import math
import time
from contextlib import ExitStack
from pathlib import Path

from voxcap.capture.live.streams import SensorStreams
from voxcap.capture.rig_matching import is_calibrated
from voxcap.capture.source import PICTURES_PER_SECOND
from voxcap.capture.takes.disk_room import DiskRoom, bytes_per_second
from voxcap.capture.takes.take_writer import TakeWriter, check_new_take
from voxcap.cli.sensor_options import (
    Background,
    add_sensor_arguments,
    choose_sources,
    record_empty_room,
    stop_request,
)
from voxcap.errors import VoxcapError, log

_REPORT_EVERY_S = 5.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, type=Path, metavar="TAKE", help="a new folder")
    add_sensor_arguments(parser, "a calibrated rig; without one, colour and infrared are kept for `voxcap calibrate`")


def start_recording(
    stack: ExitStack, streams: SensorStreams, folder: Path, background: Background, seconds: float = math.inf
) -> TakeWriter:
    """Write what the sensors send, until the stack closes. `seconds` is how long that is meant to be."""
    writer = TakeWriter(
        folder,
        streams.rig,
        period_s=min(source.period_s for source in streams.sources),
        background=background,
        colour_cameras={source.sensor.name: source.colour_camera for source in streams.sources},
        all_pictures=[s.sensor.name for s in streams.sources if (s.picture_period_s or 0) > 0.5 / PICTURES_PER_SECOND],
    )
    room = DiskRoom(folder, bytes_per_second(streams.sources, background))
    room.announce(seconds)
    stack.enter_context(room.watched())
    stack.callback(lambda: log.info("%s", writer.summary()))
    streams.listen(stack.enter_context(writer).add)
    return writer


def run(args: argparse.Namespace) -> None:
    check_new_take(args.output)
    sources, background = choose_sources(args)
    with ExitStack() as stack:
        streams = stack.enter_context(SensorStreams(sources))
        if background is None:
            background = record_empty_room(streams, args.wait)
        stopping = stack.enter_context(stop_request())
        stack.callback(lambda: log.info("%s", streams.delivery.summary()))
        writer = start_recording(stack, streams, args.output, background, args.seconds)
        streams.begin()
        log.info("Recording from %s. Ctrl-C ends the take.", ", ".join(streams.rig.names))
        start_s, reports = time.monotonic(), 0
        while (elapsed_s := time.monotonic() - start_s) < args.seconds:
            if stopping.is_set() or streams.ended or writer.failure is not None:
                break
            if elapsed_s >= (reports + 1) * _REPORT_EVERY_S:
                reports += 1
                counts = f"{sum(writer.written.values()):,} images written, {writer.dropped:,} lost to a slow disk"
                log.info("%.0f s, %s. %s", elapsed_s, counts, streams.delivery.summary())
            time.sleep(0.02)
    if writer.failure is not None:
        raise writer.failure
    if not any(writer.written.values()):
        raise VoxcapError(f"{args.output} has no depth images: the sensors sent none. Run `voxcap doctor`.")
    if not is_calibrated(streams.rig):
        log.info("The take is not calibrated yet. Run `voxcap calibrate` on it.")
