"""TRC, the marker format of Motion Analysis and OpenSim."""

import re
from pathlib import Path

import numpy as np

from voxcap.errors import VoxcapError, log
from voxcap.files import replacing
from voxcap.motion.formats.delimited_text import DelimitedText, key
from voxcap.motion.points import Markers, Points, unit_length_m, with_gaps
from voxcap.motion.rotations import WORLD_FROM_UP
from voxcap.motion.timeline import evenly_spaced

_SIGNATURE = "voxcap-y-up/"  # in the place for the file's own path, which no program uses


def read_trc(table: DelimitedText) -> Points:
    starts = [key(cells[0]) for _, cells in table.head]
    if "datarate" not in starts or "frame" not in starts[starts.index("datarate") + 2 : -1]:
        raise VoxcapError(f"{table.path} is cut off: its TRC header is not complete. Copy or export it again.")
    at = starts.index("datarate")
    labels, settings = (" ".join(cells).split() for _, cells in table.head[at : at + 2])
    stated = dict(zip(map(key, labels), settings, strict=False))
    at = starts.index("frame", at)
    names = [name for name in table.head[at][1][2:] if name]
    has_axes = any(cell[:1].lower() == "x" for cell in table.head[at + 1][1])
    rows = table.rows(table.head[at + has_axes][0])
    values = table.table(rows, range(2 + 3 * len(names)), ragged=True)
    warn_if_short(table.path, len(values), table.number(table.head[at][0] - 1, stated.get("numframes", "")))
    frames = frames_from(table, values[:, 0])
    times_s, rate_hz = values[:, 1], table.number(table.head[at][0] - 1, stated.get("datarate", ""))
    if len(values) and rate_hz > 0:
        even_s = np.nan_to_num(times_s[0]) + frames / rate_hz
        if not (np.abs(times_s - even_s) > 0.0051).any():  # the column is often rounded to hundredths
            times_s = even_s
    return Points(
        names=names,
        frames=frames,
        times_s=times_s,
        positions=with_gaps(values[:, 2:].reshape(len(values), len(names), 3)),
        metres_per_unit=unit_length_m(stated.get("units", "")),
        usual_up="y",
        up_is_known=any(cell.startswith(_SIGNATURE) for cell in table.head[0][1]),
    )


def frames_from(table: DelimitedText, numbers: np.ndarray) -> np.ndarray:
    """A column of frame numbers, counted from 0."""
    if not (np.abs(numbers) < 1e15).all():
        raise VoxcapError(f"{table.path} has a row without a frame number. Delete that row, or export the file again.")
    return (numbers - numbers[:1]).astype(np.int64)


def warn_if_short(path: Path, found: int, promised: float) -> None:
    if 0 < found < promised:
        log.warning("%s has %d of the %.0f frames that its header says, so it may be cut off.", path, found, promised)


def write_trc(path: Path, markers: Markers) -> None:
    """In millimetres with Y up, as OpenSim expects. A gap is an empty cell."""
    times_s, positions_m, step_s = evenly_spaced(path, markers)
    count, rate = len(times_s), f"{1 / step_s:.6f}"
    head = [
        f"PathFileType\t4\t(X/Y/Z)\t{_SIGNATURE}{_plain(path.name)}",
        "DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\tOrigDataRate\tOrigDataStartFrame\tOrigNumFrames",
        f"{rate}\t{rate}\t{count}\t{len(markers.names)}\tmm\t{rate}\t1\t{count}",
        "Frame#\tTime\t" + "\t".join(f"{_plain(name)}\t\t" for name in markers.names),
        "\t\t" + "\t".join(f"{axis}{index + 1}" for index in range(len(markers.names)) for axis in "XYZ"),
    ]
    row_format = "%d\t%.6f" + "\t%.3f" * (3 * len(markers.names)) + "\n"
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="\n") as file:
        file.write("\n".join(head) + "\n\n")
        for frame, (time_s, row) in enumerate(zip(times_s, 1000 * positions_m @ WORLD_FROM_UP["y"], strict=True), 1):
            file.write((row_format % (frame, time_s, *row.ravel())).replace("nan", ""))


def _plain(name: str) -> str:
    """One cell that no spreadsheet takes for a formula."""
    return re.sub(r'^[=+@-]|[\s"]', "_", name) or "_"
