"""Training one tree from chunks on disk."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from voxcap.errors import VoxcapError
from voxcap.pose.features import BANK_SIZE, BitGrid, bit_grid, offset_steps
from voxcap.pose.forest import Forest, Tree, walk
from voxcap.pose.model import CLASS_COUNTS
from voxcap.training.examples import chunk_totals, read_chunk
from voxcap.training.grow import grow_splits, record_answers
from voxcap.training.leaves import LeafTotals
from voxcap.training.probes import Probe, facing_probes, part_probes
from voxcap.training.settings import Settings

MAX_TABLE_BYTES = 1_200_000_000  # beyond this a tree is grown on a smaller share of the voxels
_MAX_LEAVES = 600_000
_FACING_SHARE = 0.7  # three classes need fewer voxels than 33


def train_tree(
    kind: str, chunks: Sequence[Path], offsets_cm: np.ndarray, settings: Settings, seed: Sequence[int]
) -> Tree:
    """A tree of the "parts" or "facing" forest.

    The splits are chosen on a share of the voxels. The leaves are then filled from all labelled voxels, in new guesses
    at the frame, so that they do not inherit the luck of the splits.
    """
    rng = np.random.default_rng(seed)
    tree = _grow(kind, chunks, offsets_cm, settings, rng)
    forest = Forest([tree], CLASS_COUNTS[kind])
    totals = LeafTotals(len(forest.leaves), forest.class_count, with_votes=kind == "parts")
    for grid, probe in _probes(kind, chunks, settings, None, rng):
        steps = offset_steps(offsets_cm, probe.world_from_probe, grid.strides)
        reached = walk(forest.nodes, forest.roots, grid.bits, steps, grid.positions(probe.voxels))
        totals.add(reached[0], probe.classes, probe.to_joints_cm)
    return tree._replace(leaves=totals.encoded())


def _grow(
    kind: str, chunks: Sequence[Path], offsets_cm: np.ndarray, settings: Settings, rng: np.random.Generator
) -> Tree:
    # Each tree takes its own part of the bank, which halves the table and makes the trees differ.
    columns = min(
        BANK_SIZE, max(512, 4 * -(-settings.candidates // 8) * 8), max(BANK_SIZE // 2, -(-settings.candidates // 8) * 8)
    )
    own = rng.permutation(BANK_SIZE)[:columns].astype(np.uint16)
    own_offsets_cm = np.ascontiguousarray(offsets_cm[:, own])
    examples, voxels = np.sum([chunk_totals(chunk) for chunk in chunks], axis=0)
    wanted = min(settings.voxel_share * voxels, MAX_TABLE_BYTES / max(columns // 8, 256))
    wanted *= 1 if kind == "parts" else _FACING_SHARE
    capacity = int(wanted) + examples
    table, classes = np.empty((capacity, columns // 8), np.uint8), np.empty(capacity, np.uint8)
    to_joints_cm, filled = np.empty((capacity, 6 if kind == "parts" else 0), np.int8), 0
    for grid, probe in _probes(kind, chunks, settings, wanted / max(examples, 1), rng):
        rows = slice(filled, filled := filled + len(probe.classes))
        steps = offset_steps(own_offsets_cm, probe.world_from_probe, grid.strides)
        record_answers(grid.bits, steps, grid.positions(probe.voxels), table[rows])
        classes[rows], to_joints_cm[rows] = probe.classes, probe.to_joints_cm
    if not filled:
        raise VoxcapError("There are no labelled voxels to train on. Give more frames, or a larger share of voxels.")
    min_impurity = max(settings.min_impurity, filled / _MAX_LEAVES)
    tree = grow_splits(
        table[:filled], classes[:filled], to_joints_cm[:filled], settings.depth, settings.candidates, min_impurity, rng
    )
    return tree._replace(offsets=own[tree.offsets])


def _probes(
    kind: str, chunks: Sequence[Path], settings: Settings, per_example: float | None, rng: np.random.Generator
) -> Iterator[tuple[BitGrid, Probe]]:
    ask = part_probes if kind == "parts" else facing_probes
    for chunk in chunks:
        for example in read_chunk(chunk):
            picks = np.arange(len(example.parts))
            if per_example is not None:
                picks = rng.permutation(picks)[: int(per_example + rng.random())]
            grid = bit_grid(example.body, settings.offset_range_cm)
            for probe in ask(example, picks, rng):
                yield grid, probe
