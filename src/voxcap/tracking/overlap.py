"""Whether two people who were found are really one."""

import numpy as np

from voxcap.motion import joints as j
from voxcap.tracking.fit.evidence import within

_SAME_TRUNK_M = 0.2  # two trunks that touch have their spines further apart
_OVERLAP_M, _MOST_OVERLAP = 0.05, 0.3  # people who touch have less of their skin this near each other's


def is_one_trunk(first_m: np.ndarray, second_m: np.ndarray) -> bool:
    trunk = [j.PELVIS, j.SPINE, j.NECK]
    return bool(np.linalg.norm(first_m[trunk] - second_m[trunk], axis=1).mean() < _SAME_TRUNK_M)


def overlap(centres: np.ndarray, others: np.ndarray) -> bool:
    """Whether two bodies, given as patch centres, take up too much of the same space to be two people."""
    shares = [within(a, b[:, :3].astype(float), _OVERLAP_M).mean() for a, b in ((centres, others), (others, centres))]
    return bool(max(shares) > _MOST_OVERLAP)
