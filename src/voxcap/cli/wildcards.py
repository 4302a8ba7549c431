"""Expanding `*`, `?` and `~` in a command line, which Windows shells leave to the program."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path

# A pattern after these must never pick a file to overwrite.
_OUTPUT_FLAGS = ("-o", "--output", "--record", "--report", "--tables", "--figures")


def expanded(arguments: Sequence[str]) -> list[str]:
    """Each pattern becomes the paths that it matches, sorted. One that matches nothing, or is itself a path, stays."""
    result: list[str] = []
    for before, argument in zip(["", *arguments], arguments, strict=False):
        if argument.startswith(("~/", f"~{os.sep}")):
            argument = str(Path(argument).expanduser())
        is_pattern = ("*" in argument or "?" in argument) and not argument.startswith("-")
        if is_pattern and before not in _OUTPUT_FLAGS and not os.path.lexists(argument):
            # Brackets are ordinary in Windows names, so they are no wildcards here.
            matches = sorted(glob.glob(argument.replace("[", "[[]")))  # noqa: PTH207  # Path.glob takes no absolute pattern
            result += [f".{os.sep}{match}" if match.startswith("-") else match for match in matches] or [argument]
        else:
            result.append(argument)
    return result
