"""Tables with one row a joint: Voxcap's own, and others laid out like it."""

from collections.abc import Sequence
from math import isfinite

import numpy as np

from voxcap.errors import VoxcapError, log
from voxcap.motion.formats.columns import Header, clock, people, read_confidence, read_labels
from voxcap.motion.formats.delimited_text import DelimitedText, key
from voxcap.motion.joints import JOINTS
from voxcap.motion.points import MAX_POINT_FRAMES, Points, with_gaps
from voxcap.motion.skeleton import Skeleton

HEADER = "frame,time,person,joint,x,y,z,confidence\n"

_OWN_COLUMNS = {"frame", "time", "person", "joint", "x", "y", "z"}
_OWN_JOINTS = {key(name) for name in JOINTS}
_QUATERNION = ("qw", "qx", "qy", "qz")


def format_rows(skeletons: Sequence[Skeleton]) -> str:
    """One frame's rows. A joint that was not found has none."""
    rows = []
    for skeleton in skeletons:
        start = f"{skeleton.frame},{skeleton.time_s:.6f},{skeleton.person},"
        rows += [
            f"{start}{name},{x:.4f},{y:.4f},{z:.4f},{confidence:.3g}\n"
            for name, (x, y, z), confidence in zip(
                JOINTS, skeleton.positions_m.tolist(), skeleton.confidence.tolist(), strict=True
            )
            if isfinite(x + y + z)
        ]
    return "".join(rows)


def read_joint_rows(table: DelimitedText, header: Header) -> list[Points]:
    """One `Points` a person, from a table whose header has joint, x, y and z."""
    found = header.columns
    if "frame" not in found and "time" not in found:
        raise table.error(header.line, "has neither a frame nor a time column", "Add one")
    numeric = [name for name in ("x", "y", "z", "frame", "time", *_QUATERNION) if name in found]
    labels: dict[str, dict[str, int]] = {"joint": {}, "person": {}}
    parts = []
    for block in table.blocks(header.rows(table), max(found.values()) + 1):
        parts.append(
            np.column_stack(
                [
                    table.numbers(block, [found[name] for name in numeric]),
                    read_confidence(table, block, found.get("confidence"), found.get("state")),
                    *(read_labels(table, block, found.get(name), seen) for name, seen in labels.items()),
                    [line for line, _ in block],
                ]
            )
        )
    if not parts:
        return []
    column = dict(zip([*numeric, "confidence", *labels, "line"], np.concatenate(parts).T, strict=True))
    names, joints = _merge_spellings(list(labels["joint"]), column["joint"].astype(int))
    # Kinect's and NiTE's names come with their own axes, whatever the columns are called.
    keys = {key(name) for name in names}
    native = (
        set(map(key, header.cells)) >= _OWN_COLUMNS and "torso" not in keys and 2 * len(keys & _OWN_JOINTS) > len(keys)
    )
    frames, times_s, rate_hz = clock(table, header, column, from_zero=not native)
    positions = np.column_stack([column[axis] for axis in "xyz"])
    positions[~np.isfinite(positions).all(1) | (column["confidence"] < 0)] = np.nan
    values = [positions if native else with_gaps(positions), column["confidence"].clip(0, 1)]
    if has_quaternions := all(name in column for name in _QUATERNION):
        values += [column[name] for name in _QUATERNION]
    rows = np.column_stack(values)
    result, size = [], 0
    for person, own in people(list(labels["person"]), column["person"]):
        _, first, instants = np.unique(frames[own], return_index=True, return_inverse=True)
        if (size := size + len(first) * len(names)) > MAX_POINT_FRAMES:
            raise VoxcapError(f"{table.path} has over {MAX_POINT_FRAMES:,} joints times frames. Split it.")
        grid = np.full((len(first), len(names), rows.shape[1]), np.nan)
        grid[instants, joints[own]] = rows[own]
        _check_repeats(table, grid[instants, joints[own]], rows[own], column["line"][own])
        result.append(
            Points(
                names=names,
                frames=frames[own][first],
                times_s=times_s[own][first],
                positions=grid[..., :3],
                confidence=np.nan_to_num(grid[..., 3]),
                quaternions=grid[..., 4:] if has_quaternions else None,
                metres_per_unit=1.0 if native else header.metres_per_unit,
                usual_up="z" if native else "y",
                native=native,
                rate_assumed_hz=rate_hz,
                person=person,
            )
        )
    if native and (strange := [name for name in names if key(name) not in _OWN_JOINTS]):
        log.warning(
            "%s has joints that are not Voxcap's: %s. Check their spelling.", table.path, ", ".join(strange[:8])
        )
    return result


def _merge_spellings(spellings: list[str], indices: np.ndarray) -> tuple[list[str], np.ndarray]:
    _, first, merged = np.unique([key(name) for name in spellings], return_index=True, return_inverse=True)
    return [spellings[index] for index in np.sort(first)], np.argsort(np.argsort(first))[merged][indices]


def _check_repeats(table: DelimitedText, kept: np.ndarray, given: np.ndarray, lines: np.ndarray) -> None:
    differs = (np.nan_to_num(kept[:, :3]) != np.nan_to_num(given[:, :3])).any(1)
    if differs.any():
        raise table.error(
            int(lines[differs.argmax()]),
            "gives a joint that another line puts elsewhere for the same frame and person",
            "Delete one of them, or give each person their own number",
        )
