"""The usual range of each measure and curve, in a lab's own control group."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from voxcap.analysis.gait.key_angles import side_values
from voxcap.analysis.gait.measures import GaitMeasures
from voxcap.errors import VoxcapError
from voxcap.motion.angles.joint_angles import SIDES

MIN_CONTROLS = 3
# These are of the whole body. They change sign for one side, so that each side's curve is of its own half: up, forward.
_MIRRORED = {("right", "pelvis_obliquity"), ("right", "trunk_obliquity"), ("left", "pelvis_rotation")}


def own_side_cycles(gait: GaitMeasures, side: str, angle: str) -> np.ma.MaskedArray:
    """(N, 101) degrees, with the same meaning on both sides, and masked where unknown."""
    return np.ma.masked_invalid(gait.cycles_deg[side][angle] * (-1 if (side, angle) in _MIRRORED else 1))


@dataclass(frozen=True, eq=False)
class ControlGroup:
    """One `GaitMeasures` a person. Everyone counts alike, however many strides they took, and so do both sides."""

    people: Sequence[GaitMeasures]

    def __post_init__(self) -> None:
        if len(self.people) < MIN_CONTROLS:
            raise VoxcapError(
                f"A control group of {len(self.people)} has no usual range. Give the walks of at least "
                f"{MIN_CONTROLS} people, one file each; 20 is better."
            )

    def band_deg(self, angle: str) -> tuple[np.ndarray, np.ndarray]:
        """The mean (101,) of their curves and its standard deviation; NaN where too few have the angle."""
        curves = np.ma.array(
            [np.ma.vstack([own_side_cycles(gait, side, angle) for side in SIDES]).mean(0) for gait in self.people]
        )
        enough = curves.count(0) >= MIN_CONTROLS
        return np.where(enough, curves.mean(0), np.nan), np.where(enough, curves.std(0, ddof=1), np.nan)

    def means(self, name: str) -> np.ndarray:
        """(P,) each person's mean of a measure or key angle; empty if too few have it."""
        everyone = [np.concatenate([side_values(gait, side, name) for side in SIDES]) for gait in self.people]
        means = [values.mean() for values in everyone if len(values)]
        return np.array(means if len(means) >= MIN_CONTROLS else [])
