"""Training the orientation classifier on what the forests make of bodies that they were not grown on."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.hypothesis import COMPARED_VOXELS, hypothesis_at, rough_joints, trunk_or
from voxcap.pose.model import Model
from voxcap.pose.orientation_classifier import FEATURE_COUNT, OrientationClassifier, mirrored
from voxcap.training.examples import read_chunk
from voxcap.training.probes import facing_class, facing_guesses, true_frame

_MIN_CHUNKS, _ONE_IN, _MAX_HELD_OUT = 64, 8, 64
_NETWORKS, _HIDDEN_UNITS, _EPOCHS = 3, 64, 40


def held_out(chunks: Sequence[Path]) -> list[Path]:
    """The chunks that the forests leave to the orientation classifier; none if there are too few to spare."""
    return list(chunks[_ONE_IN - 1 :: _ONE_IN][:_MAX_HELD_OUT]) if len(chunks) >= _MIN_CHUNKS else []


def judged_guesses(model: Model, chunks: Sequence[Path], seed: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Summaries of right, reversed and wrong guesses, each refined as a search would, and which kind each ended as."""
    rng, summaries, classes = np.random.default_rng(seed), [], []
    for example in (example for chunk in chunks for example in read_chunk(chunk)):
        query, (trunk, size) = ForestQuery(model, example.body), true_frame(example)
        for rotation, own_size in facing_guesses(trunk, size, 1.0, rng) if len(query.sample) else []:
            if rng.random() < 0.5:
                rotation = trunk_or(rough_joints(query, rotation, own_size)[0], rotation)
            hypothesis = hypothesis_at(query, rotation, own_size, COMPARED_VOXELS)
            summaries.append(hypothesis.summary)
            classes.append(facing_class(trunk, hypothesis.world_from_trunk))
    return np.reshape(summaries, (-1, FEATURE_COUNT)), np.array(classes, int)


def fit_classifier(summaries: np.ndarray, classes: np.ndarray, seed: int) -> OrientationClassifier:
    """A few small networks side by side, whose outputs are averaged."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    summaries, classes = np.vstack([summaries, mirrored(summaries)]), np.tile(classes, 2)
    mean, spread = summaries.mean(axis=0), summaries.std(axis=0) + 0.01
    inputs = ((summaries - mean) / spread).astype(np.float32)
    hidden, output, bias = [], [], np.zeros(3)
    for index in range(_NETWORKS):
        network = MLPClassifier((_HIDDEN_UNITS,), alpha=0.3, max_iter=_EPOCHS, random_state=(seed + index) % 2**32)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # stopping early is meant
            network.fit(inputs, classes)
        (first, second), (first_bias, second_bias) = network.coefs_, network.intercepts_
        hidden.append(np.vstack([first / spread[:, None], first_bias - mean / spread @ first]))
        output.append(second / _NETWORKS)
        bias += second_bias / _NETWORKS
    return OrientationClassifier(np.hstack(hidden).astype(np.float32), np.vstack([*output, bias]).astype(np.float32))
