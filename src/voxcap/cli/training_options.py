"""Flags that `train` and `sweep` share: the data, the settings and the workers."""

import argparse
from dataclasses import replace
from pathlib import Path

from voxcap.calibration.rig import read_rig
from voxcap.capture.rig_matching import require_calibrated
from voxcap.cli.argument_types import number, whole_number
from voxcap.cli.motion_options import add_motion_options, read_options
from voxcap.reports.training_tables import SETTING_NAMES
from voxcap.training.settings import PRESETS, Settings
from voxcap.workflows.train import TrainingData, Workers

_SWITCHES = {
    "trunk_aligned": "offsets turn with the trunk and scale with the person; off in the paper preset",
    "through_body": "trees also ask for distances from the shoulders and hips; off in the paper preset",
    "joint_votes": "trees also learn where the joints are; off in the paper preset",
}
_TYPES = {
    "offset_range_cm": number("a length in centimetres", unit="cm"),
    "voxel_share": number("a share, such as 0.15"),
}


def add_training_options(parser: argparse.ArgumentParser, preset: str, several_values: bool) -> None:
    parser.add_argument(
        "takes", type=Path, nargs="*", metavar="TAKE", help="takes with a reference.*, or folders of them"
    )
    data = parser.add_argument_group("data")
    data.add_argument(
        "--reference",
        type=Path,
        action="append",
        metavar="FILE",
        help="a take's mocap file; once for each take, in order",
    )
    data.add_argument("--sync", action="store_true", help="find each reference's clock from the movement")
    data.add_argument("--register", action="store_true", help="find each reference's frame from the movement")
    data.add_argument(
        "--simulate", type=whole_number(0, 5_000_000), default=0, metavar="N", help="add N simulated frames"
    )
    data.add_argument(
        "--motion",
        type=Path,
        action="append",
        default=[],
        metavar="PATH",
        help="a mocap file or folder to pose them with",
    )
    data.add_argument("--rig", type=Path, metavar="FILE", help="simulate with this rig.json, not random rigs")
    add_motion_options(parser, "reference")
    forest = parser.add_argument_group("settings" + (" to try, each with a list of values" if several_values else ""))
    forest.add_argument("--preset", choices=list(PRESETS), help=f"(default: {preset})")
    for name, (flag, meaning) in SETTING_NAMES.items():
        forest.add_argument(
            f"--{flag}",
            dest=name,
            type=_TYPES.get(name, int),
            nargs="+" if several_values else None,
            metavar="N",
            help=meaning,
        )
    for name, meaning in _SWITCHES.items():
        forest.add_argument(f"--{name.replace('_', '-')}", action=argparse.BooleanOptionalAction, help=meaning)
    forest.add_argument("--seed", type=whole_number(0, 2**32 - 1), default=0, help="(default: 0)")
    parser.set_defaults(usual_preset=preset)
    workers = parser.add_argument_group("workers")
    workers.add_argument(
        "--jobs", type=whole_number(1, 4096), metavar="N", help="(default: every core, two trees at once)"
    )
    workers.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler, such as tcp://127.0.0.1:8786")
    workers.add_argument(
        "--work", type=Path, metavar="DIR", help="keep voxels and trees here (default: OUTPUT.work, removed on success)"
    )


def training_data(args: argparse.Namespace) -> TrainingData:
    return TrainingData(
        takes=args.takes,
        references=args.reference or (),
        reading=read_options(args, "reference"),
        sync=args.sync,
        register=args.register,
        simulate=args.simulate,
        motion=args.motion,
        rig=args.rig and require_calibrated(read_rig(args.rig), args.rig),
    )


def workers_from(args: argparse.Namespace) -> Workers:
    return Workers(jobs=args.jobs, cluster=args.cluster, folder=args.work)


def switches_from(args: argparse.Namespace) -> dict[str, bool]:
    return {name: getattr(args, name) for name in _SWITCHES if getattr(args, name) is not None}


def preset_from(args: argparse.Namespace) -> Settings:
    """With the method's switches as they were given."""
    preset = PRESETS[args.preset or args.usual_preset]
    return replace(preset, method=replace(preset.method, **switches_from(args)))
