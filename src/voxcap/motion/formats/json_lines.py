"""The live format: one JSON object a frame, one frame a line."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from voxcap.errors import VoxcapError
from voxcap.motion.body_landmarks import BODY_LANDMARKS
from voxcap.motion.joints import JOINT_INDEX, JOINTS
from voxcap.motion.rotations import from_quaternions, to_quaternions
from voxcap.motion.skeleton import CONTACTS, Skeleton

VERSION = 1
MAX_LINE_LENGTH = 1_000_000


def encode_frame(time_s: float, frame: int, skeletons: Sequence[Skeleton]) -> str:
    """One line, without its line end. A joint that was not found is left out."""
    people = []
    for skeleton in skeletons:
        joints = np.column_stack([skeleton.positions_m, np.nan_to_num(skeleton.confidence)])
        person = {"person": int(skeleton.person), "joints": _by_name(joints)}
        if skeleton.name is not None:
            person["name"] = skeleton.name
        if skeleton.world_from_bone is not None:
            person["bones"] = _by_name(to_quaternions(skeleton.world_from_bone))
        if skeleton.contacts is not None:
            person["contacts"] = dict(zip(CONTACTS, map(bool, skeleton.contacts), strict=True))
        if skeleton.body_landmarks_m is not None:
            person["landmarks"] = dict(zip(BODY_LANDMARKS, skeleton.body_landmarks_m.round(4).tolist(), strict=True))
        people.append(person)
    line = {"version": VERSION, "frame": int(frame), "time": round(float(time_s), 6), "people": people}
    return json.dumps(line, separators=(",", ":"))


def read_stream(lines: Iterable[str | bytes], source: str = "The stream") -> Iterator[list[Skeleton]]:
    """Each line's skeletons as soon as the line arrives; an empty list for a frame with nobody in it."""
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            if len(line) > MAX_LINE_LENGTH:
                raise ValueError(f"it is over {MAX_LINE_LENGTH:,} characters long")
            record = json.loads(line.lstrip("\ufeff") if isinstance(line, str) else line)
            if record["version"] != VERSION:
                raise VoxcapError(
                    f"{source}, line {number}, is in version {record['version']!r} of the format, and this Voxcap "
                    f"reads version {VERSION}. Upgrade Voxcap."
                )
            skeletons = [_decode(record, person) for person in record["people"]]
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            cause = f"it has no {error}" if isinstance(error, KeyError) else error
            raise VoxcapError(
                f"{source}, line {number}, is cut off or is not a frame as `voxcap live` writes it ({cause}). "
                "Mend or delete that line."
            ) from error
        yield skeletons


def _by_name(rows: np.ndarray) -> dict[str, list[float]]:
    known = np.isfinite(rows).all(1).tolist()
    return {
        name: row for name, row, keep in zip(JOINTS, rows.astype(float).round(4).tolist(), known, strict=True) if keep
    }


def _by_index(named: dict[str, Any]) -> np.ndarray:
    rows = np.full((len(JOINTS), 4), np.nan)
    for name, values in named.items():
        if name not in JOINT_INDEX or len(values) != 4:
            raise ValueError(f"{name[:40]!r} is not a joint with four numbers")
        rows[JOINT_INDEX[name]] = values
    rows[~np.isfinite(rows).all(1)] = np.nan
    return rows


def _contacts(named: dict[str, Any] | None) -> np.ndarray | None:
    if named is None:
        return None
    if not isinstance(named, dict) or any(named.get(name) not in (True, False) for name in CONTACTS):
        raise ValueError(f"its contacts do not give true or false for each of {', '.join(CONTACTS)}")
    return np.array([named[name] for name in CONTACTS], bool)


def _landmarks_m(named: dict[str, Any] | None) -> np.ndarray | None:
    if named is None:
        return None
    rows = [named[name] for name in BODY_LANDMARKS]
    if any(len(row) != 3 for row in rows) or not np.isfinite(rows).all():
        raise ValueError("its landmarks do not have three numbers each")
    return np.array(rows, float)


def _decode(record: dict[str, Any], person: dict[str, Any]) -> Skeleton:
    joints = _by_index(person["joints"])
    if not (abs(float(record["time"])) < 1e12 and 0 <= int(record["frame"]) < 2**53):
        raise ValueError("its time or frame is out of range")
    return Skeleton(
        person=int(person["person"]),
        frame=int(record["frame"]),
        time_s=float(record["time"]),
        positions_m=joints[:, :3],
        confidence=np.nan_to_num(joints[:, 3]),
        world_from_bone=from_quaternions(_by_index(person["bones"])) if "bones" in person else None,
        name=None if person.get("name") is None else str(person["name"]),
        contacts=_contacts(person.get("contacts")),
        body_landmarks_m=_landmarks_m(person.get("landmarks")),
    )
