"""Asking the forests about one voxel body."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from voxcap.compiled import in_parallel, kernel, thread_count
from voxcap.fusion.body import VoxelBody
from voxcap.motion.joints import JOINTS
from voxcap.pose.context import CONTEXT_VALUES, BlockGraph, Roots, block_graph, limb_roots, voxel_context
from voxcap.pose.features import bit_grid, offset_steps, sample_voxels
from voxcap.pose.forest import LEAF_VOTES, VOTE_BYTES, VOTES_AT, Forest, walk
from voxcap.pose.method import FULL_METHOD, SwitchedForest
from voxcap.pose.model import Model

SAMPLED_VOXELS = 2000
_VOXELS_WORTH_A_THREAD = 900


class Labels(NamedTuple):
    """What the body-part forest says of a sample of voxels.

    Attributes:
        voxels, points_m: (N, 3) indices and centres.
        probabilities: (N, parts)
        votes: (4, V) float32: x, y, z and weight, sorted by joint. Weights are shares of the sample.
        starts: (21,) where each joint's votes begin.
    """

    voxels: np.ndarray
    points_m: np.ndarray
    probabilities: np.ndarray
    votes: np.ndarray
    starts: np.ndarray


class ForestQuery:
    """A probe is a rotation times a size: the guess at the trunk's frame that the offsets are turned and scaled to."""

    def __init__(self, model: Model, body: VoxelBody, sample: np.ndarray | None = None) -> None:
        self.model, self.body = model, body
        self.litres = body.voxel_count / 1000
        self._grid = bit_grid(body, model.offset_range_cm)
        self.sample = sample_voxels(body, SAMPLED_VOXELS) if sample is None else sample
        self._points_m: dict[int, np.ndarray] = {}  # by the number of voxels that was asked for

    def vote_strength(self, probes: np.ndarray, voxel_count: int) -> np.ndarray:
        """For each probe, how sure of its votes the rough forest is: a quick sign of a good guess."""
        forest = self.model.rough
        positions = self._grid.positions(self._some(voxel_count))
        context = np.zeros((len(positions), CONTEXT_VALUES), np.uint8)
        strengths = np.empty(len(probes))
        for index, probe in enumerate(probes):
            steps = offset_steps(self.model.offsets_cm, probe, self._grid.strides)
            reached = walk(forest.nodes, forest.roots, self._grid.bits, steps, positions, context)
            strengths[index] = _vote_weight(forest.leaves, reached)
        return strengths

    def roots(self, points_m: np.ndarray) -> Roots:
        return limb_roots(self.body, self._graph, points_m)

    def labels(self, world_from_probe: np.ndarray, roots: Roots | None, voxel_count: int = SAMPLED_VOXELS) -> Labels:
        """By the rough forest, or given the shoulders and hips that it found, by the main one."""
        forest, voxels = self.model.rough if roots is None else self.model.parts, self._some(voxel_count)
        reached = self._reached(forest, world_from_probe, roots, voxels)
        if voxel_count not in self._points_m:
            self._points_m[voxel_count] = self.body.centres_m(voxels)
        points_m = self._points_m[voxel_count]
        votes, starts = _gather_votes(forest.leaves, reached, points_m, world_from_probe)
        return Labels(voxels, points_m, forest.probabilities(reached), votes, starts)

    def parts_of(self, world_from_probe: np.ndarray, roots: Roots, voxels: np.ndarray) -> np.ndarray:
        """The likeliest part of each of these voxels."""
        return self.part_probabilities(world_from_probe, roots, voxels).argmax(axis=1)

    def part_probabilities(self, world_from_probe: np.ndarray, roots: Roots, voxels: np.ndarray) -> np.ndarray:
        """(N, parts) by the model's labeller if it has one, and otherwise by its main forest."""
        labeller = self.model.labeller or SwitchedForest(self.model.parts, FULL_METHOD)
        if not isinstance(labeller, SwitchedForest):
            return labeller(self.body, voxels)
        forest, method = labeller
        probe = world_from_probe if method.trunk_aligned else np.eye(3)
        return forest.probabilities(self._reached(forest, probe, roots if method.through_body else None, voxels))

    def facing(self, world_from_probe: np.ndarray, roots: Roots, voxels: np.ndarray) -> np.ndarray:
        """(N, 3) each voxel's probabilities that this guess is right, back to front, and otherwise wrong."""
        return self.model.facing.probabilities(self._reached(self.model.facing, world_from_probe, roots, voxels))

    def asked(self, world_from_probe: np.ndarray, roots: Roots | None, voxels: np.ndarray) -> tuple[np.ndarray, ...]:
        """What a kernel needs to answer any question about these voxels: bits, steps, positions and context."""
        if roots is None:
            context = np.zeros((len(voxels), CONTEXT_VALUES), np.uint8)
        else:
            context = voxel_context(self.body, self._graph, roots, world_from_probe, voxels)
        steps = offset_steps(self.model.offsets_cm, world_from_probe, self._grid.strides)
        return self._grid.bits, steps, self._grid.positions(voxels), context

    @cached_property
    def _graph(self) -> BlockGraph:
        return block_graph(self.body)

    def _some(self, count: int) -> np.ndarray:
        return self.sample[:: max(1, round(len(self.sample) / count))]

    def _reached(
        self, forest: Forest, world_from_probe: np.ndarray, roots: Roots | None, voxels: np.ndarray
    ) -> np.ndarray:
        asked = self.asked(world_from_probe, roots, voxels)
        # Shared out by tree, so that each core keeps its own trees in its cache.
        half = len(forest.roots) // 2
        if not half or len(voxels) < _VOXELS_WORTH_A_THREAD or thread_count() == 1:
            return walk(forest.nodes, forest.roots, *asked)
        shares = [forest.roots[:half], forest.roots[half:]]
        return np.vstack(in_parallel(lambda trees: walk(forest.nodes, trees, *asked), shares))


