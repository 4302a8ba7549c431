"""What the commands that take many takes share: where they run, and how they end."""

import argparse
from collections.abc import Mapping

from voxcap.cli.argument_types import whole_number
from voxcap.errors import VoxcapError


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    workers = parser.add_argument_group("with several takes")
    workers.add_argument("--jobs", type=whole_number(1, 4096), metavar="N", help="takes at once (default: one a core)")
    workers.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler, such as tcp://127.0.0.1:8786")


def raise_if_undone(failures: Mapping[str, str], stopped: bool) -> None:
    if stopped:
        raise KeyboardInterrupt
    if failures:
        raise VoxcapError(f"{len(failures)} take(s) failed, for the reasons above: {', '.join(failures)}.")
