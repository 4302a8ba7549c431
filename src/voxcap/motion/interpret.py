"""From a file's own points to joints in metres with Z up."""

import numpy as np

from voxcap.files import read_text
from voxcap.motion.columns import Header
from voxcap.motion.frames import motions_from
from voxcap.motion.joint_table import read_joint_rows
from voxcap.motion.joints import JOINT_INDEX
from voxcap.motion.json_lines import read_stream
from voxcap.motion.sheet import Sheet
from voxcap.motion.skeleton import Motion


def interpret(path, units, up, mapping, frame_rate_hz, want_markers):  # type: ignore
    if path.suffix == ".jsonl":
        return motions_from(s for f in read_stream(read_text(path, 10**9).split("\n")) for s in f), None
    sheet = Sheet(path)
    motions = []
    for points in read_joint_rows(sheet, Header.of(sheet.head[0])):
        positions, confidence = np.full((len(points.frames), 20, 3), np.nan), np.zeros((len(points.frames), 20))
        joints = [JOINT_INDEX[name] for name in points.names]
        positions[:, joints], confidence[:, joints] = points.positions, points.confidence
        motions.append(
            Motion(
                frames=points.frames,
                times_s=points.times_s,
                positions_m=positions,
                confidence=confidence,
                person=points.person,
            )
        )
    return motions, None
