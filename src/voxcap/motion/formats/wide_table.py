"""Tables with one row a frame, and columns such as `WristLeft_X`."""

import re
from collections import defaultdict

import numpy as np

from voxcap.motion.formats.columns import MEANINGS, Header, clock, people, read_confidence, read_labels
from voxcap.motion.formats.delimited_text import DelimitedText, key
from voxcap.motion.points import Points, with_gaps

_PARTS = {word: part for word, part in MEANINGS.items() if part not in ("frame", "time", "person", "joint")}
_QUATERNION = ("qw", "qx", "qy", "qz")


def point_columns(header: Header, above: list[str]) -> dict[str, dict[str, int]]:
    """Each point's columns by their meaning; empty unless there are several points.

    A point's name may be before or after the axis, or in the row `above`.
    """
    found: dict[str, dict[str, int]] = defaultdict(dict)
    spelled: dict[str, str] = {}
    name_above = ""
    for index, cell in enumerate(header.cells):
        name_above = above[index] if index < len(above) and above[index] else name_above
        name, part = _split(cell)
        if part and (name := name or name_above):
            found[spelled.setdefault(key(name), name)].setdefault(part, index)
    points = {name: parts for name, parts in found.items() if {"x", "y", "z"} <= parts.keys()}
    return points if len(points) > 1 and not ("joint" in header.columns and "x" in header.columns) else {}


def _split(cell: str) -> tuple[str, str | None]:
    words = list(re.finditer(r"[A-Z]?[a-z]+|[A-Z]+?(?=[XYZ]?$|[XYZ]?[^A-Z])|[A-Z]|\d+", cell[:200]))
    for count in (2, 1):
        if len(words) >= count and (part := _PARTS.get(key(cell[words[-count].start() :]))):
            return cell[: words[-count].start()].strip(" _.-/:"), part
    if before := re.fullmatch(r"([xyz])[\W_]+(.+)", cell, re.IGNORECASE):
        return before[2], before[1].lower()
    return (cell[:-1], cell[-1].lower()) if cell[-1:].lower() in ("x", "y", "z") else ("", None)


def read_frame_rows(table: DelimitedText, header: Header, points: dict[str, dict[str, int]]) -> list[Points]:
    found = header.columns
    timing = [name for name in ("frame", "time") if name in found]
    parts = ("x", "y", "z", *(_QUATERNION if all(own.keys() >= set(_QUATERNION) for own in points.values()) else ()))
    columns = [own[part] for own in points.values() for part in parts]
    persons: dict[str, int] = {}
    blocks = [
        np.column_stack(
            [
                table.numbers(block, [found[name] for name in timing]),
                read_labels(table, block, found.get("person"), persons),
                [line for line, _ in block],
                *(read_confidence(table, block, own.get("confidence"), own.get("state")) for own in points.values()),
                table.numbers(block, columns),
            ]
        )
        for block in table.blocks(
            header.rows(table), max(max(own.values()) for own in (found, *points.values()) if own) + 1
        )
    ]
    if not blocks:
        return []
    general, confidence, values = np.split(np.concatenate(blocks), np.cumsum([len(timing) + 2, len(points)]), axis=1)
    column = dict(zip([*timing, "person", "line"], general.T, strict=True))
    values = values.reshape(len(values), len(points), len(parts))
    values[confidence < 0] = np.nan
    frames, times_s, rate_hz = clock(table, header, column, from_zero=True)
    in_order = [
        (person, own[np.argsort(frames[own], kind="stable")]) for person, own in people(list(persons), column["person"])
    ]
    return [
        Points(
            names=list(points),
            frames=frames[own],
            times_s=times_s[own],
            positions=with_gaps(values[own, :, :3]),
            confidence=confidence[own].clip(0, 1),
            quaternions=values[own, :, 3:] if len(parts) > 3 else None,
            metres_per_unit=header.metres_per_unit,
            usual_up="y",
            rate_assumed_hz=rate_hz,
            person=person,
        )
        for person, own in in_order
    ]
