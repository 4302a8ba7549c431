"""The small learned models that tracking ships with. `tools/train_tracking.py` fits them."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

WEIGHTS_FILE = Path(__file__).with_name("weights.json")
Features = Mapping[str, float | np.ndarray]


class LogisticModel(NamedTuple):
    """A logistic regression on named features.

    Attributes:
        usual: each feature's mean over the positive examples.
        usual_log_odds: the answer when every feature has that value.
    """

    weights: dict[str, float]
    usual: dict[str, float]
    usual_log_odds: float

    def contributions(self, features: Features) -> dict[str, float | np.ndarray]:
        """What each feature adds to the usual log odds."""
        return {name: weight * (features[name] - self.usual[name]) for name, weight in self.weights.items()}

    def log_odds(self, features: Features) -> float | np.ndarray:
        """A number, or an array if the features are arrays."""
        return self.usual_log_odds + sum(self.contributions(features).values())


@cache
def shipped(name: str) -> LogisticModel:
    """The model of this name: "forests", "person" or "joint"."""
    return LogisticModel(**json.loads(WEIGHTS_FILE.read_text(encoding="utf-8"))[name])
