"""`voxcap convert`: any motion file to another."""

import argparse
from pathlib import Path

from voxcap.cli.motion_options import add_motion_options, motion_options, people_from
from voxcap.errors import VoxcapError, log
from voxcap.motion.io import NoJointsError, read_markers
from voxcap.motion.recognition.mapping_template import write_mapping_template
from voxcap.motion.writing import check_writable, write_markers, write_motion


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input",
        type=Path,
        metavar="IN",
        help="a joint table, BVH, C3D, TRC, ASF/AMC, Motive or Vicon CSV, Qualisys TSV, Azure Kinect JSON, "
        "or JSON lines",
    )
    parser.add_argument("output", type=Path, metavar="OUT", help="ends in .csv, .bvh, .glb, .trc, .c3d or .jsonl")
    parser.add_argument("--markers", action="store_true", help="keep the file's own markers, in .trc or .c3d")
    parser.add_argument(
        "--mapping-template",
        action="store_true",
        help="write OUT as a file to fill in for --mapping, which lists IN's points with their heights and sides",
    )
    add_motion_options(parser)


def run(args: argparse.Namespace) -> None:
    if args.mapping_template:
        if args.output.exists():
            raise VoxcapError(f"{args.output} exists already, and may have been filled in. Give another name.")
        if args.output.suffix.lower() not in (".csv", ".txt"):
            raise VoxcapError(f"{args.output} cannot hold a mapping. End its name in .csv.")
        write_mapping_template(args.output, read_markers(args.input, **motion_options(args)))
        log.info("Wrote %s. Fill it in, then give it as --mapping.", args.output)
        return
    holds_markers = check_writable(args.output) in (".trc", ".c3d")
    if args.output.exists() and args.input.exists() and args.output.samefile(args.input):
        raise VoxcapError(f"{args.output} is the input too, and would be lost. Give the output another name.")
    if args.markers and args.person is not None:
        raise VoxcapError(f"--markers keeps all of {args.input}'s markers. Leave out --person.")
    if not args.markers:
        try:
            motions = people_from(args.input, args)
        except NoJointsError as error:
            if not holds_markers:
                raise VoxcapError(
                    f"{_offer_mapping(args, error)}\nTo keep the points as they are, write .trc or .c3d."
                ) from error
            log.warning("%s has no body that Voxcap knows, so its markers are written as they are.", args.input)
        else:
            names = ", ".join(map(str, write_motion(args.output, motions)))
            people = {0: "nobody", 1: "1 person"}.get(len(motions), f"{len(motions)} people")
            log.info("Wrote %s: %s, %d frames.", names, people, max(map(len, motions), default=0))
            return
    markers = read_markers(args.input, **motion_options(args))
    write_markers(args.output, markers)
    log.info("Wrote %s: %d markers, %d frames.", args.output, len(markers.names), len(markers.frames))


def _offer_mapping(args: argparse.Namespace, error: NoJointsError) -> str:
    """Put a mapping to fill in beside the output, unless one is there, and say so."""
    path = args.output.with_name(f"{args.input.stem}_mapping.csv")
    if args.mapping is not None or path == args.output or error.markers is None:
        return str(error)
    if not path.exists():
        try:
            write_mapping_template(path, error.markers)
        except VoxcapError:
            return str(error)
    return (
        f"{error.cause}\n{path} lists its points with their mean heights and sides. Fill it in, then run this "
        f'again with --mapping "{path}"'
    )
