"""Adapting a model to new data. Its trees keep their questions, and only the leaves that the data reach are changed."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from voxcap import __version__
from voxcap.archive import read_archive, write_archive
from voxcap.motion.joints import JOINTS
from voxcap.pose.forest import LEAF_BYTES, LEAF_CLASSES, LEAF_VOTES, VOTE_BYTES, VOTES_AT, Forest, walk
from voxcap.pose.model import CLASS_COUNTS, Model, load_model, save_model
from voxcap.training.dataset import Dataset
from voxcap.training.examples import read_chunk
from voxcap.training.job_runner import Job, JobRunner, fingerprint
from voxcap.training.leaves import LeafTotals
from voxcap.training.probes import probes_of

VOXEL_SHARE = 0.03  # about 2,500 voxels a frame; neighbours beyond that only repeat each other
_PRIOR_VOXELS = 10.0  # with this many new voxels in it, a leaf moves half as far as it may
_MOST_NEW = 0.7  # the rest of a leaf always stays as it was, for the people who are not in the new data
_KIND = "adapted leaves"
_MAX_BYTES = 200_000_000


def adapted_model(runner: JobRunner, model: Model, dataset: Dataset, seed: int) -> Model:
    """The model with each leaf moved towards what the dataset shows there."""
    base = runner.path_for("base", model.offsets_cm, *(getattr(model, kind).leaves for kind in CLASS_COUNTS))
    save_model(base, model)
    names = [chunk.name for chunk in dataset.chunks]
    jobs = {
        kind: [
            Job(
                runner.path_for("leaves", base.name, names, kind, index, seed),
                _count_leaves,
                (base, kind, index, dataset.chunks, seed),
            )
            for index in range(len(getattr(model, kind).trees))
        ]
        for kind in CLASS_COUNTS
    }
    runner.run([job for own in jobs.values() for job in own], "adapting trees", "tree", heavy=True)
    forests = {}
    for kind, class_count in CLASS_COUNTS.items():
        trees = []
        for tree, job in zip(getattr(model, kind).trees, jobs[kind], strict=True):
            new = read_archive(job.path, _KIND, 1, _MAX_BYTES)[1]
            shares = _MOST_NEW * new["counts"] / (new["counts"] + _PRIOR_VOXELS)
            trees.append(tree._replace(leaves=blended_leaves(tree.leaves, new["leaves"], shares, class_count)))
        forests[kind] = Forest(trees, class_count)
    step = {"voxcap": __version__, "seed": seed, "data": dataset.description, "from": fingerprint(model.parts.leaves)}
    record = {**model.record, "adapted": [*model.record.get("adapted", []), step]}
    return replace(model, record=record, rough=forests["rough"], parts=forests["parts"], facing=forests["facing"])


def _count_leaves(path: Path, base: Path, kind: str, index: int, chunks: Sequence[Path], seed: int) -> None:
    """What one tree's leaves would say of these chunks alone, and how many voxels reach each."""
    model = load_model(base)
    rng = np.random.default_rng([seed, 8, list(CLASS_COUNTS).index(kind), index])
    forest = Forest([getattr(model, kind).trees[index]], CLASS_COUNTS[kind])
    totals = LeafTotals(len(forest.leaves), forest.class_count, with_votes=kind != "facing")
    for chunk in chunks:
        for example in read_chunk(chunk):
            for probe in probes_of(kind, model, example, np.arange(len(example.parts)), rng):
                totals.add(walk(forest.nodes, forest.roots, *probe.asked)[0], probe.classes, probe.to_joints_cm)
    write_archive(path, _KIND, 1, {}, {"leaves": totals.encoded(), "counts": totals.counts()})


def blended_leaves(old: np.ndarray, new: np.ndarray, shares: np.ndarray, class_count: int) -> np.ndarray:
    """Leaves (16, L) that are `shares` (L,) of the new ones, and otherwise the old."""
    changed = np.flatnonzero(shares)
    rows = np.arange(len(changed))
    chances = np.zeros((len(changed), class_count))
    weights = np.zeros((len(changed), len(JOINTS)))
    offsets = np.zeros((len(changed), len(JOINTS), 3))
    for leaves, share in ((old[:, changed], 1 - shares[changed]), (new[:, changed], shares[changed])):
        for at in range(0, VOTES_AT, 2):
            chances[rows, leaves[at]] += share * leaves[at + 1]
        for at in range(VOTES_AT, LEAF_BYTES, VOTE_BYTES):
            weight = share * leaves[at + 1]
            weights[rows, leaves[at]] += weight
            offsets[rows, leaves[at]] += weight[:, None] * leaves[at + 2 : at + VOTE_BYTES].T
    offsets /= weights[..., None].clip(1e-9)

    result = old.copy()
    for rank, best in enumerate(np.argsort(-chances, axis=1, kind="stable").T[:LEAF_CLASSES]):
        result[2 * rank, changed] = best
        result[2 * rank + 1, changed] = np.rint(chances[rows, best])
    for rank, best in enumerate(np.argsort(-weights, axis=1, kind="stable").T[:LEAF_VOTES]):
        at = VOTES_AT + VOTE_BYTES * rank
        result[at, changed] = best
        result[at + 1, changed] = np.rint(weights[rows, best])
        result[at + 2 : at + VOTE_BYTES, changed] = np.rint(offsets[rows, best]).T
    return result
