"""Which reader takes which file."""

from pathlib import Path

import numpy as np

from voxcap.errors import VoxcapError
from voxcap.files import check_readable, read_text
from voxcap.motion.formats.acclaim import read_acclaim
from voxcap.motion.formats.azure_json import read_azure_json
from voxcap.motion.formats.bvh_file import parse_bvh
from voxcap.motion.formats.c3d_file import read_c3d
from voxcap.motion.formats.columns import Header
from voxcap.motion.formats.delimited_text import MAX_BYTES, DelimitedText, key
from voxcap.motion.formats.joint_table import read_joint_rows
from voxcap.motion.formats.json_lines import read_stream
from voxcap.motion.formats.motive_csv import read_motive
from voxcap.motion.formats.qualisys_tsv import read_qualisys
from voxcap.motion.formats.trc import first_word, read_trc
from voxcap.motion.formats.vicon_csv import SECTIONS, read_vicon
from voxcap.motion.formats.wide_table import point_columns, read_frame_rows
from voxcap.motion.frames import motions_from
from voxcap.motion.joints import JOINTS
from voxcap.motion.points import Points
from voxcap.motion.rotations import to_quaternions, turned


def read_points(path: Path) -> list[Points]:
    """One `Points` for the whole file, or one for each person if the file numbers them."""
    check_readable(path, MAX_BYTES)
    if (reader := _READERS.get(path.suffix.lower())) is None:
        raise VoxcapError(f"{path} is not a kind of motion file that Voxcap reads. Those end in {', '.join(_READERS)}.")
    tracks = reader(path)
    if any(not len(points.frames) for points in tracks):
        raise VoxcapError(f"{path} has no frames, and may be cut off. Copy or export it again.")
    return tracks


def _read_table(path: Path) -> list[Points]:
    table = DelimitedText(path)
    for index, row in enumerate(table.head):
        start = key(row[1][0])
        if first_word(row[1]) in ("pathfiletype", "datarate"):
            return [read_trc(table)]
        if start in ("noofframes", "noofmarkers", "markernames"):
            return [read_qualisys(table)]
        if start == "formatversion":
            return [read_motive(table, index)]
        if start in SECTIONS and not any(row[1][1:]):
            return [read_vicon(table)]
        header = Header.of(row)
        if columns := point_columns(header, table.head[index - 1][1] if index else []):
            return read_frame_rows(table, header, columns)
        if {"joint", "x", "y", "z"} <= header.columns.keys():
            return read_joint_rows(table, header)
    raise VoxcapError(
        f"{path} is cut off or is not a motion table: it has no header of a joint table, or of a TRC, Vicon, Motive "
        "or Qualisys file. A joint table starts with frame,time,person,joint,x,y,z,confidence."
    )


def _read_bvh(path: Path) -> list[Points]:
    bvh = parse_bvh(path)
    rotations, positions = bvh.world_pose()
    ends, frames = list(bvh.end_sites), np.arange(len(positions))
    tips = positions[:, ends] + turned(rotations[:, ends], np.array(list(bvh.end_sites.values())).reshape(-1, 3))
    quaternions = np.stack([to_quaternions(rotations[:, joint]) for joint in range(len(bvh.names))], 1)
    return [
        Points(
            names=bvh.names + [f"{bvh.names[joint]}_end_site" for joint in ends],
            frames=frames,
            times_s=frames * bvh.frame_time_s,
            positions=np.hstack([positions, tips]),
            quaternions=np.hstack([quaternions, quaternions[:, ends]]),
            usual_up="y",
            is_rig=True,
        )
    ]


def _read_json_lines(path: Path) -> list[Points]:
    frames = read_stream(read_text(path, MAX_BYTES).split("\n"), str(path))
    return [
        Points(
            names=list(JOINTS),
            frames=motion.frames,
            times_s=motion.times_s,
            positions=motion.positions_m,
            confidence=motion.confidence,
            quaternions=None if motion.world_from_bone is None else to_quaternions(motion.world_from_bone),
            metres_per_unit=1.0,
            native=True,
            person=motion.person,
            name=motion.name,
            contacts=motion.contacts,
            body_landmarks_m=motion.body_landmarks_m,
        )
        for motion in motions_from(skeleton for frame in frames for skeleton in frame)
    ]


_READERS = {
    **dict.fromkeys((".csv", ".tsv", ".txt", ".trc"), _read_table),
    **dict.fromkeys((".amc", ".asf"), read_acclaim),
    ".bvh": _read_bvh,
    ".c3d": read_c3d,
    ".json": read_azure_json,
    ".jsonl": _read_json_lines,
}
