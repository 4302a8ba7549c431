"""Growing a model's trees, each as a job of its own."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from voxcap import __version__
from voxcap.archive import read_archive, write_archive
from voxcap.pose.features import random_offsets
from voxcap.pose.forest import Forest, Tree
from voxcap.pose.model import CLASS_COUNTS, Model
from voxcap.training.dataset import Dataset
from voxcap.training.settings import Settings
from voxcap.training.tree import train_tree
from voxcap.training.workshop import Job, Workshop

_TREE_KIND, _MAX_TREE_BYTES = "training tree", 200_000_000


def tree_jobs(workshop: Workshop, dataset: Dataset, settings: Settings, seed: int) -> dict[str, list[Job]]:
    # A tree does not depend on how many others there are, so forests of different sizes share theirs.
    own = replace(settings, trees=1, facing_trees=1)
    names = [chunk.name for chunk in dataset.chunks]
    return {
        kind: [
            Job(workshop.path_for("tree", names, own, seed, kind, i), _grow, (kind, dataset.chunks, own, seed, i))
            for i in range(count)
        ]
        for kind, count in (("parts", settings.trees), ("facing", settings.facing_trees))
    }


def grow_models(workshop: Workshop, plans: Sequence[tuple[Dataset, Settings]], seed: int) -> None:
    """Grow the trees of all these models, for `assemble_model` to pick up."""
    jobs = [job for plan in plans for forest in tree_jobs(workshop, *plan, seed).values() for job in forest]
    workshop.run(jobs, "growing trees", "tree", heavy=True)


def assemble_model(workshop: Workshop, dataset: Dataset, settings: Settings, seed: int) -> Model:
    forests = {
        kind: Forest(
            [Tree(**read_archive(job.path, _TREE_KIND, 1, _MAX_TREE_BYTES)[1]) for job in jobs], CLASS_COUNTS[kind]
        )
        for kind, jobs in tree_jobs(workshop, dataset, settings, seed).items()
    }
    record = {"voxcap": __version__, "settings": asdict(settings), "seed": seed, "data": dataset.description}
    return Model(_offsets(settings, seed), **forests, record=record)


def _offsets(settings: Settings, seed: int) -> np.ndarray:
    return random_offsets(settings.offset_range_cm, np.random.default_rng([seed, 0]))


def _grow(path: Path, kind: str, chunks: Sequence[Path], settings: Settings, seed: int, index: int) -> None:
    tree_seed = [seed, 3 + list(CLASS_COUNTS).index(kind), index]
    tree = train_tree(kind, chunks, _offsets(settings, seed), settings, tree_seed)
    write_archive(path, _TREE_KIND, 1, {}, tree._asdict(), compress=False)