@kernel
def _vote_weight(leaves: np.ndarray, reached: np.ndarray) -> int:
    total = 0
    for tree in range(len(reached)):
        for voxel in range(reached.shape[1]):
            for vote in range(LEAF_VOTES):
                total += leaves[reached[tree, voxel], VOTES_AT + VOTE_BYTES * vote + 1]
    return total


def _gather_votes(
    leaves: np.ndarray, reached: np.ndarray, points_m: np.ndarray, world_from_probe: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The `votes` and `starts` of `Labels`."""
    own = leaves.take(reached, axis=0)
    starts = np.zeros(len(JOINTS) + 1, np.int64)
    _count_votes(own, starts)
    votes = np.empty((4, starts[-1]), np.float32)
    _place_votes(own, points_m, np.ascontiguousarray(world_from_probe) / 100, starts.astype(np.uint32), votes)
    return votes, starts


@kernel
def _count_votes(leaves: np.ndarray, starts: np.ndarray) -> None:
    """From the leaves (trees, N, 16) that voxels reached, where each joint's votes will begin."""
    for tree in range(leaves.shape[0]):
        for voxel in range(leaves.shape[1]):
            for vote in range(LEAF_VOTES):
                at = VOTES_AT + VOTE_BYTES * vote
                starts[leaves[tree, voxel, at] + np.uint64(1)] += leaves[tree, voxel, at + 1] > 0
    for joint in range(len(JOINTS)):
        starts[joint + 1] += starts[joint]


@kernel
def _place_votes(
    leaves: np.ndarray, points_m: np.ndarray, world_m_from_cm: np.ndarray, slots: np.ndarray, votes: np.ndarray
) -> None:
    turn = world_m_from_cm
    share = 1 / (255 * leaves.shape[0] * leaves.shape[1])
    for voxel in range(leaves.shape[1]):
        for tree in range(leaves.shape[0]):
            for vote in range(LEAF_VOTES):
                at = VOTES_AT + VOTE_BYTES * vote
                if leaves[tree, voxel, at + 1]:
                    slot = slots[leaves[tree, voxel, at]]
                    slots[leaves[tree, voxel, at]] += 1
                    x = leaves[tree, voxel, at + 2] - 128.0
                    y = leaves[tree, voxel, at + 3] - 128.0
                    z = leaves[tree, voxel, at + 4] - 128.0
                    for a in range(3):
                        votes[a, slot] = points_m[voxel, a] + turn[a, 0] * x + turn[a, 1] * y + turn[a, 2] * z
                    votes[3, slot] = leaves[tree, voxel, at + 1] * share
