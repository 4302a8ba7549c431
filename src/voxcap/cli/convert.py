"""`voxcap convert`: any motion file to another."""

import argparse
from pathlib import Path

from voxcap.cli.motion_options import add_motion_options, read_options
from voxcap.workflows.convert import convert_motion, write_mapping_for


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
        write_mapping_for(args.input, args.output, options=read_options(args))
    else:
        convert_motion(args.input, args.output, markers=args.markers, options=read_options(args))
