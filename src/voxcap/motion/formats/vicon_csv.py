"""Vicon Nexus's CSV export: its trajectories, or else its model outputs."""

from itertools import islice, takewhile

import numpy as np

from voxcap.errors import VoxcapError
from voxcap.motion.formats.delimited_text import DelimitedText, Row, key
from voxcap.motion.formats.trc import frames_from
from voxcap.motion.points import Points, unit_length_m, with_gaps
from voxcap.motion.rotations import from_quaternions, turned, unit

SECTIONS = ("trajectories", "modeloutputs", "devices", "segments", "joints", "events")

_SEGMENT = ("rx", "ry", "rz", "tx", "ty", "tz", "sx", "sy", "sz")


def read_vicon(table: DelimitedText) -> Points:
    starts = {key(row[1][0]): row[0] for row in table.rows() if _is_title(row)}
    section = next((name for name in SECTIONS[:2] if name in starts), None)
    if section is None:
        raise VoxcapError(f"{table.path} has no Trajectories or Model Outputs. Export it again with one of them.")
    rows = takewhile(lambda row: not _is_title(row), table.rows(starts[section]))
    head = list(islice(rows, 4))
    if len(head) < 4 or not (rate_hz := table.number(head[0][0], head[0][1][0])) > 0:
        raise table.error(starts[section], "starts a section whose header is cut off", "Copy or export the file again")
    names, axes, units = ([cell.strip() for cell in cells] for _, cells in head[1:])
    axes, units = [key(axis) for axis in axes], units + [""] * len(names)
    named = [(index, name) for index, name in enumerate(names) if name]
    markers = [(at, name) for at, name in named if axes[at : at + 3] == ["x", "y", "z"]]
    if section == "modeloutputs":  # most of these are angles and forces
        markers = [(at, name) for at, name in markers if unit_length_m(units[at])]
    segments = [(at, name) for at, name in named if tuple(axes[at : at + 9]) == _SEGMENT]
    if not markers and not segments:
        raise table.error(head[1][0], "names no markers or segments", "Export the file again with its trajectories")
    columns = [at + axis for at, _ in markers for axis in range(3)] + [at + k for at, _ in segments for k in range(9)]
    values = table.table(rows, [0, *columns], ragged=True)
    numbers, places, poses = np.split(values, [1, 1 + 3 * len(markers)], axis=1)
    ends = _segment_points(poses.reshape(len(values), len(segments), 9))
    return Points(
        names=[name for _, name in markers] + [name + end for _, name in segments for end in "OALP"],
        frames=frames_from(table, numbers[:, 0]),
        times_s=(numbers[:, 0] - 1) / rate_hz,
        positions=with_gaps(np.hstack([places.reshape(len(values), len(markers), 3), ends])),
        metres_per_unit=unit_length_m(units[markers[0][0] if markers else segments[0][0] + 3]),
    )


def _is_title(row: Row) -> bool:
    return row[1][0].lstrip()[:1].isalpha() and key(row[1][0]) in SECTIONS and not "".join(row[1][1:]).strip()


def _segment_points(poses: np.ndarray) -> np.ndarray:
    """Each segment's origin and the tips of its three axes, as Plug-in-Gait puts them in a C3D file."""
    turns, origins, lengths = np.split(poses, 3, axis=-1)
    half_rad = np.radians(np.linalg.norm(turns, axis=-1, keepdims=True)) / 2  # the angles are a rotation vector
    rotations = from_quaternions(np.concatenate([np.cos(half_rad), np.sin(half_rad) * np.nan_to_num(unit(turns))], -1))
    points = [origins, *(origins + turned(rotations, lengths * axis) for axis in np.eye(3))]
    return np.stack(points, 2).reshape(len(poses), 4 * poses.shape[1], 3)
