"""A user's own table of which points make which joint."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from voxcap.errors import VoxcapError
from voxcap.motion.formats.delimited_text import DelimitedText, Row, key
from voxcap.motion.joints import JOINTS

MAX_BYTES = 1_000_000
VERSION = 1

_REMARKS = ("note", "notes", "comment", "comments", "remarks", "description")
_JOINT_BY_KEY = {key(name): index for index, name in enumerate(JOINTS)}


def read_mapping(path: Path, motion_path: Path, names: Sequence[str]) -> dict[int, list[str]]:
    """For each joint listed, the points whose mean it is, each spelled as `point_keys` spells it."""
    table = DelimitedText(path, MAX_BYTES)
    known = {spelling for name in names for spelling in point_keys(name)}
    mapping: dict[int, list[str]] = {}
    for line, cells in _joint_first(table):
        # "left_knee = A, B" and "left_knee: A B" are what people type in an editor.
        cells = [part.strip() for part in (*re.split(r"[=:]", cells[0], maxsplit=1), *cells[1:]) if key(part)]
        if not cells:
            continue
        joint, wanted = _JOINT_BY_KEY.get(key(cells[0])), cells[1:]
        wanted = [part for cell in wanted for part in ([cell] if key(cell) in known else re.split(r"[\s,;+]+", cell))]
        if key(cells[0]) == "version" and len(cells) == 2:
            if table.number(line, cells[1]) != VERSION:
                raise table.error(line, f"says version {cells[1]}, and this Voxcap reads {VERSION}", "Upgrade Voxcap")
        elif joint is None:
            if mapping or any(key(name) in known for name in wanted):  # or else it is a title or a header
                raise table.error(
                    line, f"starts with {cells[0][:40]!r}, which is not a joint", f"Use one of: {', '.join(JOINTS)}"
                )
        elif unknown := [name for name in wanted if key(name) not in known]:
            raise table.error(
                line,
                f"names {unknown[0][:40]!r}, which {motion_path} does not have",
                f"Use some of: {', '.join(names[:100])}",
            )
        elif wanted and mapping.setdefault(joint, keys := [key(name) for name in wanted]) != keys:
            raise table.error(line, f"gives {JOINTS[joint]} a second time", "Keep one of the two lines")
    if not mapping:
        raise VoxcapError(f"{path} maps no joint. Give one a line, then its points, like: left_knee,LKNE,LKNM")
    return mapping


def _joint_first(table: DelimitedText) -> Iterator[Row]:
    """A header may put the joint in any column, and name columns of remarks."""
    column, skipped = 0, {0}
    for line, cells in table.rows():
        keys = [key(cell) for cell in cells]
        if cells[0].lstrip().startswith("#") and "joint" not in keys:  # a comment, even one that has been quoted
            continue
        if "joint" in keys:
            column = keys.index("joint")
            skipped = {column, *(index for index, name in enumerate(keys) if name in _REMARKS)}
        elif column >= len(cells) or not keys[column]:
            if any(keys):
                raise table.error(line, f"has no joint in column {column + 1}", "Fill it in")
        else:
            yield line, [cells[column], *(cell for index, cell in enumerate(cells) if index not in skipped)]


def point_keys(name: str) -> set[str]:
    """A point may be named with or without its subject."""
    return {key(name), key(name.rpartition(":")[2])}
