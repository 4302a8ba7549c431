"""`voxcap import`: Azure Kinect, Femto and RealSense recordings become a take."""

import argparse
from pathlib import Path

from voxcap.calibration.rig import read_rig
from voxcap.capture.rig_matching import require_calibrated
from voxcap.capture.takes.importing import import_recordings
from voxcap.cli.argument_types import number
from voxcap.errors import log


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recordings", nargs="+", type=Path, metavar="FILE", help=".mkv, .bag or .db3; one a sensor")
    parser.add_argument("-o", "--output", required=True, type=Path, metavar="TAKE", help="a new folder")
    parser.add_argument(
        "--rig", type=Path, help="a calibrated rig; without one, colour and infrared are kept for `voxcap calibrate`"
    )
    parser.add_argument(
        "--background", nargs="+", default=(), type=Path, metavar="FILE", help="recordings of the empty room"
    )
    parser.add_argument(
        "--offsets",
        nargs="+",
        type=number("a number of seconds", unit="s"),
        metavar="SECONDS",
        help="added to each file's times; one for each file",
    )


def run(args: argparse.Namespace) -> None:
    rig = None if args.rig is None else require_calibrated(read_rig(args.rig), args.rig)
    import_recordings(args.recordings, args.output, rig=rig, background=args.background, offsets_s=args.offsets)
    if rig is None:
        log.info("The take is not calibrated yet. Run `voxcap calibrate` on it, or import again with --rig.")
