"""The flag that gives `track` and `live` stored bodies."""

import argparse
from pathlib import Path


def add_subject_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--subject",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a body from `voxcap subject learn`; once for each person",
    )
