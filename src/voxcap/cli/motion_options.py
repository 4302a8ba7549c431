"""Flags that say how to read a motion file, shared by every command that reads one."""

import argparse
from pathlib import Path
from typing import Any

from voxcap.cli.argument_types import number
from voxcap.motion.points import UP_AXES, unit_length_m
from voxcap.motion.skeleton import Motion
from voxcap.workflows.reading import ReadOptions, read_one, read_people


def add_motion_options(parser: argparse.ArgumentParser, prefix: str = "", *, person: bool = True) -> None:
    """Add --units, --up, --mapping, --frame-rate and --person; with the prefix "reference", --reference-units etc."""
    group = parser.add_argument_group(f"reading the {prefix or 'motion'} file (detected unless given)")
    flag = f"--{prefix}-" if prefix else "--"
    group.add_argument(f"{flag}units", type=_units, metavar="UNIT", help="m, cm, mm, in, ft, or metres per unit")
    group.add_argument(
        f"{flag}up", type=str.lower, choices=UP_AXES, metavar="AXIS", help=f"x, y or z; a negative one as {flag}up=-y"
    )
    group.add_argument(f"{flag}mapping", type=Path, metavar="FILE", help="a table of which points make which joint")
    rate = number("a number above 0", lambda hertz: hertz > 0)
    group.add_argument(f"{flag}frame-rate", type=rate, metavar="HZ", help="replaces the file's own clock")
    if person:
        group.add_argument(f"{flag}person", type=int, metavar="N", help="which person, if there are several")


def read_options(args: argparse.Namespace, prefix: str = "") -> ReadOptions:
    given = {name: _given(args, prefix, name) for name in ("units", "up", "mapping", "person")}
    return ReadOptions(**given, frame_rate_hz=_given(args, prefix, "frame_rate"))


def motion_options(args: argparse.Namespace, prefix: str = "") -> dict[str, Any]:
    """Keyword arguments for `read_motion`, `read_person` and `read_markers`."""
    return read_options(args, prefix).keywords()


def person_from(path: str | Path, args: argparse.Namespace, prefix: str = "") -> Motion:
    """The person chosen, or the only one."""
    return read_one(path, read_options(args, prefix), prefix)


def people_from(path: str | Path, args: argparse.Namespace, prefix: str = "") -> list[Motion]:
    """The person chosen, or everyone."""
    return read_people(path, read_options(args, prefix), prefix)


def _given(args: argparse.Namespace, prefix: str, name: str) -> Any:
    return getattr(args, f"{prefix}_{name}" if prefix else name, None)


def _units(text: str) -> float:
    return unit_length_m(text) or number("m, cm, mm, in, ft, or a number of metres", lambda metres: metres > 0)(text)
