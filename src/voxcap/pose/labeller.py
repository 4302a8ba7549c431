"""Labelling voxels by a classifier of the user's own."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from voxcap.errors import VoxcapError
from voxcap.fusion.body import VoxelBody
from voxcap.pose.model import Model, load_model
from voxcap.pose.parts import PART_INDEX, PARTS

Features = Callable[[VoxelBody, np.ndarray], Any]


def with_classifier(classifier: Any, features: Features, model: Model | None = None) -> Model:
    """A model whose body parts come from your classifier. Give it to `track_take` or `Tracker` with `raw=True`.

    Args:
        classifier: fitted, with scikit-learn's `predict_proba` and `classes_`. Classes are names or indices of `PARTS`.
        features: `features(body, voxels)` gives the classifier's input for voxels (N, 3) of a `VoxelBody`.
        model: finds the people, and tells them from furniture; the shipped one by default.
    """
    if not (hasattr(classifier, "predict_proba") and hasattr(classifier, "classes_")):
        raise VoxcapError("The classifier needs `predict_proba` and `classes_`. Fit it first.")
    columns = [PART_INDEX.get(label, label) for label in np.asarray(classifier.classes_).tolist()]
    if strange := [column for column in columns if column not in range(len(PARTS))]:
        raise VoxcapError(f"The classifier's class {strange[0]!r} is no body part. Use names or indices of PARTS.")

    def probabilities(body: VoxelBody, voxels: np.ndarray) -> np.ndarray:
        result = np.zeros((len(voxels), len(PARTS)), np.float32)
        if len(voxels):
            result[:, np.array(columns, int)] = classifier.predict_proba(features(body, voxels))
        return result

    return replace(model or load_model(), labeller=probabilities)
