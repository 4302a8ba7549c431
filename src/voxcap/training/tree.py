"""Training one tree from chunks on disk."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from voxcap.errors import VoxcapError
from voxcap.pose.features import BANK_SIZE, QUESTIONS
from voxcap.pose.forest import Forest, Tree, walk
from voxcap.pose.model import CLASS_COUNTS, Model
from voxcap.training.examples import chunk_totals, read_chunk
from voxcap.training.grow import grow_splits, record_answers
from voxcap.training.leaves import LeafTotals
from voxcap.training.probes import Probe, probes_of
from voxcap.training.settings import Settings

_MAX_TABLE_BYTES, _LEAST_ROW_BYTES = 1_200_000_000, 256
MAX_VOXELS = _MAX_TABLE_BYTES // _LEAST_ROW_BYTES  # beyond this a tree is grown on a smaller share of them
_MAX_LEAVES = 600_000
# The two small forests need less: half the voxels, from at most this many chunks a tree.
_SMALL_FOREST_CHUNKS = {"rough": 400, "facing": 140}


def train_tree(kind: str, chunks: Sequence[Path], model: Model, settings: Settings, seed: Sequence[int]) -> Tree:
    """A tree of the "rough", "parts" or "facing" forest. The later two need the rough forest in `model`.

    The splits are chosen on a share of the voxels. The leaves are then filled from all labelled voxels, in new guesses
    at the frame, so that they do not inherit the luck of the splits. Each time, half the bodies are mirrored.
    """
    rng = np.random.default_rng(seed)
    method = settings.method
    totals_by_chunk = np.array([chunk_totals(chunk) for chunk in chunks]).reshape(-1, 2)
    wanted = settings.voxel_share * totals_by_chunk[:, 1].sum()
    chosen = np.arange(len(chunks))
    if kind != "parts":
        chosen, wanted = np.sort(rng.permutation(chosen)[: _SMALL_FOREST_CHUNKS[kind]]), wanted / 2
    chunks, example_count = [chunks[i] for i in chosen.tolist()], int(totals_by_chunk[chosen, 0].sum())

    def probes(per_example: float | None = None) -> Iterator[Probe]:
        for example in (example for chunk in chunks for example in read_chunk(chunk)):
            picks = np.arange(len(example.parts))
            if per_example is not None:
                picks = rng.permutation(picks)[: int(per_example + rng.random())]
            yield from probes_of(kind, model, example.mirrored() if rng.random() < 0.5 else example, picks, rng, method)

    questions = _own_questions(kind != "rough" and method.through_body, settings.candidates, rng)
    wanted = min(wanted, _MAX_TABLE_BYTES / max(len(questions) // 8, _LEAST_ROW_BYTES))
    tree = _grow(probes(wanted / max(example_count, 1)), int(wanted) + example_count, questions, settings, rng)
    forest = Forest([tree], CLASS_COUNTS[kind])
    totals = LeafTotals(len(forest.leaves), forest.class_count, with_votes=kind != "facing" and method.joint_votes)
    for probe in probes():
        totals.add(walk(forest.nodes, forest.roots, *probe.asked)[0], probe.classes, probe.to_joints_cm)
    return tree._replace(leaves=totals.encoded())


def _own_questions(with_context: bool, candidates: int, rng: np.random.Generator) -> np.ndarray:
    """Each tree takes its own part of the bank, in random order, which shrinks the table and makes the trees differ."""
    context = np.arange(BANK_SIZE, QUESTIONS if with_context else BANK_SIZE)
    count = 8 * -(-max(candidates, min(4 * candidates, 1536), 768) // 8)
    return rng.permutation(np.append(rng.permutation(BANK_SIZE)[:count], context)).astype(np.uint16)


def _grow(
    probes: Iterator[Probe],
    capacity: int,
    questions: np.ndarray,
    settings: Settings,
    rng: np.random.Generator,
) -> Tree:
    table, filled, classes, to_joints_cm = np.empty((capacity, len(questions) // 8), np.uint8), 0, [], []
    for probe in probes:
        if filled + len(probe.classes) > capacity:
            break
        record_answers(*probe.asked, questions, table[filled : filled + len(probe.classes)])
        filled += len(probe.classes)
        classes.append(probe.classes)
        to_joints_cm.append(probe.to_joints_cm)
    if not filled:
        raise VoxcapError("There are no labelled voxels to train on. Give more frames, or a larger share of voxels.")
    limits = settings.depth, settings.candidates, max(settings.min_impurity, filled / _MAX_LEAVES)
    tree = grow_splits(table[:filled], np.concatenate(classes), np.concatenate(to_joints_cm), *limits, rng)
    return tree._replace(offsets=questions[tree.offsets])
