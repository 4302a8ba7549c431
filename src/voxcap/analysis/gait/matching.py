"""Distances between walks, and the k-nearest-neighbour vote (Switonski, Josinski, Zghidi and Wojciechowski)."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from voxcap.analysis.gait.cycles import GAIT_JOINTS, SAMPLES, Walk
from voxcap.errors import VoxcapError
from voxcap.motion.dtw import cost_matrices, dtw_cost

Distance = Literal["euclidean", "manhattan", "geodesic", "cosine"]
DISTANCES: tuple[Distance, ...] = ("euclidean", "manhattan", "geodesic", "cosine")
_WINDOW = SAMPLES // 5


def joint_matrices(first: Walk, second: Walk, distance: Distance) -> np.ndarray:
    """(15, SAMPLES, SAMPLES) pose-to-pose costs. Those of a missing joint mean nothing, and must get no weight."""
    on_angles = distance in ("euclidean", "manhattan")
    x, y = (np.nan_to_num(walk.euler_rad if on_angles else walk.quaternions) for walk in (first, second))
    return cost_matrices(x, y, metric=distance)


def warped(matrix: np.ndarray) -> float:
    """The cost, a sample, of the best path through a pose-to-pose matrix."""
    return dtw_cost(matrix, window=_WINDOW) / SAMPLES


def walk_distance(first: Walk, second: Walk, distance: Distance, weights: np.ndarray) -> float:
    """Switonski and others' equation 5, with the weights scaled to add up to 1."""
    return warped(np.tensordot(weights / weights.sum(), joint_matrices(first, second, distance), 1))


def vote(distances: np.ndarray, people: Sequence[str], k: int) -> str:
    """The commonest person among the k nearest walks. A tie goes to whoever is nearest."""
    nearest = [people[index] for index in np.argsort(distances, kind="stable")[:k]]
    return max(nearest, key=nearest.count)


def joint_weights(by_name: Mapping[str, float] | None) -> np.ndarray:
    """(15,) with 0 for the joints not named; all 1 for None."""
    if by_name is None:
        return np.ones(len(GAIT_JOINTS))
    if unknown := sorted(set(by_name) - set(GAIT_JOINTS)):
        raise VoxcapError(f"{unknown[0]!r} is not a joint that turns. Choose from: {', '.join(GAIT_JOINTS)}.")
    weights = np.array([by_name.get(name, 0.0) for name in GAIT_JOINTS], float)
    if not ((weights >= 0) & (weights <= 1e6)).all() or not weights.any():
        raise VoxcapError("The joints' weights must be from 0 to 1,000,000, and not all 0. Correct them.")
    return weights


def joint_names(which: np.ndarray) -> list[str]:
    return [GAIT_JOINTS[index] for index in np.flatnonzero(which)]
