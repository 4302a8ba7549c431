"""C3D, the binary format of optical motion capture."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from voxcap.errors import VoxcapError
from voxcap.files import replacing
from voxcap.motion.points import MAX_POINT_FRAMES, Markers, Points, unit_length_m, with_gaps
from voxcap.motion.timeline import evenly_spaced

MAX_WRITTEN_MARKERS = 255  # what one parameter can label

# Models store these among the points, though they are not places.
_NOT_POSITIONS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")


def read_c3d(path: Path) -> list[Points]:
    import c3d

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the library remarks on every optional parameter
        try:
            return [_points(path, c3d.Reader(file))]
        except VoxcapError:
            raise
        except Exception as error:  # it has no exception of its own for a damaged file
            raise VoxcapError(f"{path} is cut off or is not a C3D file ({error}). Copy or export it again.") from error


def _points(path: Path, reader: Any) -> Points:
    count, used, rate_hz = int(reader.frame_count), int(reader.point_used), float(reader.point_rate)
    if not used or not rate_hz > 0:
        raise VoxcapError(f"{path} has no markers, or no frame rate. Export it again with its trajectories.")
    if count * used > MAX_POINT_FRAMES:
        raise VoxcapError(f"{path} has over {MAX_POINT_FRAMES:,} markers times frames. Split it.")
    rows = [np.where(points[:, 3:4] < 0, np.nan, points[:, :3]) for _, points, _ in reader.read_frames()]
    if len(rows) < count - (reader.first_frame == 0):  # Motive counts from 0, and then one too far
        raise VoxcapError(f"{path} is cut off: it has {len(rows)} of its {count} frames. Copy or export it again.")
    labels = [label for suffix in ("", *range(2, 10)) for label in _strings(reader, f"POINT:LABELS{suffix}")]
    labels = [(labels[index] if index < len(labels) else "") or f"unnamed{index}" for index in range(used)]
    others = {label for kind in _NOT_POSITIONS for label in _strings(reader, f"POINT:{kind}")}
    kept = [index for index, label in enumerate(labels) if label not in others]
    exact = _strings(reader, "VOXCAP:START_TIME")
    start_s = float(exact[0]) if exact else max(int(reader.first_frame) - 1, 0) / rate_hz
    return Points(
        names=[labels[index] for index in kept],
        frames=np.arange(len(rows)),
        times_s=start_s + np.arange(len(rows)) / rate_hz,
        positions=with_gaps(np.array(rows, float).reshape(-1, used, 3)[:, kept]),
        metres_per_unit=unit_length_m("".join(_strings(reader, "POINT:UNITS"))),
        up_is_known=bool(exact),
    )


def _strings(reader: Any, name: str) -> list[str]:
    parameter = reader.get(name)
    if parameter is None or not parameter.bytes:
        return []
    raw = parameter.bytes
    width = parameter.dimensions[0] if parameter.dimensions else len(raw)
    return [raw[start : start + width].decode(errors="replace").strip(" \0") for start in range(0, len(raw), width)]


def write_c3d(path: Path, markers: Markers) -> None:
    """In millimetres with Z up. Frames count from 1, and VOXCAP:START_TIME holds the time of the first."""
    import c3d

    if len(markers.names) > MAX_WRITTEN_MARKERS:
        raise VoxcapError(f"{path} would have over {MAX_WRITTEN_MARKERS} markers. Write .trc, or choose one --person.")
    times_s, positions_m, step_s = evenly_spaced(path, markers)
    points = np.zeros((*positions_m.shape[:2], 5), np.float32)
    points[..., :3] = 1000 * np.nan_to_num(positions_m)
    points[np.isnan(positions_m).any(-1), 3] = -1
    frames = np.empty((len(points), 2), object)
    for index, frame in enumerate(points):
        frames[index, 0], frames[index, 1] = frame, np.empty((0, 0))

    writer = c3d.Writer(point_rate=1 / step_s)
    writer.add_frames(frames)
    writer.set_point_labels([name.encode("ascii", "replace").decode()[:100] for name in markers.names])
    writer.set_screen_axis("+X", "+Z")
    start = f"{times_s[0]:.6f}"
    writer.get_create("VOXCAP").add_str("START_TIME", "Seconds on the take's clock", start, len(start))
    with replacing(path) as temporary, temporary.open("wb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that there is no analog data
        writer.write(file)
