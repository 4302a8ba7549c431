"""OptiTrack Motive's CSV export: skeletons, rigid bodies and markers."""

from collections import defaultdict
from itertools import zip_longest

import numpy as np

from voxcap.errors import VoxcapError
from voxcap.motion.formats.delimited_text import DelimitedText, key
from voxcap.motion.formats.trc import frames_from, warn_if_short
from voxcap.motion.points import Points, unit_length_m, with_gaps
from voxcap.motion.rotations import from_euler, from_quaternions, to_quaternions, unit

_HEAD_LENGTH_M = 0.18
_CLEARLY = 1.002  # legs that are 4 degrees further off their bones' axes, which rounding does not explain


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
    order = key(stated.get("rotationtype", ""))
    is_euler = sorted(order) == list("xyz")
    position = [f"position{axis}" for axis in "xyz"]
    rotation = [f"rotation{axis}" for axis in (order if is_euler else "wxyz")]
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
    turns = turns.reshape(len(values), len(turning), len(rotation))
    if is_euler and turning:
        turns = _from_angles(order, turns, [names[index] for index in turning], positions[:, turning])
    if turning:
        quaternions[:, turning] = turns
    metres_per_unit = unit_length_m(stated.get("lengthunits", ""))
    heads = [index for index, name in enumerate(names) if bones and key(name).endswith("head") and metres_per_unit]
    upwards = from_quaternions(quaternions[:, heads])[..., 1]
    necks = dict(_bone_pairs(names, "head", "neck"))
    for column, head_bone in enumerate(heads):
        if head_bone not in turning and head_bone in necks:
            upwards[:, column] = unit(positions[:, head_bone] - positions[:, necks[head_bone]])
    tips = positions[:, heads] + upwards * _HEAD_LENGTH_M / (metres_per_unit or 1)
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


def _from_angles(order: str, angles_deg: np.ndarray, names: list[str], positions: np.ndarray) -> np.ndarray:
    """Quaternions (F, N, 4). The file does not say whether each turn is about the axes as turned so far, or the
    room's, so the reading is taken that best keeps each leg bone's Y axis along the leg."""
    angles_rad = np.radians(angles_deg)
    readings = [from_euler(order, angles_rad), from_euler(order[::-1], angles_rad[..., ::-1])]
    pairs = _bone_pairs(names, "thigh", "shin") + _bone_pairs(names, "shin", "foot")
    starts, ends = [start for start, _ in pairs], [end for _, end in pairs]
    along = unit(positions[:, ends] - positions[:, starts])
    turned_fit, room_fit = (np.nansum(np.abs((each[..., 1][:, starts] * along).sum(-1))) for each in readings)
    return to_quaternions(readings[int(room_fit > _CLEARLY * turned_fit)])


def _bone_pairs(names: list[str], one: str, other: str) -> list[tuple[int, int]]:
    """The indices of bones such as `Jo:LThigh` and `Jo:LShin`."""
    index_of = {key(name): index for index, name in enumerate(names)}
    partners = {index: name.removesuffix(one) + other for name, index in index_of.items() if name.endswith(one)}
    return [(index, index_of[name]) for index, name in partners.items() if name in index_of]
