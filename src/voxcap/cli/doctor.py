"""`voxcap doctor`: libraries, sensors, cables, USB and nodes, then a trial run."""

import argparse
import platform
from pathlib import Path

import numpy as np

from voxcap import __version__
from voxcap.calibration.rig import read_rig
from voxcap.capture.doctor.diagnosis import diagnose
from voxcap.cli.argument_types import number
from voxcap.cli.sensor_options import add_device_arguments, device_options
from voxcap.workflows.sensors import reach_nodes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rig", type=Path, help="also check that this rig's sensors are plugged in")
    parser.add_argument(
        "--seconds",
        type=number("0, or from 1 to 600 seconds", lambda seconds: seconds == 0 or 1 <= seconds <= 600, "s"),
        default=3.0,
        help="how long to stream from all sensors; 0 starts none (default: 3)",
    )
    add_device_arguments(parser)


def run(args: argparse.Namespace) -> int:
    rig = None if args.rig is None else read_rig(args.rig)
    nodes = reach_nodes(args.node, args.key)
    print(f"Voxcap {__version__}, Python {platform.python_version()}, NumPy {np.__version__}, {platform.system()}")
    faults = 0
    for finding in diagnose(rig, device_options(args), args.seconds, nodes):
        faults += finding.state == "fault"
        print(f"{finding.state:<6}{finding.subject}: {finding.detail}", flush=True)
    print(f"{faults} fault(s) to put right." if faults else "No faults.")
    return int(faults > 0)
