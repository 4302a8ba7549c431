"""Finding points by name, whatever the spelling of sides and prefixes."""

import re
from collections.abc import Sequence

import numpy as np

from voxcap.motion.formats.delimited_text import key

SIDES = ("left", "right")
_LANDMARKS = ("hips", "pelvis", "head", "lasi", "lfwt")
# What VRoid, Rigify and Character Creator put before every bone's name, and OpenCap and Theia3D after every point's.
_TOOL_AFFIXES = re.compile(r"^(J_Bip_(C_)?|DEF[-_]|CC_Base_)|(_study|_4X4)$", re.IGNORECASE)


def plain_key(name: str) -> str:
    return key(_TOOL_AFFIXES.sub("", name))


def spellings(name: str, side: str) -> list[str]:
    """The side may be a word or a letter. It stands at a star, or else at either end."""
    marks = (side, side[:1])
    if "*" in name:
        return [name.replace("*", mark) for mark in marks]
    return [*(mark + name for mark in marks), *(name + mark for mark in marks)] if side else [name]


class NamedPoints:
    """One subject's points. `names` are alternatives, separated by spaces, best first and as `key` spells them."""

    def __init__(self, names: Sequence[str], positions: np.ndarray) -> None:
        self.positions = positions
        names = [name.rpartition(":")[2] for name in names]
        keys = [plain_key(name) for name in names]
        prefix = _shared_prefix(keys)
        self._seen = np.isfinite(positions).all(-1).any(0)

        def rank(index: int) -> tuple[bool, bool, bool]:
            """`UpLeg_L` before its helper `__UpLeg_L`; OpenCap's marker `r_knee_study` before its video's `RKnee`."""
            return not self._seen[index], not names[index][:1].isalnum(), not _TOOL_AFFIXES.search(names[index])

        self._index: dict[str, int] = {}
        for index in sorted(range(len(names)), key=rank):
            self._index.setdefault(keys[index].removeprefix(prefix), index)

    def indices(self, names: str, side: str = "") -> list[int]:
        forms = (form for name in names.split() for form in spellings(name, side))
        return [self._index[form] for form in forms if form in self._index]

    def index(self, names: str, side: str = "") -> int | None:
        return next(iter(self.indices(names, side)), None)

    def at(self, names: str, side: str = "") -> np.ndarray | None:
        """(F, 3) of the first that is ever seen."""
        return next((self.positions[:, index] for index in self.indices(names, side) if self._seen[index]), None)

    def both(self, names: str) -> np.ndarray:
        """(F, 2, 3): left and right, NaN for one that is not there."""
        absent = np.full((len(self.positions), 3), np.nan)
        return np.stack([absent if (found := self.at(names, side)) is None else found for side in SIDES], 1)

    def mean(self, *groups: str, side: str = "") -> np.ndarray | None:
        """The centre of one point from each group, if all are there."""
        found = [point for names in groups if (point := self.at(names, side)) is not None]
        return np.mean(found, axis=0) if len(found) == len(groups) else None


def first(*choices: np.ndarray | None) -> np.ndarray | None:
    return next((choice for choice in choices if choice is not None), None)


def _shared_prefix(keys: list[str]) -> str:
    """Such as "mixamorig" or "bip01": what most names start with, before a landmark's name."""
    guesses = [name.removesuffix(end) for name in keys for end in _LANDMARKS if name.endswith(end) and name != end]
    return next((guess for guess in guesses[:20] if 2 * sum(name.startswith(guess) for name in keys) > len(keys)), "")
