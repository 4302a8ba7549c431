"""Decision trees on 5-offset binary features, packed for speed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from voxcap.compiled import in_parallel, kernel, prefetch
from voxcap.motion.joints import JOINTS
from voxcap.pose.context import CONTEXT_VALUES
from voxcap.pose.features import OFFSETS_PER_FEATURE, QUESTIONS

# A leaf is 16 bytes: three (class, probability), then two (joint, weight, x, y, z). Probabilities and weights are out
# of 255. The offset to the joint is in centimetres in the probe's frame, plus 128.
LEAF_CLASSES, LEAF_VOTES, LEAF_BYTES = 3, 2, 16
VOTES_AT, VOTE_BYTES = 2 * LEAF_CLASSES, 5
_LOW_BITS = sum(1 << 12 * i for i in range(OFFSETS_PER_FEATURE))  # of a node's questions
_GATHERING = sum(1 << 48 - 11 * i for i in range(OFFSETS_PER_FEATURE))  # moves those to bits 48 to 52


class Tree(NamedTuple):
    """Nodes in breadth-first order, so the k-th split's children are nodes 2k + 1 and 2k + 2.

    Attributes:
        is_split: (nodes,) bool.
        offsets: (5, splits) uint16 question numbers. Question i gives bit i of the feature's code.
        codes: (splits,) uint32; bit c is set if code c goes to the second child.
        leaves: (16, leaves) uint8.
    """

    is_split: np.ndarray
    offsets: np.ndarray
    codes: np.ndarray
    leaves: np.ndarray

    def check(self, class_count: int) -> None:
        """Raise ValueError unless every walk ends at a leaf and every index is in range."""
        splits = np.flatnonzero(self.is_split)
        expected = (
            ((2 * len(splits) + 1,), np.bool_),
            ((OFFSETS_PER_FEATURE, len(splits)), np.uint16),
            ((len(splits),), np.uint32),
            ((LEAF_BYTES, len(splits) + 1), np.uint8),
        )
        for name, array, (shape, dtype) in zip(self._fields, self, expected, strict=True):
            if array.shape != shape or array.dtype != dtype:
                raise ValueError(f"a tree's {name} is {array.dtype}{array.shape}, not {dtype.__name__}{shape}")
        if (splits > 2 * np.arange(len(splits))).any():
            raise ValueError("a tree has a node that comes before its parent")
        if (
            self.offsets.max(initial=0) >= QUESTIONS
            or self.leaves[:VOTES_AT:2].max() >= class_count
            or self.leaves[VOTES_AT::VOTE_BYTES].max() >= len(JOINTS)
        ):
            raise ValueError("a tree names an offset, class or joint that does not exist")


class Forest:
    """Trees in one array, 16 bytes a node: five offsets of 12 bits, then the code set and the first child."""

    def __init__(self, trees: Sequence[Tree], class_count: int) -> None:
        self.trees = tuple(trees)
        self.class_count = class_count
        roots = np.cumsum([0] + [len(tree.is_split) for tree in trees])
        first_leaves = np.cumsum([0] + [(len(tree.is_split) + 1) // 2 for tree in trees])
        self.roots = roots[:-1]
        self.nodes = np.empty((roots[-1], 2), np.uint64)
        self.leaves = np.empty((first_leaves[-1], LEAF_BYTES), np.uint8)
        for tree in trees:
            tree.check(class_count)

        def pack(index: int) -> None:
            arrays = (np.require(array, requirements=["C", "W"]) for array in trees[index])
            _pack_tree(*arrays, roots[index], first_leaves[index], self.nodes, self.leaves)

        in_parallel(pack, range(len(trees)))

    def probabilities(self, reached: np.ndarray) -> np.ndarray:
        """(N, classes) averaged over the trees, from the leaves (trees, N) that voxels reached."""
        return _probabilities(self.leaves, reached, self.class_count)


@kernel
def _pack_tree(
    is_split: np.ndarray,
    offsets: np.ndarray,
    codes: np.ndarray,
    leaves: np.ndarray,
    root: int,
    first_leaf: int,
    nodes: np.ndarray,
    packed_leaves: np.ndarray,
) -> None:
    """Write one checked tree into a forest's `nodes` from `root` on, and its `packed_leaves` from `first_leaf` on."""
    splits = 0
    for node in range(len(is_split)):
        if is_split[node]:
            questions = np.int64(0)
            for i in range(OFFSETS_PER_FEATURE):
                questions |= np.int64(offsets[i, splits]) << 12 * i
            nodes[root + node, 0] = questions
            nodes[root + node, 1] = np.int64(codes[splits]) | (root + 1 + 2 * splits) << 32
            splits += 1
        else:
            nodes[root + node, 0] = first_leaf + node - splits
            nodes[root + node, 1] = 0
    for leaf in range(leaves.shape[1]):
        for byte in range(LEAF_BYTES):
            packed_leaves[first_leaf + leaf, byte] = leaves[byte, leaf]


