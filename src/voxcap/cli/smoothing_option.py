"""The option that `track` and `live` share for smoothing."""

import argparse

from voxcap.cli.argument_types import number
from voxcap.tracking.smoothing import MOST_SMOOTHING, USUAL_SMOOTHING


def add_smoothing_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--smoothing",
        type=number(f"a number from 0 to {MOST_SMOOTHING:g}", lambda value: 0 <= value <= MOST_SMOOTHING),
        default=USUAL_SMOOTHING,
        metavar="AMOUNT",
        help=f"from 0 (none, and feet are not planted) to {MOST_SMOOTHING:g} (default: %(default)g)",
    )
