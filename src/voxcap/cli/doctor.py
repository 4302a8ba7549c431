"""`voxcap doctor`: libraries, sensors, cables and USB."""

import argparse
import platform
from pathlib import Path

import numpy as np

from voxcap import __version__
from voxcap.calibration.rig import read_rig
from voxcap.capture.live.diagnosis import diagnose


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rig", type=Path, help="also check that this rig's sensors are plugged in")


def run(args: argparse.Namespace) -> int:
    rig = None if args.rig is None else read_rig(args.rig)
    print(f"Voxcap {__version__}, Python {platform.python_version()}, NumPy {np.__version__}, {platform.system()}")
    faults = 0
    for finding in diagnose(rig):
        faults += finding.state == "fault"
        print(f"{finding.state:<6}{finding.subject}: {finding.detail}", flush=True)
    print(f"{faults} fault(s) to put right." if faults else "No faults.")
    return int(faults > 0)