def walk(
    nodes: np.ndarray,
    roots: np.ndarray,
    bits: np.ndarray,
    steps: np.ndarray,
    positions: np.ndarray,
    context: np.ndarray,
) -> np.ndarray:
    """The leaf (trees, N) that each voxel reaches, by the answers that `answer` would give."""
    reached = np.empty((len(roots), len(positions)), np.uint32)
    walking, at = np.empty((2, len(positions)), np.uint32)
    fetched = np.empty(2 * len(positions), np.uint64)
    values = context.reshape(-1)[: context.size if context.any() else 0]
    _walk(nodes.reshape(-1), roots, bits.view("<u8"), steps, positions, values, walking, at, fetched, reached)
    return reached


@kernel
def _walk(
    nodes: np.ndarray,
    roots: np.ndarray,
    words: np.ndarray,
    steps: np.ndarray,
    positions: np.ndarray,
    context: np.ndarray,
    walking: np.ndarray,
    at: np.ndarray,
    fetched: np.ndarray,
    reached: np.ndarray,
) -> None:
    """All voxels take one step at a time, so the waits for their nodes overlap.

    Each stage of a step is a short loop with no branch, over flat arrays, so that its values stay in registers.
    An empty `context` stands for all zeros.
    """
    u = np.uint64
    for tree in range(u(len(roots))):
        count = u(len(positions))
        for k in range(count):
            walking[k] = k
            at[k] = roots[tree]
        while count:
            for k in range(count):
                fetched[k + k] = nodes[u(2) * at[k]]
                fetched[k + k + u(1)] = nodes[u(2) * at[k] + u(1)]
            kept = u(0)
            for k in range(count):  # those that have reached a leaf drop out
                questions = fetched[k + k]
                children = fetched[k + k + u(1)]
                voxel = walking[k]
                reached[tree, voxel] = questions
                fetched[kept + kept] = questions
                fetched[kept + kept + u(1)] = children
                walking[kept] = voxel
                kept += u(children != 0)
            count = kept
            for k in range(count):  # every question is first taken for an offset
                code = u(0)
                for i in range(OFFSETS_PER_FEATURE):
                    question = (fetched[k + k] >> u(12 * i)) & u(QUESTIONS - 1)
                    bit = u(np.uint32(positions[walking[k]] + steps[question]))
                    code |= ((words[(bit >> u(6)) & u(len(words) - 1)] >> (bit & u(63))) & u(1)) << u(i)
                at[k] = code
            for k in range(count):
                questions = fetched[k + k]
                values = u(0)
                if len(context):
                    for i in range(OFFSETS_PER_FEATURE):
                        which = (questions >> u(12 * i + 5)) & u(CONTEXT_VALUES - 1)
                        values |= u(context[walking[k] * u(CONTEXT_VALUES) + which]) << u(12 * i)
                # All five at once. A question of context has its three highest bits set, and its level in the lowest
                # five. Adding 31 less that level to the value carries into the sixth bit if the value is above it.
                of_context = (questions >> u(9)) & (questions >> u(10)) & (questions >> u(11)) & u(_LOW_BITS)
                above = ((values + (~questions & u(31 * _LOW_BITS))) >> u(5)) & of_context
                code = at[k] & ~(of_context * u(_GATHERING) >> u(48)) | above * u(_GATHERING) >> u(48)
                children = fetched[k + k + u(1)]
                at[k] = (children >> u(32)) + ((children >> (code & u(31))) & u(1))
                prefetch(nodes, u(2) * at[k])


@kernel
def _probabilities(leaves: np.ndarray, reached: np.ndarray, class_count: int) -> np.ndarray:
    out = np.zeros((reached.shape[1], class_count), np.float32)
    scale = np.float32(1 / (255 * len(reached)))
    for tree in range(len(reached)):
        for voxel in range(reached.shape[1]):
            leaf = reached[tree, voxel]
            for k in range(LEAF_CLASSES):
                out[voxel, leaves[leaf, 2 * k]] += np.float32(leaves[leaf, 2 * k + 1]) * scale
    return out
