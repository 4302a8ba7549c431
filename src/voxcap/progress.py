"""Progress of long work. It goes to the job's monitor, or else to standard error, and is where a job is cancelled."""

import logging
import sys
from collections.abc import Iterable, Iterator, Sized
from typing import Self, TypeVar

from tqdm import tqdm

from voxcap.errors import log
from voxcap.monitor import Progress, current_monitor, stop_if_cancelled

Item = TypeVar("Item")


class Stages:
    """A context manager for work that counts its own steps, in one stage after another.

    A bar is drawn if no monitor is listening and the `voxcap` logger is at INFO, as on the command line.
    """

    def __init__(self, unit: str = "frame") -> None:
        self._unit = unit
        self._monitor = current_monitor()
        self._stage: str | None = None
        self._bar: tqdm | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close_bar()

    def report(self, stage: str, done: int, total: int | None) -> None:
        if self._monitor is not None and self._monitor.on_progress is not None:
            self._monitor.on_progress(Progress(stage, done, total, self._unit))
        elif log.isEnabledFor(logging.INFO) and (self._monitor is None or self._monitor.on_finding is None):
            if self._bar is None or stage != self._stage:
                self._close_bar()
                interval_s = 0.2 if sys.stderr.isatty() else 10.0
                self._bar = tqdm(None, stage, total, unit=self._unit, mininterval=interval_s, delay=1.0)
            if done != self._bar.n:  # an empty step would spoil the estimate of the time left
                self._bar.update(done - self._bar.n)
        self._stage = stage

    def advance(self, stage: str, done: int, total: int | None) -> None:
        """Report, and stop as at Ctrl-C if the job has been cancelled."""
        self.report(stage, done, total)
        stop_if_cancelled()

    def _close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


def progress(items: Iterable[Item], title: str, total: int | None = None, unit: str = "frame") -> Iterator[Item]:
    """The items, counted as they are used. Between two of them, a cancelled job stops as at Ctrl-C."""
    if total is None and isinstance(items, Sized):
        total = len(items)
    with Stages(unit) as stages:
        stages.report(title, 0, total)
        stop_if_cancelled()
        for done, item in enumerate(items, 1):
            yield item
            stages.report(title, done, total)
            if done != total:
                stop_if_cancelled()
