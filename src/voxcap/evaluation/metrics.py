"""Accuracy of joints, given an estimate and the truth at the same instants."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from voxcap.motion.bones import bone_rotations
from voxcap.motion.joints import JOINT_INDEX, JOINTS, MIRRORED, PARENTS, SCORED_JOINTS

SCORED = np.array([JOINT_INDEX[name] for name in SCORED_JOINTS])
STANDARD_THRESHOLD_M = 0.10
_MAX_OFFSET_FRAMES = 5000


@dataclass(frozen=True, eq=False, kw_only=True)
class Scores:
    """One row for each person at each instant, and the measures on them.

    Per-joint results are (20,), with NaN where they are undefined. Overall ones are over the 13 scored joints.

    Attributes:
        times_s: (R,) on the reference's clock.
        people: (R,) the reference's number for the person.
        estimate_m, reference_m: (R, 20, 3) in one frame; NaN where missing.
    """

    times_s: np.ndarray
    people: np.ndarray
    estimate_m: np.ndarray
    reference_m: np.ndarray

    @staticmethod
    def pooled(parts: Sequence["Scores"]) -> "Scores":
        names = ("times_s", "people", "estimate_m", "reference_m")
        return Scores(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in names})

    @cached_property
    def errors_m(self) -> np.ndarray:
        """(R, 20): infinite where the estimate lacks the joint, NaN where the reference does."""
        errors = np.linalg.norm(self.estimate_m - self.reference_m, axis=2)
        return np.where(np.isnan(self.reference_m).any(2), np.nan, np.where(np.isnan(errors), np.inf, errors))

    def average_precision(self, threshold_m: float = STANDARD_THRESHOLD_M) -> np.ndarray:
        """The share of frames in which each joint is within the threshold. A missing joint is a miss."""
        return mean_where(self.errors_m < threshold_m, ~np.isnan(self.errors_m), 0)

    def mean_average_precision(self, threshold_m: float = STANDARD_THRESHOLD_M) -> float:
        precision = self.average_precision(threshold_m)[SCORED]
        return float(mean_where(precision, ~np.isnan(precision)))

    def mean_error_m(self) -> tuple[np.ndarray, float]:
        """For each joint and overall, over the joints that were found."""
        return _each_and_overall(self.errors_m, np.isfinite(self.errors_m))

    def missing_rate(self) -> tuple[np.ndarray, float]:
        """For each joint and overall: the share of the reference's joints that the estimate lacks."""
        return _each_and_overall(np.isinf(self.errors_m), ~np.isnan(self.errors_m))

    def swap_rate(self, threshold_m: float = STANDARD_THRESHOLD_M) -> tuple[np.ndarray, float]:
        """For each joint and overall: the share of found joints that miss, but would hit the other side's joint."""
        crossed_m = np.linalg.norm(self.estimate_m - self.reference_m[:, MIRRORED], axis=2)
        counted = np.isfinite(self.errors_m) & (np.arange(len(JOINTS)) != MIRRORED)
        return _each_and_overall((self.errors_m >= threshold_m) & (crossed_m < threshold_m), counted)

    @cached_property
    def constant_offsets(self) -> tuple[np.ndarray, np.ndarray]:
        """Each joint's median offset from the reference (20, 3), and its mean error (20,) were that taken away.

        An offset such as that of skin markers from the joint's centre turns with the body, so it is measured in the
        axes of the reference's bone: for someone in a T-pose, x is to their left, y behind them and z up.
        """
        stride = -(-len(self.times_s) // _MAX_OFFSET_FRAMES)
        reference_m, estimate_m = self.reference_m[::stride], self.estimate_m[::stride]
        world_from_bone = bone_rotations(reference_m)
        for joint in range(1, len(JOINTS)):  # a wrist with no hand, say, turns with the forearm
            unknown = np.isnan(world_from_bone[:, joint, 0, 0])
            world_from_bone[unknown, joint] = world_from_bone[unknown, PARENTS[joint]]
        local_m = np.einsum("fjab,fja->fjb", world_from_bone, estimate_m - reference_m)
        known = np.isfinite(local_m).all(2)
        offsets_m = np.full((len(JOINTS), 3), np.nan)
        for joint in np.flatnonzero(known.any(0)).tolist():
            offsets_m[joint] = np.median(local_m[known[:, joint], joint], axis=0)
        return offsets_m, mean_where(np.linalg.norm(local_m - offsets_m, axis=2), known, 0)


def mean_where(values: np.ndarray, counted: np.ndarray, axis: int | None = None) -> np.ndarray:
    """The mean of the counted values; NaN, and no warning, where there are none."""
    count = counted.sum(axis)
    return np.where(count, np.where(counted, values, 0).sum(axis) / np.maximum(count, 1), np.nan)


def _each_and_overall(values: np.ndarray, counted: np.ndarray) -> tuple[np.ndarray, float]:
    return mean_where(values, counted, 0), float(mean_where(values[:, SCORED], counted[:, SCORED]))
