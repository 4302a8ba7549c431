"""The times of images, from file names that hold a frame number or a time in any unit."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np

from voxcap.errors import VoxcapError, log


class Tick(NamedTuple):
    """A unit of time."""

    symbol: str
    name: str
    us: Decimal


TICKS = {
    tick.symbol: tick
    for tick in (
        Tick("s", "seconds", Decimal(1_000_000)),
        Tick("ms", "milliseconds", Decimal(1000)),
        Tick("us", "microseconds", Decimal(1)),
        Tick("100ns", "ticks of 100 ns", Decimal("0.1")),
        Tick("ns", "nanoseconds", Decimal("0.001")),
    )
}
_USUAL_PERIOD_US = 1e6 / 30
_LARGEST_FRAME_STEP = 10  # whole names this close together are frame numbers: as milliseconds they would be 100 Hz
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
_DATE = re.compile(r"(20\d\d)[-_]?(\d\d)[-_]?(\d\d)[-_T ](\d\d)[-_:.]?(\d\d)[-_:.]?(\d\d)[-_.,]?(\d{1,9})")
_SECONDS_AND_NANOSECONDS = re.compile(r"(?<!\d)(1\d{9})[-_](\d{9})(?!\d)")


def likely_tick(step: float, *, is_whole: bool = True) -> Tick | None:
    """The unit in which names this far apart come nearest to 30 a second; None for frame numbers."""
    if is_whole and step <= _LARGEST_FRAME_STEP:
        return None
    return min(TICKS.values(), key=lambda tick: abs(np.log(step * float(tick.us) / _USUAL_PERIOD_US)))


def image_times(paths: Sequence[Path], frame_rate_hz: float | None, time_unit: str | None) -> list[tuple[int, Path]]:
    """Each image's time in microseconds, in order.

    Args:
        paths: one sensor's images.
        frame_rate_hz: the names are frame numbers, at this rate.
        time_unit: the names are times in this one of `TICKS`. With neither, the steps between them decide.
    """
    folder = paths[0].parent
    numbered = sorted(zip(_numbers(paths, time_unit is None and frame_rate_hz is not None), paths, strict=True))
    numbers = [number for number, _ in numbered]
    steps = np.diff(np.array([float(number - numbers[0]) for number in numbers]))
    if (steps == 0).any():
        first, second = (path.name for _, path in numbered[steps.argmin() :][:2])
        raise VoxcapError(f"{folder}: {first} and {second} have the same number. Keep one depth image for each.")
    step = float(np.median(steps)) if len(steps) else 1.0
    tick = likely_tick(step, is_whole=all(number == int(number) for number in numbers))
    if time_unit is not None:
        tick_us = TICKS[time_unit].us
    elif frame_rate_hz is not None:
        if tick is not None:
            log.warning("%s: the names look like %s, but were only used for the order.", folder, tick.name)
            numbers = [Decimal(index) for index in range(len(numbers))]
        tick_us = Decimal(1e6 / frame_rate_hz)
    elif tick is not None:
        tick_us = tick.us
        rate_hz = 1e6 / (step * float(tick_us))
        log.info(
            "%s: read the names as %s, %.3g images a second. --time-unit overrides this.", folder, tick.name, rate_hz
        )
    else:
        tick_us = Decimal(_USUAL_PERIOD_US)
        if len(paths) > 1:
            log.warning("%s: the images are only numbered, so 30 a second was assumed. Set --frame-rate.", folder)
    return [(round(number * tick_us), path) for number, (_, path) in zip(numbers, numbered, strict=True)]


def _numbers(paths: Sequence[Path], prefers_frames: bool) -> list[Decimal]:
    """The number in the names that changes. Of several, the longest is a time, and the shortest a count."""
    rows = [_numbers_in(path.stem) for path in paths]
    for path, row in zip(paths, rows, strict=True):
        if not row or len(row) != len(rows[0]):
            raise VoxcapError(
                f"{path} has no number in its name, or is not named like {paths[0].name}. "
                "Keep only one sensor's depth images in a folder, named by frame number or by time."
            )
    columns = list(zip(*rows, strict=True))
    most = max(len(set(column)) for column in columns)
    changing = [column for column in columns if len(set(column)) == most]
    return list((min if prefers_frames else max)(changing, key=lambda column: len(str(max(column)))))


def _numbers_in(stem: str) -> list[Decimal]:
    if date := _DATE.search(stem):
        try:
            whole = datetime.strptime("".join(date.groups()[:6]), "%Y%m%d%H%M%S").replace(tzinfo=UTC)
            return [Decimal(f"{whole.timestamp():.0f}.{date[7]}")]
        except ValueError:
            pass
    stem = _SECONDS_AND_NANOSECONDS.sub(r"\1.\2", stem)
    return [Decimal(text.replace(",", ".")) for text in _NUMBER.findall(stem) if len(text) < 40]
