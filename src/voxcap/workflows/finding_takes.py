"""The takes that some folders hold, each under a name of its own, and their references."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from voxcap.errors import VoxcapError
from voxcap.files import StrPath

MAX_TAKES = 10_000
# Best first: a .jsonl holds the bones' rotations too.
_MOTION_SUFFIXES = (".jsonl", ".csv", ".c3d", ".trc", ".bvh", ".tsv", ".json", ".amc")
_MAX_LEVELS = 4  # enough for study/person/visit/take


def find_takes(paths: Sequence[StrPath]) -> dict[str, Path]:
    """Each path is a take, or a folder with takes in it or below it. What is neither is kept, to fail when opened.

    A take is named after its folder. One that lies deeper in a folder of takes has the folders between in its name,
    as in `anna_walk`, and so do takes that would otherwise share a name.
    """
    levels: dict[Path, int] = {}
    given: dict[Path, Path] = {}
    for path in map(Path, paths):
        for take in list(_takes_in(path, _MAX_LEVELS)) or [path]:
            whole = Path(os.path.abspath(take))  # noqa: PTH100  # a link keeps its own name
            given.setdefault(whole, take)
            levels.setdefault(whole, max(1, len(take.relative_to(path).parts)))
        if len(given) > MAX_TAKES:
            raise VoxcapError(f"{path} brings the takes to over {MAX_TAKES:,}. Give them a part at a time.")
    while True:
        names = {take: "_".join(take.parts[1:][-count:]) or "take" for take, count in levels.items()}
        uses = Counter(name.casefold() for name in names.values())
        if not (alike := [take for take, name in names.items() if uses[name.casefold()] > 1]):
            return {name: given[take] for take, name in names.items()}
        if all(levels[take] >= len(take.parts) for take in alike):
            raise VoxcapError(f"{alike[0]} and {alike[-1]} would give their results one name. Rename one of them.")
        for take in alike:
            levels[take] += 1


def holds_takes(path: Path) -> bool:
    """Whether it is a folder of takes, rather than a take."""
    return next(_takes_in(path, _MAX_LEVELS), path) != path


def reference_in(take: Path) -> Path:
    """The take's one file named `reference`, in any motion format."""
    found = sorted(
        path
        for path in (take.iterdir() if take.is_dir() else ())
        if path.stem.lower() == "reference" and path.suffix.lower() != ".asf" and path.is_file()
    )
    if len(found) != 1:
        names = ", ".join(path.name for path in found)
        cause = f"several references ({names})" if found else "no reference.csv, or reference of another format"
        raise VoxcapError(f"{take} has {cause}. Keep one there, or name the file of true joints with --reference FILE.")
    return found[0]


def results_in(folder: Path) -> dict[str, Path]:
    """A folder's finished motion files by name. Of one name in several formats, that which holds the most."""
    paths = [path for path in folder.iterdir() if path.suffix.lower() in _MOTION_SUFFIXES] if folder.is_dir() else []
    paths.sort(key=lambda path: (path.stem, -_MOTION_SUFFIXES.index(path.suffix.lower())))
    return {path.stem: path for path in paths if not path.name.startswith(".") and ".unfinished" not in path.name}


def result_of(folder: Path, take: str) -> Path:
    if (path := results_in(folder).get(take)) is None:
        raise VoxcapError(f"{folder} has no motion file named {take}. Track that take into it with `voxcap track`.")
    return path


def _takes_in(folder: Path, levels: int) -> Iterator[Path]:
    try:
        children = sorted(child for child in folder.iterdir() if child.is_dir() and not child.name.startswith("."))
    except OSError:
        return
    if any((child / "depth").is_dir() for child in children):
        yield folder
        return
    below = [take for child in children for take in _takes_in(child, levels - 1)] if levels else []
    yield from below or ([folder] if (folder / "rig.json").exists() else [])
