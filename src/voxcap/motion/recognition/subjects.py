"""Whose each point is, in a file that may hold several people."""

import re
from collections import defaultdict
from collections.abc import Sequence

from voxcap.motion.formats.delimited_text import key
from voxcap.motion.recognition.marker_names import ONLY_IN_MARKER_SETS
from voxcap.motion.recognition.names import SIDES, plain_key, spellings
from voxcap.motion.recognition.rigs import LIMB_NAMES, PELVIS_NAMES

_PAIRS = [
    pair
    for name in {*ONLY_IN_MARKER_SETS.split(), *" ".join(LIMB_NAMES.values()).split()}
    for pair in zip(*(spellings(name, side) for side in SIDES), strict=True)
]
_MIN_PAIRS = 2  # a pelvis with four markers
_MAX_PREFIX = 100


def subjects(names: Sequence[str]) -> dict[str, list[int]]:
    """The indices of each subject's points, for names like `Subject1:LKNE`."""
    groups = defaultdict(list)
    for index, name in enumerate(names):
        groups[name.rpartition(":")[0].strip()].append(index)
    return groups


def with_colons(names: list[str], is_rig: bool) -> list[str]:
    """`Skeleton_001_LKNE` as `Skeleton_001:LKNE`, for each prefix that has left and right parts of a body behind it."""
    cuts = [
        [] if ":" in name else [match.start() for match in re.finditer(r"(?<=[^_])_(?=[^_])", name[:_MAX_PREFIX])]
        for name in names
    ]
    behind: dict[str, set[str]] = defaultdict(set)
    for name, own in zip(names, cuts, strict=True):
        for cut in own:
            behind[name[:cut]].add(plain_key(name[cut + 1 :]))
    bare = _paired({plain_key(name) for name in names if ":" not in name})
    prefixes = set()
    for prefix, keys in behind.items():
        if len(keys) < 2 * _MIN_PAIRS or len(paired := _paired(keys)) < _MIN_PAIRS:
            continue
        # Someone's virtual markers (`V_LKJC`) and a rig's helper bones (`ik_hand_l`) are not a second person.
        is_extra = len(bare) >= _MIN_PAIRS and 2 * len(paired & bare) <= len(paired | bare)
        if not is_extra and key(prefix) and not (is_rig and keys.isdisjoint(PELVIS_NAMES.split())):
            prefixes.add(prefix)
    chosen = [
        max((cut for cut in own if name[:cut] in prefixes), default=0) for name, own in zip(names, cuts, strict=True)
    ]
    return [f"{name[:cut]}:{name[cut + 1 :]}" if cut else name for name, cut in zip(names, chosen, strict=True)]


def _paired(keys: set[str]) -> set[str]:
    return {left for left, right in _PAIRS if left in keys and right in keys}
