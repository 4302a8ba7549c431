"""OptiTrack Motive's CSV export: skeletons, rigid bodies and markers."""

from collections import defaultdict
from itertools import zip_longest

import numpy as np

from voxcap.errors import VoxcapError
from voxcap.motion.formats.delimited_text import DelimitedText, key
from voxcap.motion.formats.trc import frames_from, warn_if_short
from voxcap.motion.points import Points, unit_length_m, with_gaps
from voxcap.motion.rotations import from_quaternions

_HEAD_LENGTH_M = 0.18


def read_motive(table: DelimitedText, first_row: int) -> Points:
    line, cells = table.head[first_row]
    stated = dict(zip(map(key, cells[::2]), cells[1::2], strict=False))
    if key(stated.get("coordinatespace", "")) == "local":
        raise VoxcapError(f"{table.path} has each bone relative to its parent. Export it with world coordinates.")
    head = table.head[first_row + 1 :]
    last = next((index for index, (_, row) in enumerate(head) if key(row[0]) == "frame"), 0)
    if last < 3:
        raise VoxcapError(f"{table.path} is cut off, or lacks Motive's header rows. Export it again with them.")
    found: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    described = zip_longest(*(head[row][1] for row in (0, 1, last - 1, last)), fillvalue="")
    for index, (kind, name, quantity, axis) in enumerate(described):
        found[key(kind), name].setdefault(key(quantity + axis), index)
    position, rotation = [f"position{axis}" for axis in "xyz"], [f"rotation{axis}" for axis in "wxyz"]
    # "Bone Marker" and "Rigid Body Marker" are where the model expects a marker, not where it was seen.
    items = [
        item
        for item, own in found.items()
        if item[0] in ("bone", "rigidbody", "marker") and own.keys() >= set(position)
    ]
    if not items:
        raise VoxcapError(f"{table.path} has no positions. Export it again with bones or markers.")
    bones = [item for item in items if item[0] == "bone"]
    items = bones or items
    turning = [index for index, item in enumerate(items) if item[0] == "bone" and found[item].keys() >= set(rotation)]
    columns = [found[item][part] for item in items for part in position]
    columns += [found[items[index]][part] for index in turning for part in rotation]
    values = table.table(table.rows(head[last][0]), [0, 1, *columns], ragged=True)
    warn_if_short(table.path, len(values), table.number(line, stated.get("totalexportedframes", "")))

    places, turns = np.split(values[:, 2:], [3 * len(items)], axis=1)
    names, positions = [name for _, name in items], with_gaps(places.reshape(len(values), len(items), 3))
    quaternions = np.full((len(values), len(items), 4), np.nan)
    quaternions[:, turning] = turns.reshape(len(values), len(turning), 4)
    metres_per_unit = unit_length_m(stated.get("lengthunits", ""))
    heads = [index for index in turning if key(names[index]).endswith("head") and metres_per_unit]
    tips = positions[:, heads] + from_quaternions(quaternions[:, heads])[..., 1] * _HEAD_LENGTH_M / (
        metres_per_unit or 1
    )
    return Points(
        names=names + [f"{names[index]}_end_site" for index in heads],
        frames=frames_from(table, values[:, 0]),
        times_s=values[:, 1],
        positions=np.hstack([positions, tips]),
        quaternions=np.hstack([quaternions, quaternions[:, heads]]) if turning else None,
        metres_per_unit=metres_per_unit,
        usual_up="y",
        is_rig=bool(bones),
    )
