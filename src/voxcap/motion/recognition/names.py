"""Finding points by name, whatever the spelling of sides, subjects and prefixes."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from voxcap.motion.formats.delimited_text import key

SIDES = ("left", "right")
_LANDMARKS = ("hips", "pelvis", "head", "lasi", "lfwt")


def subjects(names: Sequence[str]) -> dict[str, list[int]]:
    """The indices of each subject's points, for names like `Subject1:LKNE`."""
    groups = defaultdict(list)
    for index, name in enumerate(names):
        groups[name.rpartition(":")[0].strip()].append(index)
    return groups


class NamedPoints:
    """One subject's points. `names` are alternatives, separated by spaces, best first and as `key` spells them."""

    def __init__(self, names: Sequence[str], positions: np.ndarray) -> None:
        self.positions = positions
        keys = [key(name.rpartition(":")[2]) for name in names]
        prefix = _shared_prefix(keys)
        self._seen = np.isfinite(positions).all(-1).any(0)
        self._index: dict[str, int] = {}
        for index, name in enumerate(keys):
            name = name.removeprefix(prefix)
            if name not in self._index or not self._seen[self._index[name]]:
                self._index[name] = index

    def indices(self, names: str, side: str = "") -> list[int]:
        forms = [f"{side}%s", f"{side[:1]}%s", f"%s{side}", f"%s{side[:1]}"] if side else ["%s"]
        return [self._index[form % name] for name in names.split() for form in forms if form % name in self._index]

    def index(self, names: str, side: str = "") -> int | None:
        return next(iter(self.indices(names, side)), None)

    def at(self, names: str, side: str = "") -> np.ndarray | None:
        """(F, 3) of the first that is ever seen."""
        return next((self.positions[:, index] for index in self.indices(names, side) if self._seen[index]), None)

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
