"""Depth of any number type and unit, as the 16-bit images that a take holds."""

from typing import NamedTuple

import numpy as np

_LARGEST = np.iinfo(np.uint16).max
_MILLIMETRE_M = 0.001
_FINEST_M = 0.0001  # 16 bits of anything finer would end within 6.5 m
# The unit that goes with a median reading of up to so many units: no room is under 0.3 m or over 20 m away.
_UNITS_BY_MEDIAN = ((25, 1.0), (700, 0.01), (20_000, 0.001), (120_000, 0.0001), (np.inf, 1e-6))


class DepthUnit(NamedTuple):
    """Readings times `factor` are whole numbers of `depth_scale` metres."""

    factor: float
    depth_scale: float

    @classmethod
    def of(cls, unit_m: float) -> "DepthUnit":
        """Units that suit 16 bits are kept as they are, and others become millimetres."""
        if _FINEST_M <= unit_m <= 2 * _MILLIMETRE_M:
            return cls(1.0, unit_m)
        return cls(unit_m / _MILLIMETRE_M, _MILLIMETRE_M)

    def stored(self, readings: np.ndarray) -> np.ndarray:
        """uint16, with 0 for what is not a number, negative or too far."""
        if readings.dtype == np.uint16 and self.factor == 1:
            return readings
        with np.errstate(invalid="ignore", over="ignore"):
            scaled = np.rint(readings.astype(np.float32) * np.float32(self.factor))
            return np.where((scaled > 0) & (scaled < _LARGEST), scaled, 0).astype(np.uint16)


def likely_unit_m(readings: np.ndarray) -> float:
    """The power of ten that puts the scene a few metres away."""
    valid = readings[np.isfinite(readings) & (readings > 0) & (readings != _LARGEST)]
    median = float(np.median(valid)) if len(valid) else 1 / _MILLIMETRE_M
    return next(unit_m for most, unit_m in _UNITS_BY_MEDIAN if median <= most)
