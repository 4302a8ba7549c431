"""`voxcap live`: track as it happens, stream the joints, and show them."""

import argparse
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from voxcap.capture.live.grouping import LiveFrame
from voxcap.capture.takes.take_writer import check_new_take
from voxcap.cli.capture_monitor import capture_monitor
from voxcap.cli.sensor_options import add_sensor_arguments, choose_sources
from voxcap.cli.smoothing_option import add_smoothing_option
from voxcap.cli.subject_option import add_subject_option
from voxcap.errors import VoxcapError
from voxcap.motion.formats.json_lines import encode_frame
from voxcap.motion.skeleton import Skeleton
from voxcap.motion.writing import check_writable
from voxcap.viewer.server import DEFAULT_PORT
from voxcap.workflows.live import track_live

_WAIT_FOR_PAGE_S = 20.0  # for a person at a terminal, so that a replay is not over before they look


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sensor_arguments(parser, "the calibrated rig; a replay has its own")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="a motion file (default: JSON lines on standard output)"
    )
    parser.add_argument("--record", type=Path, metavar="TAKE", help="also record a take in this new folder")
    parser.add_argument("--travel-in-root", action="store_true", help="with --vmc: for avatars that ignore the hips")
    parser.add_argument(
        "--vmc",
        type=_host_and_port,
        metavar="HOST:PORT",
        help="also drive an avatar by the VMC protocol, as in 127.0.0.1:39539; more people take the next ports",
    )
    parser.add_argument("--model", type=Path, metavar="FILE", help="a model from `voxcap train`")
    add_subject_option(parser)
    add_smoothing_option(parser)
    parser.add_argument("--port", type=int, default=DEFAULT_PORT, help="the viewer's (default: %(default)s)")
    parser.add_argument("--uncorrected", action="store_true", help="use the rig and the clocks as they are")
    parser.add_argument("--no-viewer", action="store_true", help="serve no page")


def _host_and_port(text: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:\[([^\s\]]+)\]|([^\s:/]+)):([0-9]{1,5})", text.strip())
    if not found or not 1 <= int(found[3]) <= 65535:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a computer and a port from 1 to 65535. For a receiver on this one, try 127.0.0.1:39539"
        )
    return found[1] or found[2], int(found[3])


def run(args: argparse.Namespace) -> None:
    if args.rig is None and args.replay is None and not args.node:
        raise VoxcapError(
            "Live tracking needs to know where the sensors stand. Give --rig with the file that `voxcap calibrate` "
            "wrote, or try it on a recorded take with --replay."
        )
    check_writable(args.output)  # before the sensors are looked for
    if args.record is not None:
        check_new_take(args.record)
    sources, background = choose_sources(args)
    is_watched_replay = args.replay is not None and sys.stderr.isatty()
    with capture_monitor() as monitor:
        track_live(
            sources,
            background=background,
            model=args.model,
            subjects=args.subject,
            output=args.output,
            record=args.record,
            vmc=args.vmc,
            travel_in_root=args.travel_in_root,
            viewer_port=None if args.no_viewer else args.port,
            wait_for_page_s=_WAIT_FOR_PAGE_S if is_watched_replay else 0.0,
            on_frame=_print_frame if args.output is None else None,
            seconds=args.seconds,
            wait_s=args.wait,
            source_length_s=max(source.length_s for source in sources),
            rig_name=args.rig or args.replay or "The nodes' rig",
            correct_rig=not args.uncorrected,
            smoothing=args.smoothing,
            monitor=monitor,
        )


def _print_frame(frame: LiveFrame, skeletons: Sequence[Skeleton]) -> None:
    print(encode_frame(skeletons[0].time_s if skeletons else frame.images.time_s, frame.number, skeletons), flush=True)
