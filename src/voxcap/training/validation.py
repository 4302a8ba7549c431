"""Scoring models on takes that they were not grown on: cross-validation and sweeps."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from voxcap.archive import read_archive, write_archive
from voxcap.errors import VoxcapError
from voxcap.evaluation.metrics import Scores
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.model import Model
from voxcap.pose.orientation import find_orientation
from voxcap.pose.parts import PARTS
from voxcap.pose.proposals import part_centres
from voxcap.training.dataset import Dataset
from voxcap.training.examples import chunk_totals, read_chunk
from voxcap.training.forests import assemble_model, grow_models
from voxcap.training.job_runner import Job, JobRunner
from voxcap.training.settings import Settings

FOLDS = 3
_MEASURES = ("voxel_accuracy", "map_10cm")
_MAX_TEST_FRAMES = 400
_TEST_VOXELS = 1000
_SCORE_KIND, _MAX_SCORE_BYTES = "held-out score", 1_000_000

Trial = tuple[Dataset, Dataset, Settings]  # what a model is grown on, what it is tested on, and how it is grown


class HeldOutScore(NamedTuple):
    """As `track --raw` would do. `confusion` counts voxels, with true parts in rows and predicted ones in columns."""

    voxel_accuracy: float
    map_10cm: float
    confusion: np.ndarray


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """Three folds' results.

    Attributes:
        scores: each has `voxel_accuracy`, `map_10cm` and `confusion`.
        held_out: for each fold, the names of the takes or simulated rooms that it was tested on.
        kept, model: the best fold's index, and its model.
    """

    scores: list[HeldOutScore]
    held_out: list[list[str]]
    kept: int
    model: Model

    @property
    def mean(self) -> dict[str, float]:
        return {name: statistics.mean(getattr(score, name) for score in self.scores) for name in _MEASURES}

    @property
    def sd(self) -> dict[str, float]:
        return {name: statistics.stdev(getattr(score, name) for score in self.scores) for name in _MEASURES}


def folds(dataset: Dataset) -> list[tuple[Dataset, Dataset]]:
    """Training and test sets. Neighbouring frames are near copies, so a take is never on both sides."""
    from sklearn.model_selection import GroupKFold  # slow to import

    if len(set(dataset.groups)) < FOLDS:
        raise VoxcapError(
            f"Testing on unseen takes needs at least {FOLDS} takes or simulated rooms, and there are "
            f"{len(set(dataset.groups))}. Give more takes, or --simulate 200 or more."
        )
    splits = GroupKFold(FOLDS).split(dataset.chunks, groups=dataset.groups)
    return [(dataset.subset(train), dataset.subset(test)) for train, test in splits]


def score_model(model: Model, dataset: Dataset) -> HeldOutScore:
    """On up to 400 frames, evenly spread."""
    stride = -(-sum(chunk_totals(chunk)[0] for chunk in dataset.chunks) // _MAX_TEST_FRAMES)
    people = (example for chunk in dataset.chunks for example in read_chunk(chunk) if example.is_person)
    true_parts, found_parts, true_m, found_m = [], [], [], []
    for index, example in enumerate(people):
        if index % stride == 0:
            query = ForestQuery(model, example.body)
            hypothesis = find_orientation(query)
            true_parts.append(example.parts[:_TEST_VOXELS])
            found_parts.append(query.parts_of(hypothesis.probe, hypothesis.roots, example.voxels[:_TEST_VOXELS]))
            true_m.append(example.joints_m)
            found_m.append(part_centres(hypothesis.labels.points_m, hypothesis.labels.probabilities)[0])
    true, found, zeros = np.concatenate(true_parts), np.concatenate(found_parts), np.zeros(len(true_m))
    scores = Scores(times_s=zeros, people=zeros, estimate_m=np.array(found_m), reference_m=np.array(true_m))
    confusion = np.zeros((len(PARTS), len(PARTS)), np.int64)
    np.add.at(confusion, (true, found), 1)
    return HeldOutScore(float(np.mean(true == found)), scores.mean_average_precision(), confusion)


def grow_and_score(runner: JobRunner, trials: Sequence[Trial], seed: int) -> list[HeldOutScore]:
    grow_models(runner, [(train, settings) for train, _, settings in trials], seed)
    jobs = []
    for train, test, settings in trials:
        names = [[chunk.name for chunk in each.chunks] for each in (train, test)]
        path = runner.path_for("score", names, settings, seed)
        jobs.append(Job(path, _score, (JobRunner(runner.folder), train, test, settings, seed)))
    runner.run(jobs, "testing", "model")
    return [_read_score(job.path) for job in jobs]


def _read_score(path: Path) -> HeldOutScore:
    header, arrays = read_archive(path, _SCORE_KIND, 1, _MAX_SCORE_BYTES)
    return HeldOutScore(header["voxel_accuracy"], header["map_10cm"], arrays["confusion"])


def _score(path: Path, runner: JobRunner, train: Dataset, test: Dataset, settings: Settings, seed: int) -> None:
    score = score_model(assemble_model(runner, train, settings, seed), test)
    header = {"voxel_accuracy": score.voxel_accuracy, "map_10cm": score.map_10cm}
    write_archive(path, _SCORE_KIND, 1, header, {"confusion": score.confusion})


def cross_validate(runner: JobRunner, dataset: Dataset, settings: Settings, seed: int) -> CrossValidation:
    splits = folds(dataset)
    results = grow_and_score(runner, [(train, test, settings) for train, test in splits], seed)
    best = max(range(FOLDS), key=lambda fold: (results[fold].map_10cm, results[fold].voxel_accuracy))
    model = assemble_model(runner, splits[best][0], settings, seed)
    short = {group: Path(group).name for group in dataset.groups}
    names = short if len(set(short.values())) == len(short) else {group: group for group in short}
    held_out = [[names[group] for group in dict.fromkeys(test.groups)] for _, test in splits]
    summary = {
        "kept_fold": best + 1,
        "held_out": sorted(held_out[best]),
        "held_out_by_fold": held_out,
        **{name: [getattr(result, name) for result in results] for name in _MEASURES},
    }
    return CrossValidation(
        results, held_out, best, replace(model, record={**model.record, "cross_validation": summary})
    )


def sweep(
    runner: JobRunner, dataset: Dataset, base: Settings, values: Mapping[str, Sequence[Any]], seed: int
) -> list[tuple[str, Any, HeldOutScore]]:
    """Vary one setting at a time, growing on two thirds of the takes and testing on the rest."""
    train, test = folds(dataset)[0]
    points = [(name, value) for name in values for value in values[name]]
    results = grow_and_score(runner, [(train, test, replace(base, **{name: value})) for name, value in points], seed)
    return [(name, value, result) for (name, value), result in zip(points, results, strict=True)]
