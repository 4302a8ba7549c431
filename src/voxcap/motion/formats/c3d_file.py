"""C3D, the binary format of optical motion capture."""

import warnings
from pathlib import Path

import numpy as np

from voxcap.errors import VoxcapError, log
from voxcap.files import read_bytes, replacing
from voxcap.motion.formats.c3d_layout import Layout, find_layout, first_frame, frame_count, stated_frame_counts
from voxcap.motion.formats.c3d_parameters import BLOCK_BYTES, C3dContents
from voxcap.motion.formats.delimited_text import MAX_BYTES
from voxcap.motion.points import MAX_POINT_FRAMES, UP_AXES, Markers, Points, distinct, unit_length_m, with_gaps
from voxcap.motion.rotations import inverse, to_quaternions
from voxcap.motion.standard_body import known_median
from voxcap.motion.timeline import evenly_spaced

MAX_WRITTEN_MARKERS = 255  # what one parameter can label

# Models store these among the points, though they are not places.
_NOT_POSITIONS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")
_ROUNDING = 1e-3  # two rates or scales that differ by less than this share are the same
_BODY_SPAN_M = (0.8, 2.3)  # from a child's markers to those of a tall adult who reaches up
_POSE_BYTES = 17 * 4  # a 4 x 4 matrix by columns, then its reliability


