"""One repetition, filtered and with the standing still at either end cut off."""

from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from voxcap.analysis.clip import RATE_HZ, Clip, sampled_at
from voxcap.analysis.gestures.bone_features import bone_directions, bone_quaternions
from voxcap.errors import VoxcapError
from voxcap.evaluation.alignment.sampling import bridged
from voxcap.motion.rotations import unit

_SMOOTHING_S = 0.04  # a Gaussian of this width halves the power at 3.3 Hz
_MOVING_SHARE = 0.25  # of the furthest that the body gets from its first or last pose
_MARGIN_SHARE = 0.15  # of the time spent moving, kept at each end


class Repetition:
    """
    Attributes:
        positions_m: (T, 20, 3) the whole clip at `RATE_HZ`.
        known: (15,) which bones it has.
    """

    def __init__(self, clip: Clip) -> None:
        self.clip = clip
        self.positions_m = clip.evenly_sampled()
        self._directions = _low_passed(bone_directions(self.positions_m))
        self.known = ~np.isnan(self._directions).any((0, 2))
        if not self.known.any():
            raise VoxcapError(
                f"{clip.source} has no bone that can be measured: both hips or both shoulders, and the trunk between "
                "them, must be there in most frames. Record the whole body, or name the joints with --mapping."
            )
        moving = self._directions[:, self.known]
        first, last = _first_move(moving), len(moving) - 1 - _first_move(moving[::-1])
        margin = _MARGIN_SHARE * (last - first)
        self._span = (max(0, first - margin), min(len(moving) - 1, last + margin))
        if last <= first:
            self._span = (0, len(moving) - 1)

    @property
    def duration_s(self) -> float:
        return (self._span[1] - self._span[0]) / RATE_HZ

    def rows(self, count: int) -> np.ndarray:
        """Fractional rows of `positions_m` for `count` even samples of the movement."""
        return np.linspace(*self._span, count)

    def directions(self, count: int) -> np.ndarray:
        """(count, 15, 3)"""
        return unit(sampled_at(self._directions, self.rows(count)))

    def quaternions(self, count: int) -> np.ndarray:
        """(count, 15, 4)"""
        return unit(sampled_at(self._quaternions, self.rows(count)))

    @cached_property
    def _quaternions(self) -> np.ndarray:
        return _low_passed(bone_quaternions(self.positions_m))


def _low_passed(features: np.ndarray) -> np.ndarray:
    """A median of three removes one-frame glitches, which a linear filter would only spread."""
    missing = np.isnan(features).any(-1)
    if (missing.any(0) != missing.all(0)).any():  # two joints fell on one point
        rows = np.arange(len(features))
        features = bridged(rows, features.reshape(len(rows), -1), rows).reshape(features.shape)
        features[:, missing.mean(0) > 0.5] = np.nan
    padded = np.concatenate([features[:1], features, features[-1:]])
    low, high = np.minimum(padded[:-2], padded[2:]), np.maximum(padded[:-2], padded[2:])
    return gaussian_filter1d(np.clip(features, low, high), _SMOOTHING_S * RATE_HZ, axis=0, mode="nearest")


def _first_move(directions: np.ndarray) -> float:
    """The fractional row at which the body leaves its first pose."""
    furthest = np.maximum.accumulate(np.sqrt(np.square(directions - directions[0]).sum((1, 2))))
    level = _MOVING_SHARE * furthest[-1]
    if level < 1e-6:
        return 0.0
    row = int(np.searchsorted(furthest, level))
    return row - (furthest[row] - level) / (furthest[row] - furthest[row - 1])
