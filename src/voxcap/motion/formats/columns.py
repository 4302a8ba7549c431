"""The columns that joint tables share, under the names that different tools give them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from voxcap.errors import log
from voxcap.motion.formats.delimited_text import DelimitedText, Row, key
from voxcap.motion.points import unit_length_m

SENSOR_RATE_HZ = 30.0

_SPELLINGS = {
    "frame": "frame frames frameid frameindex framenumber frameno framenum",
    "time": (
        "time t times timestamp seconds timesec timems timestampms timeus timestampus timestampusec timens "
        "timestampns timespan elapsed elapsedtime timeelapsed relativetime unixtime"
    ),
    "person": "person personid body bodyid bodyindex trackingid user userid skeletonid",
    "joint": "joint jointname jointtype jointid marker name",
    "confidence": "confidence conf score",
    "state": "state trackingstate",
    **{axis: f"{axis} p{axis} pos{axis} position{axis}" for axis in "xyz"},
    **{f"q{axis}": f"q{axis} quat{axis} orientation{axis} ori{axis}" for axis in "wxyz"},
}
MEANINGS = {spelling: meaning for meaning, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_LAST_RESORTS = ("timespan", "elapsed", "elapsedtime", "timeelapsed", "relativetime", "unixtime")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_SECONDS_PER_UNIT = {
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "usec", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanoseconds"), 1e-9),
}
# Negative marks a joint that the sensor did not track. The numbers are Kinect's.
_STATES = {"nottracked": -1.0, "0": -1.0, "inferred": 0.5, "1": 0.5, "tracked": 1.0, "2": 1.0, "": -1.0}


@dataclass(frozen=True)
class Header:
    """`cells` are without any unit in brackets; `columns` has the index of each known column by its meaning."""

    line: int
    cells: list[str]
    columns: dict[str, int]
    metres_per_unit: float | None
    seconds_per_unit: float | None

    @classmethod
    def of(cls, row: Row) -> "Header":
        line, full = row
        cells = [_BRACKETED.sub("", cell).strip() for cell in full]
        units = [key(match[1]) if (match := _BRACKETED.search(cell)) else "" for cell in full]
        columns: dict[str, int] = {}
        for index, cell in enumerate(cells):
            meaning = MEANINGS.get(key(cell))
            if meaning and (meaning not in columns or _rank(cell, meaning) < _rank(cells[columns[meaning]], meaning)):
                columns[meaning] = index
        seconds = None
        if "time" in columns:
            unit = units[columns["time"]] or re.sub("^time(stamp)?", "", key(cells[columns["time"]]))
            seconds = 1.0 if unit in ("s", "sec", "seconds") else _SECONDS_PER_UNIT.get(unit)
        return cls(line, cells, columns, next(filter(None, map(unit_length_m, units)), None), seconds)

    def rows(self, table: DelimitedText) -> Iterator[Row]:
        """The rows below, without the header again where two tables were joined."""
        own = next(cells for line, cells in table.head if line == self.line)
        for line, cells in table.rows(self.line):
            if len(cells) > len(own) and any(cell.strip() for cell in cells[len(own) :]):
                raise table.error(
                    line,
                    f"has {len(cells)} columns where the header has {len(own)}",
                    "If its numbers have decimal commas, save it with semicolons between the columns",
                )
            if cells[0] != own[0] or [cell.strip() for cell in cells] != own:
                yield line, cells


def _rank(cell: str, meaning: str) -> tuple[bool, bool]:
    """Of two columns with one meaning, the one that ranks lower is read."""
    return key(cell) != meaning, key(cell) in _LAST_RESORTS


def read_labels(table: DelimitedText, block: Sequence[Row], column: int | None, seen: dict[str, int]) -> list[int]:
    """Each row's label as its index in `seen`, which grows."""
    if column is None:
        return [seen.setdefault("0", 0)] * len(block)
    indices = [seen.setdefault(cells[column].strip(), len(seen)) for _, cells in block]
    if "" in seen:
        raise table.error(block[indices.index(seen[""])][0], f"has nothing in column {column + 1}", "Fill it in")
    return indices


def read_confidence(
    table: DelimitedText, block: Sequence[Row], confidence: int | None, state: int | None
) -> np.ndarray:
    """From 0 to 1, and 1 if not given; negative where the sensor says that it did not track the joint."""
    if confidence is not None:
        return np.nan_to_num(table.numbers(block, [confidence])[:, 0], nan=1.0).clip(0, 1)
    if state is None:
        return np.ones(len(block))
    meanings = {cell: _STATES.get(key(re.sub(r"[.,]0+$", "", cell))) for cell in {cells[state] for _, cells in block}}
    for line, cells in block:
        if meanings[cells[state]] is None:
            raise table.error(line, f"has the state {cells[state][:40]!r}", "Use Tracked, Inferred or NotTracked")
    return np.array([meanings[cells[state]] for _, cells in block])


def people(labels: list[str], indices: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Each person's number and rows. People who have names are numbered as they appear."""
    whole = [re.fullmatch(r"\+?(\d{1,18})([.,]0*)?", label) for label in labels]
    numbers = [int(match[1]) for match in whole if match] if all(whole) else range(len(labels))
    persons = np.array(numbers)[indices.astype(int)]
    order = np.argsort(persons, kind="stable")
    found, starts = np.unique(persons[order], return_index=True)
    return list(zip(found.tolist(), np.split(order, starts[1:]), strict=True))


def clock(
    table: DelimitedText, header: Header, column: dict[str, np.ndarray], *, from_zero: bool
) -> tuple[np.ndarray, np.ndarray, float | None]:
    """Each row's frame and time, and the frame rate if one had to be assumed."""
    for name in ("frame", "time"):
        if name in column and (bad := ~(np.abs(column[name]) < (1e15 if name == "frame" else 1e20))).any():
            raise table.error(
                int(column["line"][bad.argmax()]), f"has no usable {name}", "Fill it in or delete the line"
            )
    if "frame" in column:
        if (bad := column["frame"] % 1 != 0).any():
            raise table.error(int(column["line"][bad.argmax()]), "has a frame that is not a whole number")
        frames = (column["frame"] - (column["frame"].min() if from_zero else 0)).astype(np.int64)
    elif "time" in column:
        frames = np.unique(column["time"], return_inverse=True)[1]
    else:
        frames = np.unique(column["line"], return_inverse=True)[1]
    if "time" not in column:
        return frames, frames / SENSOR_RATE_HZ, SENSOR_RATE_HZ
    scale = header.seconds_per_unit or (_tick_s(table, frames, column["time"]) if from_zero else 1.0)
    return frames, column["time"] * scale, None


def _tick_s(table: DelimitedText, frames: np.ndarray, times: np.ndarray) -> float:
    """Sensors stamp frames in seconds, milliseconds, microseconds, 100 ns ticks or nanoseconds."""
    frames, first = np.unique(frames, return_index=True)
    step = np.median(np.diff(times[first]) / np.diff(frames)) if len(frames) > 1 else 0.0
    if step <= 2:
        return 1.0
    names = {1e-3: "milliseconds", 1e-6: "microseconds", 1e-7: "ticks of 100 ns", 1e-9: "nanoseconds"}
    tick_s = min(names, key=lambda tick_s: abs(np.log(step * tick_s * SENSOR_RATE_HZ)))
    log.warning(
        "%s: took its times as %s. If that is wrong, name the column 'time (s)', 'time (ms)' or 'time (us)'.",
        table.path,
        names[tick_s],
    )
    return tick_s
