"""Progress and time left for long work, on standard error."""

import logging
import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

from voxcap.errors import log

Item = TypeVar("Item")


def progress(items: Iterable[Item], title: str, total: int | None = None, unit: str = "frame") -> Iterable[Item]:
    """Shown when the `voxcap` logger is at INFO, as on the command line; sparingly when not on a terminal."""
    interval_s = 0.2 if sys.stderr.isatty() else 10.0
    quiet = not log.isEnabledFor(logging.INFO)
    return tqdm(items, title, total, unit=unit, disable=quiet, mininterval=interval_s, delay=1.0)
