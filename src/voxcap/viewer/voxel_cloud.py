"""Everyone's labelled voxels in one frame, and their PLY file."""

from collections.abc import Sequence

import numpy as np

from voxcap.pose.parts import PARTS
from voxcap.reports.colours import PART_COLOURS
from voxcap.tracking.tracker import LabelledVoxels

_PROPERTIES = (
    *((axis, "<f4", "float") for axis in "xyz"),
    *((name, "u1", "uchar") for name in ("red", "green", "blue", "part")),
    ("person", "<i4", "int"),
)


def coloured_points(people: Sequence[LabelledVoxels]) -> tuple[np.ndarray, np.ndarray]:
    """Points (N, 3) in metres, and their parts' colours (N, 3)."""
    points_m = np.concatenate([np.empty((0, 3), np.float32), *(voxels.points_m for voxels in people)])
    return points_m, np.concatenate([PART_COLOURS[:0], *(PART_COLOURS[voxels.parts] for voxels in people)])


def ply_bytes(people: Sequence[LabelledVoxels]) -> bytes:
    """A binary PLY point cloud: each voxel's centre, colour, part and person. The header names the parts."""
    points_m, colours = coloured_points(people)
    parts = np.concatenate([[], *(voxels.parts for voxels in people)])
    persons = np.repeat([voxels.person for voxels in people], [len(voxels.parts) for voxels in people] or 0)
    vertices = np.empty(len(points_m), [(name, kind) for name, kind, _ in _PROPERTIES])
    for (name, _, _), column in zip(_PROPERTIES, [*points_m.T, *colours.T, parts, persons], strict=True):
        vertices[name] = column
    header = [
        "ply",
        "format binary_little_endian 1.0",
        "comment Voxcap voxels: centres of 1 cm cubes, in metres, Z up",
        *(f"comment part {index} {part}" for index, part in enumerate(PARTS)),
        f"element vertex {len(vertices)}",
        *(f"property {kind} {name}" for name, _, kind in _PROPERTIES),
        "end_header\n",
    ]
    return "\n".join(header).encode("ascii") + vertices.tobytes()
