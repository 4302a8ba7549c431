"""`voxcap studio`: the whole of a day's capture, in the browser."""

import argparse
import threading
import webbrowser
from pathlib import Path

from voxcap.calibration.rig import read_rig
from voxcap.capture.takes.take import open_take
from voxcap.cli.sensor_options import add_device_arguments, device_options, stop_request
from voxcap.errors import import_extra, log
from voxcap.studio.app import Studio
from voxcap.studio.routes import studio_server
from voxcap.viewer.server import DEFAULT_PORT
from voxcap.workflows.sensors import SensorChoice


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        type=Path,
        nargs="?",
        metavar="FOLDER",
        help="where everything is kept (default: Voxcap, in your home folder)",
    )
    parser.add_argument("--replay", type=Path, metavar="TAKE", help="play a take in place of the sensors")
    parser.add_argument("--rig", type=Path, help="a calibrated rig, to use until the studio has made its own")
    parser.add_argument("--port", type=int, default=DEFAULT_PORT, help="(default: %(default)s)")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    add_device_arguments(parser)


def run(args: argparse.Namespace) -> None:
    # A slip in the command is told here, before a folder is made.
    import_extra("uvicorn", "studio")
    rig = None if args.rig is None else read_rig(args.rig)
    if args.replay is not None:
        open_take(args.replay, rig=rig)
    choice = SensorChoice(rig=args.rig, replay=args.replay, nodes=args.node, key=args.key, devices=device_options(args))
    studio = Studio(args.folder or Path.home() / "Voxcap", choice)
    server = studio_server(studio, args.port)
    with stop_request() as stopping, studio, server:
        print(f"Voxcap Studio is at {server.url}", flush=True)
        log.info("It keeps everything in %s. Ctrl-C stops it.", studio.folder.root)
        if not args.no_browser:
            threading.Thread(target=webbrowser.open, args=(server.url,), daemon=True).start()
        while not stopping.wait(0.2):  # on Windows, a wait with no end does not hear Ctrl-C
            pass
