"""voxcap simulate"""

import argparse
from pathlib import Path

from voxcap.calibration.rig import read_rig
from voxcap.capture.rig_matching import require_calibrated
from voxcap.cli.argument_types import whole_number
from voxcap.errors import VoxcapError, log
from voxcap.simulation.activities import ACTIVITIES
from voxcap.simulation.builds import BUILDS
from voxcap.simulation.clips import read_clip
from voxcap.simulation.clothes import OUTFITS
from voxcap.simulation.performer import UPRIGHT_POSTURES
from voxcap.simulation.postures import POSTURES
from voxcap.simulation.sensors import LAYOUTS, SENSOR_KINDS
from voxcap.simulation.takes import FOREGROUND_AIDS, Scene, SimulatedTake


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="TAKE", help="a new folder")
    parser.add_argument("--frames", type=whole_number(1, 1_000_000), default=150, help="at 30 a second (default: 150)")
    parser.add_argument("--people", type=whole_number(0, 8), help="(default: 1)")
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
    motion.add_argument(
        "--activity", choices=list(ACTIVITIES), metavar="NAME", help=f"a whole scene, from: {', '.join(ACTIVITIES)}"
    )
    parser.add_argument("--travel", action="store_true", help="let --motion cross the floor, and not stay on the spot")
    parser.add_argument("--build", choices=BUILDS, default="any", help="of the people (default: any)")
    parser.add_argument("--outfit", choices=OUTFITS, default="any", help="a skirt or coat is a long one (default: any)")
    parser.add_argument("--straps", action="store_true", help="reflective straps and markers, which read as holes")
    sensors = parser.add_mutually_exclusive_group()
    sensors.add_argument(
        "--sensors", type=whole_number(1, 8), default=4, metavar="N", help="placed at random (default: 4)"
    )
    sensors.add_argument("--rig", type=Path, metavar="FILE", help="your own rig.json instead")
    parser.add_argument("--layout", choices=LAYOUTS, help="of the random sensors (default: ring)")
    parser.add_argument("--unsynchronised", action="store_true", help="each sensor takes its images at its own time")
    parser.add_argument("--cramped", action="store_true", help="walls and a ceiling close to the people")
    parser.add_argument("--dark-floor", action="store_true", help="each sensor reads it roughly, at its own height")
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
    if args.activity and args.people not in (None, count := ACTIVITIES[args.activity].people):
        raise VoxcapError(f"--activity {args.activity} has {count} in it, not {args.people}. Leave out --people.")
    if args.travel and not args.motion:
        raise VoxcapError("--travel needs --motion FILE. For a generated walk, give --activity walk.")
    if args.rig and args.layout:
        raise VoxcapError(f"{args.rig} already says where the sensors are. Leave out --layout or --rig.")
    scene = Scene(
        frames=args.frames,
        people=1 if args.people is None else args.people,
        clips=[read_clip(path) for path in args.motion],
        postures=args.postures,
        sensors=require_calibrated(read_rig(args.rig), args.rig) if args.rig else args.sensors,
        sensor_kind=args.sensor_kind,
        furniture=args.furniture,
        foreground=args.foreground,
        seed=args.seed,
        activity=args.activity,
        travel=args.travel,
        build=args.build,
        outfit=args.outfit,
        straps=args.straps,
        layout=args.layout or "ring",
        unsynchronised=args.unsynchronised,
        cramped=args.cramped,
        dark_floor=args.dark_floor,
    )
    SimulatedTake(scene).write(args.output)
    log.info("Wrote %s. Its true joints are in %s.", args.output, args.output / "reference.csv")
