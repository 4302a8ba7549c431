"""`voxcap import`: recordings, ROS bags and folders of depth images become a take."""

import argparse
from pathlib import Path

from voxcap.capture.rig_matching import is_calibrated
from voxcap.capture.takes.image_folder import ImageOptions
from voxcap.capture.takes.image_times import TICKS
from voxcap.cli.argument_types import number
from voxcap.errors import log
from voxcap.motion.points import unit_length_m
from voxcap.workflows.importing import import_take


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recordings",
        nargs="+",
        type=Path,
        metavar="SOURCE",
        help=".mkv, .bag, .db3 or .mcap files, ROS 2 bag folders, or folders of depth images",
    )
    parser.add_argument("-o", "--output", required=True, type=Path, metavar="TAKE", help="a new folder")
    parser.add_argument(
        "--rig",
        type=Path,
        help="a rig.json, or a calibration by EasyMocap, Open3D, Anipose, caliscope or Pose2Sim; "
        "without one, colour and infrared are kept for `voxcap calibrate`",
    )
    parser.add_argument(
        "--background", nargs="+", default=(), type=Path, metavar="SOURCE", help="the same of the empty room"
    )
    parser.add_argument(
        "--offsets",
        nargs="+",
        type=number("a number of seconds", unit="s"),
        metavar="SECONDS",
        help="added to each sensor's times; one for each sensor",
    )
    timing = parser.add_mutually_exclusive_group()
    timing.add_argument(
        "--frame-rate",
        type=number("a frame rate from 0.1 to 1000", lambda rate: 0.1 <= rate <= 1000, "hz"),
        metavar="HZ",
        help="for images that are named by frame number (default: 30)",
    )
    timing.add_argument(
        "--time-unit", choices=list(TICKS), help="for images that are named by time (default: from their spacing)"
    )
    parser.add_argument(
        "--depth-unit",
        type=_depth_unit_m,
        metavar="UNIT",
        help="of images and topics: m, cm, mm, or metres per unit (default: from the depth)",
    )
    parser.add_argument(
        "--lens",
        nargs=4,
        type=number("a number of pixels"),
        metavar=("FX", "FY", "CX", "CY"),
        help="in pixels, for images that come with no calibration",
    )
    parser.add_argument("--topics", nargs="+", default=(), metavar="TOPIC", help="(default: each camera's depth)")
    parser.add_argument("--mirrored", action="store_true", help="the images are mirrored, as a Kinect v2's are")


def run(args: argparse.Namespace) -> None:
    rig = import_take(
        args.recordings,
        args.output,
        rig=args.rig,
        background=args.background,
        offsets_s=args.offsets,
        images=ImageOptions(frame_rate_hz=args.frame_rate, time_unit=args.time_unit, depth_unit_m=args.depth_unit),
        topics=args.topics,
        lens=args.lens,
        mirrored=args.mirrored,
    )
    if not is_calibrated(rig):
        log.info("The take is not calibrated yet. Run `voxcap calibrate` on it, or import again with --rig.")


def _depth_unit_m(text: str) -> float:
    return unit_length_m(text) or number("m, cm, mm, or metres per unit", lambda unit_m: 1e-7 <= unit_m <= 1)(text)
