"""Flags that `train` and `sweep` share: the data, the settings and the workers."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from voxcap.calibration.rig import read_rig
from voxcap.capture.rig_matching import require_calibrated
from voxcap.capture.takes.take import open_take
from voxcap.cli.argument_types import number, whole_number
from voxcap.cli.motion_options import add_motion_options, people_from
from voxcap.errors import VoxcapError, log
from voxcap.training.dataset import Sources
from voxcap.training.job_runner import JobRunner, open_job_runner
from voxcap.training.settings import PRESETS

# Each setting's flag, type and meaning.
SETTINGS = {
    "trees": ("--trees", int, "trees"),
    "offset_range_cm": ("--offset-range", number("a length in centimetres", unit="cm"), "offset range (cm)"),
    "depth": ("--depth", int, "tree depth"),
    "candidates": ("--candidates", int, "candidate offsets"),
    "voxel_share": ("--subsample", number("a share, such as 0.15"), "share of voxels (0 to 1)"),
}


def add_training_options(parser: argparse.ArgumentParser, preset: str, several_values: bool) -> None:
    parser.add_argument("takes", type=Path, nargs="*", metavar="TAKE", help="takes that hold a file named reference.*")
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
    forest.add_argument("--preset", choices=list(PRESETS), default=preset, help=f"(default: {preset})")
    for name, (flag, kind, meaning) in SETTINGS.items():
        forest.add_argument(
            flag, dest=name, type=kind, nargs="+" if several_values else None, metavar="N", help=meaning
        )
    forest.add_argument("--seed", type=whole_number(0, 2**32 - 1), default=0, help="(default: 0)")
    workers = parser.add_argument_group("workers")
    workers.add_argument(
        "--jobs", type=whole_number(1, 4096), metavar="N", help="(default: every core, two trees at once)"
    )
    workers.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler, such as tcp://127.0.0.1:8786")
    workers.add_argument(
        "--work", type=Path, metavar="DIR", help="keep voxels and trees here (default: OUTPUT.work, removed on success)"
    )


def sources_from(args: argparse.Namespace) -> Sources:
    if not args.takes and not args.simulate:
        raise VoxcapError("There is nothing to train on. Give takes with a reference, or --simulate N, or both.")
    if (args.motion or args.rig) and not args.simulate:
        raise VoxcapError("--motion and --rig are for simulated frames. Say how many with --simulate N.")
    if args.reference and len(args.reference) != len(args.takes):
        raise VoxcapError(
            f"There are {len(args.takes)} take(s), but {len(args.reference)} of --reference. Give one for each take."
        )
    takes = []
    for index, folder in enumerate(args.takes):
        take = open_take(folder)
        require_calibrated(take.rig, folder)
        path = args.reference[index] if args.reference else _reference_in(folder)
        if not (people := people_from(path, args, "reference")):
            raise VoxcapError(f"{path} has nobody in it. Give the take's mocap file with --reference.")
        takes.append((take, people))
    return Sources(
        takes=takes,
        sync=args.sync,
        register=args.register,
        simulated_frames=args.simulate,
        motion=args.motion,
        rig=args.rig and require_calibrated(read_rig(args.rig), args.rig),
    )


@contextmanager
def job_runner_from(args: argparse.Namespace) -> Iterator[JobRunner]:
    folder = args.work or Path(f"{args.output.resolve()}.work")
    with open_job_runner(folder, args.jobs, args.cluster) as runner:
        try:
            yield runner
        except KeyboardInterrupt:
            log.warning("What is done is kept in %s. Run the same command again to go on.", folder)
            raise
        if args.work is None:
            runner.clear()


def _reference_in(folder: Path) -> Path:
    found = sorted(
        path for path in folder.iterdir() if path.stem.lower() == "reference" and path.suffix.lower() != ".asf"
    )
    if len(found) != 1:
        cause = f"several references ({', '.join(path.name for path in found)})" if found else "no reference.csv"
        raise VoxcapError(f"{folder} has {cause}. Name the file of true joints with --reference.")
    return found[0]
