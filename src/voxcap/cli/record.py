"""`voxcap record`: the empty room, then a take."""

import argparse
from pathlib import Path

from voxcap.capture.takes.take_writer import check_new_take
from voxcap.cli.capture_monitor import capture_monitor
from voxcap.cli.sensor_options import add_sensor_arguments, choose_sources
from voxcap.workflows.record import record_take


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, type=Path, metavar="TAKE", help="a new folder")
    add_sensor_arguments(parser, "a calibrated rig; without one, colour and infrared are kept for `voxcap calibrate`")


def run(args: argparse.Namespace) -> None:
    check_new_take(args.output)  # before the sensors are looked for
    sources, background = choose_sources(args)
    with capture_monitor() as monitor:
        record_take(
            sources, args.output, background=background, seconds=args.seconds, wait_s=args.wait, monitor=monitor
        )
