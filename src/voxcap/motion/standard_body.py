"""An ordinary adult, about 1.75 m tall, to measure bodies against."""

import numpy as np

from voxcap.motion import joints as j

_LEFT = [
    *[(0.18, 0, -0.06), (0.29, 0, 0), (0.26, 0, 0), (0.09, 0, 0)],
    *[(0.09, 0, 0), (0, 0, -0.42), (0, 0, -0.42), (0, -0.13, -0.069)],
]
# Each joint from its parent, in the T-pose.
FROM_PARENT_M = np.array(
    [(0, 0, 0), (0, 0, 0.25), (0, 0, 0.31), (0, 0, 0.16), *_LEFT, *[(-x, y, z) for x, y, z in _LEFT]]
)

_LONG_BONES = [j.SPINE, j.NECK, *(root + step for root in range(j.LEFT_SHOULDER, 20, 4) for step in (1, 2))]


def known_median(values: np.ndarray, default: float = np.nan) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else default


def some_frames(values: np.ndarray, most: int = 2000) -> np.ndarray:
    """At most that many, evenly spread: enough for a median."""
    return values[:: max(1, -(-len(values) // most))]


def bone_lengths(positions: np.ndarray) -> np.ndarray:
    """(20,) median distance of each joint from its parent; NaN if the two are never seen together."""
    lengths = np.linalg.norm(positions - positions[:, j.PARENTS.clip(0)], axis=-1)
    return np.array([known_median(column) for column in lengths.T])


def body_size(positions: np.ndarray) -> float | None:
    """The long bones' length over the ordinary adult's in metres: 1,000 for such an adult in millimetres."""
    lengths = bone_lengths(positions)[_LONG_BONES]
    known = lengths > 0
    if not known.any():
        return None
    return float(lengths[known].sum() / np.linalg.norm(FROM_PARENT_M[_LONG_BONES][known], axis=1).sum())


def never_seen(positions: np.ndarray, among: tuple[str, ...] = j.JOINTS) -> list[str]:
    seen = np.isfinite(positions).all(-1).any(0)
    return [name for name in among if not seen[j.JOINT_INDEX[name]]]
