"""The flags of each release, so that an abbreviation which worked then never becomes ambiguous."""

from collections.abc import Sequence

_MOTION = "units up mapping frame-rate person"
_REFERENCE = " ".join(f"reference-{flag}" for flag in _MOTION.split())
_VENDOR = " ".join(f"vendor-{flag}" for flag in _MOTION.split())

_FIRST = {
    "demo": ("output"),
    "track": ("output rig sensors model raw"),
    "live": ("rig sensors seconds wait background replay output record model port no-viewer"),
    "view": (f"rig model port output frame {_MOTION}"),
    "record": ("output rig sensors seconds wait background replay"),
    "import": ("output rig background offsets"),
    "calibrate print": ("output paper squares chessboard dictionary"),
    "calibrate board": ("output square-mm squares chessboard dictionary"),
    "calibrate person": ("output"),
    "calibrate refine": ("output rig"),
    "calibrate origin": ("output rig square-mm squares chessboard dictionary"),
    "doctor": ("rig"),
    "convert": (f"markers {_MOTION}"),
    "align": (f"output method json {_MOTION} {_REFERENCE}"),
    "evaluate": (f"sync register threshold json report {_MOTION} {_REFERENCE}"),
    "compare": (f"reference vendor model raw sync register threshold json report {_REFERENCE} {_VENDOR}"),
    "gesture learn": (f"{_MOTION} cost"),
    "gesture check": (f"{_MOTION} json other-person replay"),
    "gesture recognise": (f"{_MOTION} json other-person"),
    "gesture count": (f"{_MOTION} json other-person replay"),
    "gesture calibrate": _MOTION,
    "gait enroll": _MOTION,
    "gait identify": (f"{_MOTION} json unknown joints distance"),
    "gait select": ("save distance method"),
    "gait tables": ("test method"),
    "simulate": ("output frames people motion postures sensors rig sensor-kind furniture foreground seed"),
    "train": (
        f"output cross-validate reference sync register simulate motion rig {_REFERENCE} preset "
        "trees offset-range depth candidates subsample seed jobs cluster work"
    ),
    "sweep": (
        f"output reference sync register simulate motion rig {_REFERENCE} preset trees offset-range "
        "depth candidates subsample seed jobs cluster work"
    ),
}
_SECOND = {
    "live": ("master trigger k4a-library vmc"),
    "record": ("master trigger k4a-library"),
    "doctor": ("seconds master trigger k4a-library"),
    "convert": ("mapping-template"),
    "angles": (f"output {_MOTION}"),
    "gait measure": (f"json report {_MOTION}"),
    "simulate": ("activity travel build outfit straps layout unsynchronised cramped dark-floor"),
}
# The flags that each release added, oldest first. A new release adds its own table.
RELEASES = (_FIRST, _SECOND)


def with_released_flags(arguments: Sequence[str]) -> list[str]:
    """The command line, with each abbreviation that a release accepted spelt out."""
    commands = (" ".join(arguments[:2]), " ".join(arguments[:1]))
    added = [next((release[name].split() for name in commands if name in release), []) for release in RELEASES]
    end = arguments.index("--") if "--" in arguments else len(arguments)
    return [*(_spelt_out(argument, added) for argument in arguments[:end]), *arguments[end:]]


def _spelt_out(argument: str, added: Sequence[Sequence[str]]) -> str:
    if not argument.startswith("--"):
        return argument
    start, equals, value = argument[2:].partition("=")
    for flags in added:
        if matches := [flag for flag in flags if flag.startswith(start)]:
            return f"--{matches[0]}{equals}{value}" if len(matches) == 1 else argument
    return argument
