"""How far a repetition is from a gesture's examples, and how far is too far."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from voxcap.analysis.gestures.bone_features import angles_deg
from voxcap.analysis.gestures.repetition import Repetition
from voxcap.motion.dtw import channel_costs
from voxcap.motion.rotations import unit

Cost = Literal["direction", "rotation", "paper"]
COSTS: tuple[Cost, ...] = ("direction", "rotation", "paper")

WINDOW_SHARE = 0.25  # of the movement
_SAMPLES_PER_S, _MIN_SAMPLES, _MAX_SAMPLES = 15, 40, 240
NOISE_DEG = 2.0  # added to each bone's spread, so that no bone is held to less than a tracker can measure
_MOVEMENT_WEIGHT = 0.5  # without it, still bones outvote the few that move, and a shallow repetition passes
_TOLERANCE = 1.7  # times the mean cost from an example to its nearest fellow
_MIN_SPREAD = 0.3  # of that mean, for examples that are all but identical


class Template:
    """A gesture's examples as features, with each bone's weight and the threshold.

    `movement_only` first moves each bone's mean to the examples' mean, which takes out the difference between two
    people's build and stance.

    Attributes:
        examples: (E, samples, bones in use, D).
        spread: (bones in use,) each bone's mean cost between two examples.
    """

    def __init__(self, examples: Sequence[Repetition], bones: np.ndarray, cost: Cost, movement_only: bool) -> None:
        self.bones, self.cost, self._movement_only = bones, cost, movement_only
        duration_s = np.median([example.duration_s for example in examples])
        self.samples = int(np.clip(duration_s * _SAMPLES_PER_S, _MIN_SAMPLES, _MAX_SAMPLES))
        self.window = round(WINDOW_SHARE * self.samples)
        self._mean = self._unshifted(examples[0]).mean(0)
        self._mean = np.mean([self._same_sign(self._unshifted(example)) for example in examples], axis=(0, 1))
        self.examples = np.array([self.features(example) for example in examples])

        count = len(examples)
        between = np.zeros((count, count, bones.sum()))
        for first, second in zip(*np.triu_indices(count, 1), strict=True):
            between[first, second] = between[second, first] = self._pair(self.examples[first], self.examples[second])
        others = ~np.eye(count, dtype=bool)
        self.spread = between[others].mean(0)
        self.weights = np.ones_like(self.spread) if cost == "paper" else self._weights()
        totals = self.total(between)
        if cost == "paper":
            self.threshold = max(float(totals.max()), 1e-6)
        else:
            self.threshold = _TOLERANCE * max(float(np.where(others, totals, np.inf).min(1).mean()), _MIN_SPREAD)

    def features(self, repetition: Repetition) -> np.ndarray:
        features = self._same_sign(self._unshifted(repetition))
        return np.nan_to_num(unit(features - features.mean(0) + self._mean)) if self._movement_only else features

    def bone_costs(self, features: np.ndarray) -> np.ndarray:
        """(E, bones in use): each bone warped on its own onto each example's. In degrees, but for the paper's cost."""
        return np.array([self._pair(features, example) for example in self.examples])

    def total(self, bone_costs: np.ndarray) -> np.ndarray:
        """The paper adds its bones up. A cubic mean lets one wrong bone stand out among 14 right ones."""
        if self.cost == "paper":
            return bone_costs.sum(-1)
        return np.cbrt(((bone_costs * self.weights) ** 3).mean(-1))

    def _weights(self) -> np.ndarray:
        """A bone counts for more the better the examples agree on it, and the further it moves."""
        leeway_deg = self.spread + NOISE_DEG
        if self._movement_only:  # people differ too much in their range for that to be stressed
            return 1 / leeway_deg
        typical = unit(np.median(self.examples, axis=0))
        movement_deg = np.nan_to_num(angles_deg(typical, unit(typical.mean(0))).mean(0))
        if self.cost == "rotation":  # a quaternion turns through half the angle
            movement_deg *= 2
        emphasis = 1 + _MOVEMENT_WEIGHT * movement_deg / leeway_deg
        return emphasis / np.sqrt(np.square(emphasis).mean()) / leeway_deg

    def _unshifted(self, repetition: Repetition) -> np.ndarray:
        features = repetition.directions if self.cost == "direction" else repetition.quaternions
        return np.nan_to_num(features(self.samples)[:, self.bones])

    def _same_sign(self, features: np.ndarray) -> np.ndarray:
        if self.cost == "direction":
            return features
        return np.where((features.mean(0) * self._mean).sum(-1, keepdims=True) < 0, -features, features)

    def _pair(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        if self.cost == "direction":  # the chord, which is within 1% of the angle up to 28 degrees
            return np.degrees(channel_costs(first, second, window=self.window)) / self.samples
        if self.cost == "rotation":
            return 360 * channel_costs(first, second, metric="geodesic", window=self.window) / self.samples
        components = (each.reshape(self.samples, -1, 1) for each in (first, second))
        return channel_costs(*components, metric="manhattan", window=self.window).reshape(-1, 4).sum(1)
