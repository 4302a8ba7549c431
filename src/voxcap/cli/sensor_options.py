"""What `record`, `live`, `doctor` and `node` share: the flags that choose sensors, and how a capture ends."""

import argparse
import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from voxcap.capture.kinect.loading import LIBRARY_VARIABLE
from voxcap.capture.live.devices import DeviceOptions
from voxcap.capture.live.windows import set_when_console_closes
from voxcap.capture.network.address import Address, parse_address
from voxcap.capture.source import Source
from voxcap.capture.sync import TRIGGER_RATES_HZ, Sync
from voxcap.cli.argument_types import names, number
from voxcap.workflows.sensors import Background, SensorChoice, open_sensors

_seconds = number("a number of seconds, 0 or more", lambda value: value >= 0, "s")
_trigger_rate = number("a rate of 5, 15 or 30 Hz", lambda rate_hz: rate_hz in TRIGGER_RATES_HZ, "hz")


def address(text: str) -> Address:
    try:
        return parse_address(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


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
    add_library_argument(parser)
    parser.add_argument(
        "--node",
        type=address,
        action="append",
        default=[],
        metavar="HOST:PORT",
        help="also use the sensors of a computer that runs `voxcap node serve`; give it once for each",
    )
    parser.add_argument("--key", type=Path, metavar="FILE", help="the key that the nodes have, from `voxcap node key`")


def add_library_argument(parser: argparse.ArgumentParser) -> None:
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
    choice = SensorChoice(
        rig=args.rig,
        names=args.sensors,
        replay=args.replay,
        background=args.background,
        nodes=args.node,
        key=args.key,
        devices=device_options(args),
    )
    return open_sensors(choice)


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
        with set_when_console_closes(requested):
            yield requested
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)
