"""Qualisys Track Manager's TSV export of 3D markers, with or without its column header and time columns."""

import re
from itertools import chain, islice

import numpy as np

from voxcap.errors import VoxcapError
from voxcap.motion.formats.delimited_text import HEAD_ROWS, DelimitedText, Row, key
from voxcap.motion.formats.trc import filled_width, frames_from, unrounded, warn_if_short
from voxcap.motion.points import Points, with_gaps

_NUMBER_OR_GAP = re.compile(r"'?[+\u2212-]?[.,]?\d|(null|-?nan|n/?a|)$", re.IGNORECASE)
_SAMPLE_TYPES = {"measured", "gapfilled", "virtual", "edited", "mixed", "missing"}


def read_qualisys(table: DelimitedText) -> Points:
    stated: dict[str, Row] = {}
    rows, first_rows = table.rows(), []
    for line, cells in rows:
        if "markernames" in stated and _NUMBER_OR_GAP.match(cells[0].strip()) and not _has_axes(cells):
            first_rows = [(line, cells), *islice(rows, HEAD_ROWS)]
            break
        stated.setdefault(key(cells[0]), (line, [cell.strip() for cell in cells[1 : filled_width(cells)]]))

    def setting(name: str) -> float:
        line, cells = stated.get(name, (0, []))
        return table.number(line, cells[0] if cells else "")

    if "markernames" not in stated or not first_rows:
        raise VoxcapError(f"{table.path} is cut off, or has no 3D markers. Export it again from QTM as 3D data.")
    line, names = stated["markernames"]
    if np.isfinite(count := setting("noofmarkers")) and count != len(names):
        raise table.error(line, f"names {len(names)} markers, and NO_OF_MARKERS says {count:.0f}")
    if not (rate_hz := setting("frequency")) > 0:
        raise VoxcapError(f"{table.path} has no FREQUENCY. Export it again with its header.")

    # Each marker may have a fourth column that says how it was found, and the frame and the time may come first.
    step = 4 if any(key(cell) in _SAMPLE_TYPES for cell in first_rows[0][1]) else 3
    width = max(filled_width(cells) for _, cells in first_rows)
    lead = width - step * len(names) if width >= step * len(names) else width % step
    if lead > 2 or not names:
        raise table.error(first_rows[0][0], f"has {width} columns, which is too many for {len(names)} markers")
    columns = [lead + step * marker + axis for marker in range(len(names)) for axis in range(3)]
    lines: list[int] = []

    def noting_line(row: Row) -> Row:
        lines.append(row[0])
        return row

    values = table.table(map(noting_line, chain(first_rows, rows)), [*range(lead), *columns], ragged=True)
    if lead == 2 or (lead == 1 and "frame" in stated):
        frames = frames_from(table, values[:, 0])
    elif lines[-1] - lines[0] + 1 == setting("noofframes"):  # a frame with no marker may be a blank line
        frames = np.array(lines) - lines[0]
    else:
        frames = np.arange(len(values))
    warn_if_short(table.path, int(frames[-1]) + 1, setting("noofframes"))
    has_times = lead == 2 or (lead == 1 and "time" in stated)
    return Points(
        names=[name or f"unnamed{index}" for index, name in enumerate(names)],
        frames=frames,
        times_s=unrounded(values[:, lead - 1], frames, rate_hz) if has_times else frames / rate_hz,
        positions=with_gaps(values[:, lead:].reshape(len(values), len(names), 3)),
        metres_per_unit=0.001,
    )


def _has_axes(cells: list[str]) -> bool:
    """A row of column titles, even if the first marker's name starts with a digit."""
    return [cell.strip()[-1:].lower() for cell in cells[:3]] == list("xyz")
