"""Asking the forests about one voxel body."""

from typing import NamedTuple

import numpy as np

from voxcap.compiled import in_parallel, kernel
from voxcap.fusion.body import VoxelBody
from voxcap.motion.joints import JOINTS
from voxcap.pose.features import bit_grid, offset_steps, sample_voxels
from voxcap.pose.forest import LEAF_CLASSES, LEAF_VOTES, VOTE_BYTES, VOTES_AT, walk
from voxcap.pose.model import Model

SAMPLED_VOXELS = 3000
_VOXELS_WORTH_A_THREAD = 2000


class Labels(NamedTuple):
    """What the body-part forest says of a sample of voxels.

    Attributes:
        points_m: (N, 3)
        probabilities: (N, parts)
        votes: (4, V) float32: x, y, z and weight, sorted by joint. Weights are shares of the sample.
        starts: (21,) where each joint's votes begin.
    """

    points_m: np.ndarray
    probabilities: np.ndarray
    votes: np.ndarray
    starts: np.ndarray


class Survey:
    """A probe is a rotation times a size: the guess at the trunk's frame that the offsets are turned and scaled to."""

    def __init__(self, model: Model, body: VoxelBody) -> None:
        self.model, self.body = model, body
        self._grid = bit_grid(body, model.offset_range_cm)
        self.sample = sample_voxels(body, SAMPLED_VOXELS)

    def facing(self, probes: np.ndarray, voxel_count: int) -> np.ndarray:
        """(probes, 3) the mean probabilities that each is right, back to front, and wrong."""
        forest, grid = self.model.facing, self._grid
        positions = grid.positions(self._some(voxel_count))
        return _judge(forest.nodes, forest.roots, forest.leaves, self.model.offsets_cm, *grid, positions, probes)

    def labels(self, world_from_probe: np.ndarray, voxel_count: int = SAMPLED_VOXELS) -> Labels:
        voxels = self._some(voxel_count)
        reached, points_m = self._reached(world_from_probe, voxels), self.body.centres_m(voxels)
        votes, starts = _gather_votes(self.model.parts.leaves, reached, points_m, world_from_probe)
        return Labels(points_m, self.model.parts.probabilities(reached), votes, starts)

    def parts_of(self, world_from_probe: np.ndarray, voxels: np.ndarray) -> np.ndarray:
        """The likeliest part of each of these voxels."""
        return self.model.parts.probabilities(self._reached(world_from_probe, voxels)).argmax(axis=1)

    def _some(self, count: int) -> np.ndarray:
        return self.sample[:: max(1, round(len(self.sample) / count))]

    def _reached(self, world_from_probe: np.ndarray, voxels: np.ndarray) -> np.ndarray:
        forest, grid = self.model.parts, self._grid
        steps, positions = offset_steps(self.model.offsets_cm, world_from_probe, grid.strides), grid.positions(voxels)
        # Shared out by tree, so that each core keeps its own trees in its cache.
        half = len(forest.roots) // 2 if len(voxels) >= _VOXELS_WORTH_A_THREAD else 0
        shares = [roots for roots in (forest.roots[:half], forest.roots[half:]) if len(roots)]
        return np.vstack(in_parallel(lambda roots: walk(forest.nodes, roots, grid.bits, steps, positions), shares))


@kernel
def _judge(
    nodes: np.ndarray,
    roots: np.ndarray,
    leaves: np.ndarray,
    offsets_cm: np.ndarray,
    bits: np.ndarray,
    strides: np.ndarray,
    positions: np.ndarray,
    probes: np.ndarray,
) -> np.ndarray:
    means = np.zeros((len(probes), 3))
    for probe in range(len(probes)):
        reached = walk(nodes, roots, bits, offset_steps(offsets_cm, probes[probe], strides), positions)
        for leaf in reached.reshape(-1):
            for k in range(LEAF_CLASSES):
                means[probe, leaves[leaf, 2 * k]] += leaves[leaf, 2 * k + 1] / (255 * reached.size)
    return means


@kernel
def _gather_votes(
    leaves: np.ndarray, reached: np.ndarray, points_m: np.ndarray, world_from_probe: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    starts = np.zeros(len(JOINTS) + 1, np.int64)
    for leaf in reached.reshape(-1):
        for vote in range(LEAF_VOTES):
            at = VOTES_AT + VOTE_BYTES * vote
            starts[leaves[leaf, at] + 1] += leaves[leaf, at + 1] > 0
    for joint in range(len(JOINTS)):
        starts[joint + 1] += starts[joint]
    votes, filled = np.empty((4, starts[-1]), np.float32), starts.copy()
    for voxel in range(reached.shape[1]):
        for tree in range(len(reached)):
            leaf = reached[tree, voxel]
            for vote in range(LEAF_VOTES):
                at = VOTES_AT + VOTE_BYTES * vote
                if leaves[leaf, at + 1]:
                    slot = filled[leaves[leaf, at]]
                    filled[leaves[leaf, at]] += 1
                    x, y, z = leaves[leaf, at + 2] - 128.0, leaves[leaf, at + 3] - 128.0, leaves[leaf, at + 4] - 128.0
                    for a in range(3):
                        turned = world_from_probe[a, 0] * x + world_from_probe[a, 1] * y + world_from_probe[a, 2] * z
                        votes[a, slot] = points_m[voxel, a] + turned / 100
                    votes[3, slot] = leaves[leaf, at + 1] / (255 * reached.size)
    return votes, starts