def read_c3d(path: Path) -> list[Points]:
    """The file's markers, or else the origins and rotations of its segments."""
    file = C3dContents(path, read_bytes(path, MAX_BYTES))
    metres_per_unit = unit_length_m(next(iter(file.strings("POINT:UNITS")), ""))
    quaternions, per_frame = None, 1
    if layout := find_layout(file):
        names, positions = _markers(file, layout, metres_per_unit)
    elif file.number("ROTATION:USED") >= 1:
        per_frame = max(int(file.number("ROTATION:RATIO")), 1)
        names, positions, quaternions = _segments(file, per_frame)
    elif len(file.data) < (file.data_block - 1) * BLOCK_BYTES:
        raise VoxcapError(f"{path} is cut off before its frames. Copy or export it again.")
    else:
        raise VoxcapError(f"{path} has no markers or segment poses. Export it again with its trajectories.")
    rate_hz, frames, own_start_s = _rate_hz(file), np.arange(len(positions)), _own_start_s(file)
    start_s = (first_frame(file, len(frames) // per_frame) - 1) / rate_hz if own_start_s is None else own_start_s
    screen_up = "".join(file.strings("POINT:Y_SCREEN")).lower().lstrip("+")
    return [
        Points(
            names=names,
            frames=frames,
            times_s=start_s + frames / (per_frame * rate_hz),
            positions=positions,
            quaternions=quaternions,
            metres_per_unit=metres_per_unit,
            stated_up=screen_up if screen_up in UP_AXES else None,
            up_is_known=own_start_s is not None,
            is_rig=quaternions is not None,
        )
    ]


def _markers(file: C3dContents, layout: Layout, metres_per_unit: float | None) -> tuple[list[str], np.ndarray]:
    count = frame_count(file, layout)
    _check_size(file, count * layout.point_count)
    labels = _labels(file, "POINT", layout.point_count)
    others = {label for kind in _NOT_POSITIONS for label in file.strings(f"POINT:{kind}")}
    kept = [index for index, label in enumerate(labels) if label not in others]
    if not kept:
        raise VoxcapError(f"{file.path} has only angles and forces. Export it again with its trajectories.")
    positions = with_gaps(layout.positions(file, count)[:, kept])
    if layout.word_bytes == 2:
        positions *= _scale(file, positions, metres_per_unit or 0.001)
    return [labels[index] for index in kept], positions


def _segments(file: C3dContents, per_frame: int) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Theia3D's poses. Each segment starts at its joint, as a rig's bone does."""
    used = int(file.number("ROTATION:USED"))
    start = (int(file.number("ROTATION:DATA_START") or file.data_block) - 1) * BLOCK_BYTES
    held = max(len(file.data) - start, 0) // _POSE_BYTES if start > 0 else 0
    begun, stated = -(-held // used), [per_frame * count for count in stated_frame_counts(file)]
    count = max((count for count in stated if count <= begun), default=0) if stated else held // used
    if not count:
        raise VoxcapError(
            f"{file.path} is cut off: it has {held // used} of its {max(stated, default=1)} frames of segment poses. "
            "Copy or export it again."
        )
    _check_size(file, count * used)
    if (held := min(held, count * used)) < count * used:
        log.warning("%s lacks %d segments of its last frame, so it may be cut off.", file.path, count * used - held)
    words = np.full((count * used, 17), np.nan)
    words[:held] = file.floats(np.frombuffer(file.data, np.uint8, held * _POSE_BYTES, start)).reshape(held, 17)
    words[~(np.isfinite(words).all(1) & (words[:, 16] >= 0) & words[:, :3].any(1))] = np.nan
    columns = words[:, :16].reshape(count, used, 4, 4)
    return _labels(file, "ROTATION", used), columns[..., 3, :3], to_quaternions(inverse(columns[..., :3, :3]))


def _check_size(file: C3dContents, samples: int) -> None:
    if samples > MAX_POINT_FRAMES:
        raise VoxcapError(f"{file.path} has over {MAX_POINT_FRAMES:,} markers times frames. Split it.")


def _labels(file: C3dContents, group: str, count: int) -> list[str]:
    labels = file.strings(f"{group}:LABELS") + [""] * count
    return [label or f"unnamed{index}" for index, label in enumerate(labels[:count])]


def _scale(file: C3dContents, positions: np.ndarray, metres_per_unit: float) -> float:
    """What whole-number coordinates are multiplied by: the header's, unless only POINT:SCALE makes a body of them."""
    scales = [scale for scale in (file.scale, file.number("POINT:SCALE")) if 0 < scale < np.inf] or [1.0]
    if np.isclose(scales[0], scales[-1], rtol=_ROUNDING, atol=0):
        return scales[-1]
    span = known_median((np.fmax.reduce(positions, axis=1) - np.fmin.reduce(positions, axis=1)).max(-1))
    used, other = sorted(
        scales, key=lambda scale: not _BODY_SPAN_M[0] < span * scale * metres_per_unit < _BODY_SPAN_M[1]
    )
    log.warning(
        "%s gives two scales, %.5g in its header and %.5g as POINT:SCALE. Used %.5g; for the other, give --units %.5g.",
        *(file.path, *scales, used, metres_per_unit * other / used),
    )
    return used


def _rate_hz(file: C3dContents) -> float:
    """POINT:RATE, unless the analog clock or the cameras' bears out the header."""
    rates_hz = [rate_hz for rate_hz in (file.number("POINT:RATE"), file.rate_hz) if 1e-6 < rate_hz < 1e6]
    if not rates_hz:
        raise VoxcapError(f"{file.path} has no frame rate. Export it again.")
    if np.isclose(rates_hz[0], rates_hz[-1], rtol=_ROUNDING):
        return rates_hz[0]
    witnesses_hz = [file.number("ANALOG:RATE") / max(file.analog_samples, 1), file.number("TRIAL:CAMERA_RATE")]
    used_hz = max(rates_hz, key=lambda rate_hz: np.isclose(rate_hz, witnesses_hz, rtol=_ROUNDING).sum())
    log.warning(
        "%s gives two frame rates, %g as POINT:RATE and %g in its header. Used %g; --frame-rate overrides it.",
        *(file.path, *rates_hz, used_hz),
    )
    return used_hz


def _own_start_s(file: C3dContents) -> float | None:
    try:
        start_s = float("".join(file.strings("VOXCAP:START_TIME")))
    except ValueError:
        return None
    return start_s if np.isfinite(start_s) else None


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
    writer.set_point_labels(distinct([name.encode("ascii", "replace").decode()[:100] for name in markers.names]))
    writer.set_screen_axis("+X", "+Z")
    start = f"{times_s[0]:.6f}"
    writer.get_create("VOXCAP").add_str("START_TIME", "Seconds on the take's clock", start, len(start))
    with replacing(path) as temporary, temporary.open("wb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that there is no analog data
        writer.write(file)
