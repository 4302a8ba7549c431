"""What a calibration ends with."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from voxcap.calibration.rig import Rig

GOOD_RESIDUAL_M = 0.012


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    """A rig, and how far to trust it.

    Attributes:
        residuals_m: by sensor name, its median disagreement with the others; NaN if it shares too little with them.
        measure: what the residuals are, in words.
        limits_m: by sensor name, the largest residual that is good, where noise makes that over `GOOD_RESIDUAL_M`.
        faults: by sensor name, what is wrong and what to do, for the sensors that are poorly placed.
        notes: what was done, and what is in doubt about the rig as a whole.
        points_m: by sensor name, (N, 3) world points that should coincide with the others', for a picture.
        residuals_before_m: those of the rig that was refined.
    """

    rig: Rig
    residuals_m: Mapping[str, float]
    measure: str
    limits_m: Mapping[str, float] = field(default_factory=dict)
    faults: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    points_m: Mapping[str, np.ndarray] = field(default_factory=dict)
    residuals_before_m: Mapping[str, float] | None = None
