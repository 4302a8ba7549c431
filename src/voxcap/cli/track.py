"""voxcap track"""

import argparse
import os
from pathlib import Path

from voxcap.calibration.rig import read_rig
from voxcap.capture.rig_matching import require_calibrated
from voxcap.cli.argument_types import names
from voxcap.cli.batch_options import add_worker_options, raise_if_undone
from voxcap.cli.smoothing_option import add_smoothing_option
from voxcap.cli.subject_option import add_subject_option
from voxcap.errors import VoxcapError, log
from voxcap.motion.writing import WRITABLE
from voxcap.workflows.finding_takes import holds_takes
from voxcap.workflows.track import TrackOptions, track_to_files
from voxcap.workflows.track_many import suffixes_for, track_takes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("takes", type=Path, nargs="+", metavar="TAKE", help="a take's folder, or a folder of takes")
    parser.add_argument(
        "-o",
        "--output",
        help="a .csv, .jsonl, .bvh, .glb, .trc or .c3d, or a folder for several takes "
        "(default: a joint table on standard output)",
    )
    parser.add_argument(
        "--format",
        type=names,
        action="extend",
        default=[],
        metavar="A,B",
        help="the formats to write in the folder (default: jsonl), or beside the file",
    )
    parser.add_argument("--rig", type=Path, help="a calibrated rig, in place of the take's own")
    parser.add_argument("--sensors", type=names, metavar="A,B,C", help="use only these sensors")
    parser.add_argument(
        "--model", type=Path, metavar="FILE", help="a model from `voxcap train` (default: the shipped one)"
    )
    add_subject_option(parser)
    add_smoothing_option(parser)
    parser.add_argument("--raw", action="store_true", help="the forests and mean shift alone, frame by frame")
    parser.add_argument("--uncorrected", action="store_true", help="use the rig and the clocks as they are")
    parser.add_argument("--again", action="store_true", help="also track the takes that are finished in the folder")
    add_worker_options(parser)


def run(args: argparse.Namespace) -> None:
    rig = args.rig and require_calibrated(read_rig(args.rig), args.rig)
    options = TrackOptions(
        model=args.model,
        raw=args.raw,
        rig=rig,
        sensors=args.sensors,
        subjects=args.subject,
        correct_rig=not args.uncorrected,
        smoothing=args.smoothing,
    )
    output = None if args.output is None else Path(args.output)
    several = len(args.takes) > 1 or holds_takes(args.takes[0])
    if output is not None and _is_folder(args.output, several):
        _track_many(args, output, options)
    elif several or args.cluster:
        what = "Several takes need" if several else "--cluster needs"
        raise VoxcapError(f"{what} a folder for the results. Give -o FOLDER, and choose formats with --format.")
    elif output is not None:
        suffixes = suffixes_for(args.format) if args.format else []
        beside = [suffix for suffix in suffixes if suffix != output.suffix.lower()]
        track_to_files(args.takes[0], [output, *map(output.with_suffix, beside)], options)
    elif args.format:
        raise VoxcapError("--format needs somewhere to write. Give -o FILE or -o FOLDER.")
    else:
        track_to_files(args.takes[0], [], options)


def _is_folder(output: str, several: bool) -> bool:
    suffix = Path(output).suffix.lower()
    if Path(output).is_dir() or output.endswith(("/", os.sep)):
        return True
    return suffix not in WRITABLE if several else not suffix


def _track_many(args: argparse.Namespace, folder: Path, options: TrackOptions) -> None:
    result = track_takes(
        args.takes,
        folder,
        options,
        formats=args.format or ["jsonl"],
        again=args.again,
        jobs=args.jobs,
        cluster=args.cluster,
    )
    counts = len(result.tracked), len(result.skipped), len(result.failures)
    log.info("%s: %d take(s) tracked, %d finished before, %d failed.", folder, *counts)
    if result.stopped:
        log.info("Run the same command again to go on.")
    raise_if_undone(result.failures, result.stopped)
