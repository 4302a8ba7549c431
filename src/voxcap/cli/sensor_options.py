"""What `record`, `live` and `doctor` share: choosing the sensors, the empty room, and how a capture ends."""

import argparse
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from voxcap.calibration.rig import Rig, read_rig
from voxcap.capture.kinect.loading import LIBRARY_VARIABLE
from voxcap.capture.live.devices import DeviceOptions, device_sources
from voxcap.capture.live.replay import replay_sources
from voxcap.capture.live.streams import SensorStreams
from voxcap.capture.rig_matching import require_calibrated
from voxcap.capture.source import Source
from voxcap.capture.sync import TRIGGER_RATES_HZ, Sync
from voxcap.capture.takes.take import open_take
from voxcap.cli.argument_types import names, number
from voxcap.errors import VoxcapError, log

Background = dict[str, list[np.ndarray]]

_seconds = number("a number of seconds, 0 or more", lambda value: value >= 0, "s")
_trigger_rate = number("a rate of 5, 15 or 30 Hz", lambda rate_hz: rate_hz in TRIGGER_RATES_HZ, "hz")


def add_device_arguments(parser: argparse.ArgumentParser) -> None:
    timing = parser.add_mutually_exclusive_group()
    timing.add_argument("--master", metavar="SERIAL", help="the sensor that times the others through their sync cables")
    timing.add_argument(
        "--trigger",
        type=_trigger_rate,
        nargs="?",
        const=30,
        metavar="HZ",
        help="every sensor follows an outside trigger, at 5, 15 or 30 Hz (30 if left out)",
    )
    parser.add_argument(
        "--k4a-library",
        type=Path,
        metavar="PATH",
        help=f"for Femtos, the folder of Orbbec's K4A Wrapper (default: the variable {LIBRARY_VARIABLE})",
    )


def device_options(args: argparse.Namespace) -> DeviceOptions:
    sync = Sync(master=args.master, trigger_hz=None if args.trigger is None else round(args.trigger))
    return DeviceOptions(sync=sync, k4a_library=args.k4a_library)


def add_sensor_arguments(parser: argparse.ArgumentParser, rig_help: str) -> None:
    parser.add_argument("--rig", type=Path, help=rig_help)
    parser.add_argument("--sensors", type=names, metavar="A,B,C", help="use only these of the rig's sensors")
    parser.add_argument("--seconds", type=_seconds, default=math.inf, help="stop after this long (default: at Ctrl-C)")
    parser.add_argument(
        "--wait", type=_seconds, default=5.0, metavar="SECONDS", help="time to leave the capture area (default: 5)"
    )
    parser.add_argument(
        "--background", type=Path, metavar="TAKE", help="use this take's empty room instead of recording it"
    )
    parser.add_argument(
        "--replay", type=Path, metavar="TAKE", help="play a take at its own pace, in place of the sensors"
    )
    add_device_arguments(parser)


def choose_sources(args: argparse.Namespace) -> tuple[list[Source], Background | None]:
    """The sources, not yet started, and the empty room unless it has still to be recorded."""
    rig = None if args.rig is None else require_calibrated(read_rig(args.rig), args.rig)
    background = None
    if args.replay is not None:
        take = open_take(args.replay, rig=rig, sensors=args.sensors)
        sources, background = replay_sources(take), take.background()
    elif rig is not None:
        sources = device_sources(rig.select(args.sensors or rig.names), options=device_options(args))
    elif args.sensors is None:
        sources = device_sources(None, pictures=True, options=device_options(args))
    else:
        raise VoxcapError("--sensors chooses among a rig's sensors. Give --rig too, or unplug the others.")
    if args.background is not None:
        used = Rig(tuple(source.sensor for source in sources))
        background = open_take(args.background, rig=used).background()
        if missing := [name for name in used.names if name not in background]:
            raise VoxcapError(
                f"{args.background} has no empty room for sensor {', '.join(missing)}. "
                "Give a take that was recorded with these sensors, or leave out --background."
            )
    return sources, background


def record_empty_room(streams: SensorStreams, wait_s: float) -> Background:
    log.info("Leave the capture area. The empty room is recorded in %g s.", wait_s)
    time.sleep(wait_s)
    background = streams.empty_room()
    log.info("The empty room is recorded. Walk in.")
    return background


@contextmanager
def stop_request() -> Iterator[threading.Event]:
    """An event that is set by Ctrl-C, SIGTERM or a closed terminal, so that a capture ends between frames.

    A second Ctrl-C interrupts.
    """
    requested = threading.Event()

    def request(kind: int, _: object) -> None:
        if requested.is_set() and kind == signal.SIGINT:
            raise KeyboardInterrupt
        requested.set()

    in_main = threading.current_thread() is threading.main_thread()
    kinds = [signal.SIGINT, signal.SIGTERM]
    for name in ("SIGHUP", "SIGBREAK"):  # each system has one of them, and `nohup` asks for it to be ignored
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            kinds.append(getattr(signal, name))
    before = {kind: signal.signal(kind, request) for kind in kinds if in_main}
    try:
        yield requested
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)
