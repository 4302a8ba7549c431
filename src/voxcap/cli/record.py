"""`voxcap record`: the empty room, then a take."""

import argparse
import time
from contextlib import ExitStack
from pathlib import Path

from voxcap.capture.live.streams import SensorStreams
from voxcap.capture.rig_matching import is_calibrated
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


def start_recording(stack: ExitStack, streams: SensorStreams, folder: Path, background: Background) -> TakeWriter:
    """Write what the sensors send, until the stack closes."""
    writer = TakeWriter(
        folder,
        streams.rig,
        period_s=min(source.period_s for source in streams.sources),
        background=background,
        colour_cameras={source.sensor.name: source.colour_camera for source in streams.sources},
    )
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
        writer = start_recording(stack, streams, args.output, background)
        streams.begin()
        log.info("Recording from %s. Ctrl-C ends the take.", ", ".join(streams.rig.names))
        start_s, reports = time.monotonic(), 0
        while (elapsed_s := time.monotonic() - start_s) < args.seconds:
            if stopping.is_set() or streams.ended or writer.failure is not None:
                break
            if elapsed_s >= (reports + 1) * _REPORT_EVERY_S:
                reports += 1
                log.info(
                    "%.0f s, %d images written, %d dropped", elapsed_s, sum(writer.written.values()), writer.dropped
                )
            time.sleep(0.02)
    if writer.failure is not None:
        raise writer.failure
    if not any(writer.written.values()):
        raise VoxcapError(f"{args.output} has no depth images: the sensors sent none. Run `voxcap doctor`.")
    if not is_calibrated(streams.rig):
        log.info("The take is not calibrated yet. Run `voxcap calibrate` on it.")
