"""voxcap simulate"""

import argparse
from pathlib import Path

from voxcap.calibration.rig import read_rig
from voxcap.capture.rig_matching import require_calibrated
from voxcap.cli.argument_types import whole_number
from voxcap.errors import log
from voxcap.simulation.clips import read_clip
from voxcap.simulation.performer import UPRIGHT_POSTURES
from voxcap.simulation.postures import POSTURES
from voxcap.simulation.sensors import SENSOR_KINDS
from voxcap.simulation.takes import FOREGROUND_AIDS, Scene, SimulatedTake


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="TAKE", help="a new folder")
    parser.add_argument("--frames", type=whole_number(1, 1_000_000), default=150, help="at 30 a second (default: 150)")
    parser.add_argument("--people", type=whole_number(0, 8), default=1, help="(default: 1)")
    motion = parser.add_mutually_exclusive_group()
    motion.add_argument(
        "--motion", type=Path, nargs="+", default=[], metavar="FILE", help="motion files to play, one a person"
    )
    motion.add_argument(
        "--postures",
        nargs="+",
        choices=list(POSTURES),
        default=UPRIGHT_POSTURES,
        metavar="NAME",
        help=f"generated postures to move through, from: {', '.join(POSTURES)} (default: the upright ones)",
    )
    sensors = parser.add_mutually_exclusive_group()
    sensors.add_argument(
        "--sensors", type=whole_number(1, 8), default=4, metavar="N", help="in a random ring (default: 4)"
    )
    sensors.add_argument("--rig", type=Path, metavar="FILE", help="your own rig.json instead")
    parser.add_argument(
        "--sensor-kind", choices=SENSOR_KINDS, default="tof", help="whose faults to give them (default: tof)"
    )
    parser.add_argument(
        "--furniture", type=whole_number(0, 8), default=0, metavar="N", help="pieces in the room (default: 0)"
    )
    parser.add_argument(
        "--foreground",
        choices=FOREGROUND_AIDS,
        default="background",
        help="empty-room frames (the default), masks, or neither",
    )
    parser.add_argument(
        "--seed", type=whole_number(0, 2**32), default=0, help="picks the people, the rig and the noise"
    )


def run(args: argparse.Namespace) -> None:
    scene = Scene(
        frames=args.frames,
        people=args.people,
        clips=[read_clip(path) for path in args.motion],
        postures=args.postures,
        sensors=require_calibrated(read_rig(args.rig), args.rig) if args.rig else args.sensors,
        sensor_kind=args.sensor_kind,
        furniture=args.furniture,
        foreground=args.foreground,
        seed=args.seed,
    )
    SimulatedTake(scene).write(args.output)
    log.info("Wrote %s. Its true joints are in %s.", args.output, args.output / "reference.csv")
