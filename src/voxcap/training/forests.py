"""Making a model's trees and orientation classifier, each piece as a job of its own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from voxcap import __version__
from voxcap.archive import read_archive, write_archive
from voxcap.errors import log
from voxcap.pose.features import random_offsets
from voxcap.pose.forest import Forest, Tree
from voxcap.pose.method import FULL_METHOD, SwitchedForest
from voxcap.pose.model import CLASS_COUNTS, Model
from voxcap.pose.orientation_classifier import OrientationClassifier
from voxcap.training.dataset import Dataset
from voxcap.training.examples import chunk_totals
from voxcap.training.job_runner import Job, JobRunner
from voxcap.training.orientation_classifier import fit_classifier, held_out, judged_guesses
from voxcap.training.settings import Settings
from voxcap.training.tree import MAX_VOXELS, train_tree

_PIECE_KIND, _MAX_PIECE_BYTES = "piece of a model", 200_000_000
_CHUNKS_PER_JUDGING_JOB = 8
# Each stage learns from what the ones before it make of the data.
_STAGES = (
    ("growing rough trees", "tree", ["rough"]),
    ("growing trees", "tree", ["parts", "facing", "switched"]),
    ("judging guesses", "batch", ["guesses"]),
    ("training the orientation classifier", "network", ["classifier"]),
)
Paths = Mapping[str, Sequence[Path]]


def grow_models(runner: JobRunner, plans: Sequence[tuple[Dataset, Settings]], seed: int) -> None:
    """Make the pieces of all these models, for `assemble_model` to pick up."""
    for remark in dict.fromkeys(remark for plan in plans for remark in _remarks(*plan)):
        log.info("%s", remark)
    jobs = [_jobs(runner, *plan, seed) for plan in plans]
    for title, unit, kinds in _STAGES:
        runner.run([job for by_kind in jobs for kind in kinds for job in by_kind[kind]], title, unit, heavy=True)


def assemble_model(runner: JobRunner, dataset: Dataset, settings: Settings, seed: int) -> Model:
    recorded = {name: value for name, value in asdict(settings).items() if value != asdict(FULL_METHOD)}
    record = {"voxcap": __version__, "settings": recorded, "seed": seed, "data": dataset.description}
    return replace(_model_of(_paths(_jobs(runner, dataset, settings, seed)), settings, seed), record=record)


def _remarks(dataset: Dataset, settings: Settings) -> Iterator[str]:
    """Where the model will be other than its settings suggest."""
    spare = held_out(dataset.chunks)
    if not spare:
        yield (
            "With so few frames the model gets no orientation classifier, and is worse at telling front from back and "
            "people from furniture. For general use, give --simulate 20000 or more."
        )
    voxels = sum(chunk_totals(chunk)[1] for chunk in dataset.chunks if chunk not in spare)
    if settings.voxel_share * voxels > MAX_VOXELS:
        yield (
            f"To bound memory, each tree is grown on at most {MAX_VOXELS / 1e6:.1f} million voxels: "
            f"{100 * MAX_VOXELS / voxels:.2g}% of them, not {100 * settings.voxel_share:g}%."
        )


def _jobs(runner: JobRunner, dataset: Dataset, settings: Settings, seed: int) -> dict[str, list[Job]]:
    spare = held_out(dataset.chunks)
    chunks = [chunk for chunk in dataset.chunks if chunk not in spare]
    # A tree does not depend on how many siblings it has, so forests of different sizes share theirs.
    # People are found by the full method whatever labels their parts, so models of all methods share those trees too.
    switched = replace(settings, trees=1)
    settings = replace(settings, method=FULL_METHOD)
    own = replace(settings, trees=1)
    names = [chunk.name for chunk in chunks]
    jobs: dict[str, list[Job]] = {}
    for kind in CLASS_COUNTS:
        rough = {"rough": [job.path for job in jobs.get("rough", [])]}
        jobs[kind] = [
            Job(runner.path_for("tree", names, own, seed, kind, i), _grow, (kind, chunks, rough, own, seed, i))
            for i in range(settings.trees if kind == "parts" else settings.small_trees)
        ]
    trees, jobs["guesses"] = _paths(jobs), []
    for start in range(0, len(spare), _CHUNKS_PER_JUDGING_JOB):
        some = spare[start : start + _CHUNKS_PER_JUDGING_JOB]
        path = runner.path_for("guesses", names, [chunk.name for chunk in some], settings, seed)
        jobs["guesses"].append(Job(path, _judge, (some, trees, settings, seed, start)))
    jobs["switched"] = [
        Job(runner.path_for("tree", names, switched, seed, i), _grow, ("parts", chunks, rough, switched, seed, i))
        for i in range(0 if switched.method == FULL_METHOD else settings.trees)
    ]
    guesses = [job.path for job in jobs["guesses"]]
    path = runner.path_for("classifier", [each.name for each in guesses])
    return jobs | {"classifier": [Job(path, _fit, (guesses, seed))] if guesses else []}


def _paths(jobs: Mapping[str, Sequence[Job]]) -> Paths:
    return {kind: [job.path for job in own] for kind, own in jobs.items()}


def _read(path: Path) -> dict[str, np.ndarray]:
    return read_archive(path, _PIECE_KIND, 1, _MAX_PIECE_BYTES)[1]


def _write(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    write_archive(path, _PIECE_KIND, 1, {}, arrays, compress=False)


def _model_of(paths: Paths, settings: Settings, seed: int) -> Model:
    """With whichever pieces there are so far."""
    forests = {
        kind: Forest([Tree(**_read(path)) for path in paths.get(kind, [])], count)
        for kind, count in CLASS_COUNTS.items()
    }
    classifier = next((OrientationClassifier(**_read(path)) for path in paths.get("classifier", [])), None)
    offsets_cm = random_offsets(settings.offset_range_cm, np.random.default_rng([seed, 0]))
    labeller = None
    if switched := [Tree(**_read(path)) for path in paths.get("switched", [])]:
        labeller = SwitchedForest(Forest(switched, CLASS_COUNTS["parts"]), settings.method)
    return Model(offsets_cm, **forests, record={}, classifier=classifier, labeller=labeller)


def _grow(
    path: Path, kind: str, chunks: Sequence[Path], rough: Paths, settings: Settings, seed: int, index: int
) -> None:
    tree_seed = [seed, 3 + list(CLASS_COUNTS).index(kind), index]
    _write(path, train_tree(kind, chunks, _model_of(rough, settings, seed), settings, tree_seed)._asdict())


def _judge(path: Path, chunks: Sequence[Path], trees: Paths, settings: Settings, seed: int, index: int) -> None:
    summaries, classes = judged_guesses(_model_of(trees, settings, seed), chunks, [seed, 6, index])
    _write(path, {"summaries": summaries, "classes": classes})


def _fit(path: Path, guesses: Sequence[Path], seed: int) -> None:
    pieces = [_read(each) for each in guesses]
    summaries, classes = (np.concatenate([piece[name] for piece in pieces]) for name in ("summaries", "classes"))
    _write(path, fit_classifier(summaries, classes, seed)._asdict())
