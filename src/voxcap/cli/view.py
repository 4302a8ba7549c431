"""`voxcap view`: a take or a motion file in the browser, or one frame's voxels as PLY."""

import argparse
from pathlib import Path

from voxcap.calibration.rig import read_rig
from voxcap.capture.rig_matching import is_calibrated
from voxcap.capture.takes.take import Take, open_take
from voxcap.cli.motion_options import add_motion_options, people_from
from voxcap.cli.sensor_options import stop_request
from voxcap.errors import VoxcapError, log
from voxcap.pose.model import load_model
from voxcap.viewer.playback import Playback
from voxcap.viewer.server import DEFAULT_PORT, Handler, PageServer
from voxcap.viewer.tracked_take import TrackedTake, side_by_side
from voxcap.workflows.view import write_voxels


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", type=Path, metavar="TAKE_OR_FILE", help="a take's folder, or a motion file")
    parser.add_argument(
        "--rig", type=Path, help="in place of the take's own; with a motion file, its sensors are shown"
    )
    parser.add_argument("--model", type=Path, metavar="FILE", help="a model from `voxcap train`")
    parser.add_argument("--port", type=int, default=DEFAULT_PORT, help="(default: %(default)s)")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE.ply", help="write one frame's voxels, and exit")
    parser.add_argument("--frame", type=int, default=0, metavar="N", help="the frame to start at or write, from 0")
    add_motion_options(parser)


def run(args: argparse.Namespace) -> None:
    if not args.source.exists():
        raise VoxcapError(f"{args.source} does not exist. Give a take's folder, or a motion file.")
    rig = None if args.rig is None else read_rig(args.rig)
    if args.source.is_dir():
        take = open_take(args.source, rig=rig)
        _check_frame(args, len(take))
        return (
            _view_take(args, take)
            if args.output is None
            else write_voxels(args.output, take, args.frame, load_model(args.model))
        )
    if args.output is not None:
        raise VoxcapError(f"{args.source} holds no voxels. Give a take's folder, or use `voxcap convert` for joints.")
    if not (motions := [motion for motion in people_from(args.source, args) if len(motion)]):
        raise VoxcapError(f"{args.source} has nobody in it. Check that it is the right file.")
    _check_frame(args, 1 + max(int(motion.frames.max()) for motion in motions))
    _serve(Playback(motions=motions, rig=rig).routes(args.source.name, args.frame), args.port)


def _serve(routes: dict[str, Handler], port: int) -> None:
    with stop_request() as stopping, PageServer(routes, port=port) as server:
        log.info("The viewer is at %s. Ctrl-C stops it.", server.url)
        while not stopping.wait(0.2):  # on Windows, a wait with no end does not hear Ctrl-C
            pass


def _check_frame(args: argparse.Namespace, count: int) -> None:
    if not 0 <= args.frame < count:
        raise VoxcapError(f"{args.source} has no frame {args.frame}. Give --frame from 0 to {count - 1}.")


def _view_take(args: argparse.Namespace, take: Take) -> None:
    tracked = TrackedTake(take, load_model(args.model)) if is_calibrated(take.rig) else None
    if tracked is None:
        log.warning("%s is not calibrated, so only its depth is shown. Run `voxcap calibrate`.", args.source)
        take = open_take(args.source, rig=side_by_side(take.rig))
    distance_m = 2.8 if tracked else 3.0 + 1.5 * len(take.rig.sensors)
    _serve(Playback(take=take, tracked=tracked).routes(args.source.resolve().name, args.frame, distance_m), args.port)
