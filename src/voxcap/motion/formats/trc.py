"""TRC, the marker format of Motion Analysis and OpenSim."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from voxcap.errors import VoxcapError, log
from voxcap.files import replacing, valid_text
from voxcap.motion.formats.delimited_text import DelimitedText, Row, key
from voxcap.motion.points import Markers, Points, distinct, unit_length_m, with_gaps
from voxcap.motion.rotations import WORLD_FROM_UP
from voxcap.motion.timeline import evenly_spaced

_SIGNATURE = "voxcap-y-up/"  # in the place for the file's own path, which no program uses


def read_trc(table: DelimitedText) -> Points:
    starts = [first_word(cells) for _, cells in table.head]
    if "datarate" not in starts or "frame" not in starts[starts.index("datarate") + 2 : -1]:
        raise VoxcapError(f"{table.path} is cut off: its TRC header is not complete. Copy or export it again.")
    at = starts.index("datarate")
    labels, settings = (" ".join(cells).split() for _, cells in table.head[at : at + 2])
    stated = dict(zip(map(key, labels), settings, strict=False))
    at = starts.index("frame", at)
    has_axes = any(cell[:1].lower() == "x" for cell in table.head[at + 1][1])

    def rows() -> Iterator[Row]:
        for line, cells in table.rows(table.head[at + has_axes][0]):
            yield line, cells[0].split() if len(cells) == 1 else cells  # spaces below a header with tabs

    names = _names(table, table.head[at], table.number(table.head[at][0] - 1, stated.get("nummarkers", "")), rows())
    values = table.table(rows(), range(2 + 3 * len(names)), ragged=True)
    warn_if_short(table.path, len(values), table.number(table.head[at][0] - 1, stated.get("numframes", "")))
    frames = frames_from(table, values[:, 0])
    rate_hz = table.number(table.head[at][0] - 1, stated.get("datarate", ""))
    return Points(
        names=names,
        frames=frames,
        times_s=unrounded(values[:, 1], frames, rate_hz),
        positions=with_gaps(values[:, 2:].reshape(len(values), len(names), 3)),
        metres_per_unit=unit_length_m(stated.get("units", "")),
        usual_up="y",
        up_is_known=any(cell.startswith(_SIGNATURE) for cell in table.head[0][1]),
    )


def first_word(cells: list[str]) -> str:
    return key(next(iter(cells[0].split()), ""))


def _names(table: DelimitedText, header: Row, stated: float, rows: Iterator[Row]) -> list[str]:
    """A name for each three columns. Writers space the names in many ways, so NumMarkers and the data decide."""
    line, cells = header
    if key(cells[0]) != "frame":  # spaces in place of tabs, even before the first name
        cells = ["", "", *re.split(r"\s+", " ".join(cells), maxsplit=2)[2:]]
    cells = cells[2:]
    written = [cell for cell in cells if cell]
    if stated == len(written) and all(cells[: 3 * len(written) : 3]):
        return written
    filled = max((filled_width(row) for _, row in rows), default=0) // 3  # with the frame and the time, 3 N + 2

    is_on_grid = not any(cells[1::3] + cells[2::3])
    by_column = cells[: filled_width(cells) : 3] if is_on_grid else []
    stems = [re.sub(r"[\W_]?[XYZxyz]$", "", name) if len(set(written[:3])) > 1 else name for name in written]
    split = [[name for cell in written for name in re.split(spaces, cell)] for spaces in (r"\s{2,}", r"\s+")]
    readings = [
        written if stated == len(written) >= filled or not is_on_grid else by_column,
        *(names for names in split if names != written),
        stems[::3] if stems[::3] == stems[1::3] == stems[2::3] else [],
    ]
    names = next((names for count in (stated, filled) for names in readings if len(names) == count > 0), None)
    if names is None and is_on_grid and (len(written) > 1 or filled < 2):
        names = by_column + [""] * (filled - len(by_column))
    if not names:
        raise table.error(
            line,
            f"has {len(written)} marker names for {filled} markers' columns, and NumMarkers says {stated:.0f}",
            "Put each name above its X column, with tabs between",
        )
    if stated != len(names) and np.isfinite(stated):
        log.warning(
            "%s says NumMarkers is %.0f, but has %d names and columns for %d. Check that each name is above its X.",
            *(table.path, stated, sum(map(bool, names)), filled),
        )
    if blank := [str(index + 1) for index, name in enumerate(names) if not name]:
        log.warning("%s has no name for marker %s.", table.path, ", ".join(blank[:10]))
    return [name or f"unnamed{index}" for index, name in enumerate(names)]


def filled_width(cells: list[str]) -> int:
    """The number of cells, without empty ones at the end."""
    return next((index for index in range(len(cells), 0, -1) if cells[index - 1].strip()), 0)


def unrounded(times_s: np.ndarray, frames: np.ndarray, rate_hz: float) -> np.ndarray:
    """Times at the stated rate, if the column agrees with it: the column is often rounded to hundredths."""
    if not (len(frames) and rate_hz > 0):
        return times_s
    even_s = np.nan_to_num(times_s[0]) + frames / rate_hz
    return times_s if (np.abs(times_s - even_s) > 0.0051).any() else even_s


def frames_from(table: DelimitedText, numbers: np.ndarray) -> np.ndarray:
    """A column of frame numbers, counted from 0."""
    if not (np.abs(numbers) < 1e15).all():
        raise VoxcapError(f"{table.path} has a row without a frame number. Delete that row, or export the file again.")
    return (numbers - numbers[:1]).astype(np.int64)


def warn_if_short(path: Path, found: int, promised: float) -> None:
    if 0 < found < promised:
        log.warning("%s has %d of the %.0f frames that its header says, so it may be cut off.", path, found, promised)


def write_trc(path: Path, markers: Markers) -> None:
    """In millimetres with Y up, as OpenSim expects. A gap is NaN: OpenSim loses an empty cell at a row's end."""
    times_s, positions_m, step_s = evenly_spaced(path, markers)
    count, rate = len(times_s), f"{1 / step_s:.6f}"
    head = [
        f"PathFileType\t4\t(X/Y/Z)\t{_SIGNATURE}{_plain(path.name)}",
        "DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\tOrigDataRate\tOrigDataStartFrame\tOrigNumFrames",
        f"{rate}\t{rate}\t{count}\t{len(markers.names)}\tmm\t{rate}\t1\t{count}",
        "Frame#\tTime\t" + "\t".join(f"{name}\t\t" for name in distinct([_plain(name) for name in markers.names])),
        "\t\t" + "\t".join(f"{axis}{index + 1}" for index in range(len(markers.names)) for axis in "XYZ"),
    ]
    row_format = "%d\t%.6f" + "\t%.3f" * (3 * len(markers.names)) + "\n"
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="\n") as file:
        file.write("\n".join(head) + "\n\n")
        for frame, (time_s, row) in enumerate(zip(times_s, 1000 * positions_m @ WORLD_FROM_UP["y"], strict=True), 1):
            file.write((row_format % (frame, time_s, *row.ravel())).replace("nan", "NaN"))


def _plain(name: str) -> str:
    """One cell that no spreadsheet takes for a formula."""
    return re.sub(r'^[=+@-]|[\s"]', "_", valid_text(name)) or "_"
