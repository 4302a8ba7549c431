"""The peaks, ranges and means of a stride's angles that clinics read first."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from voxcap.analysis.gait.measures import GaitMeasures


@dataclass(frozen=True)
class KeyAngle:
    """`take` makes one number of each stride's `angle`, over the `part` of the cycle, in percent."""

    title: str
    angle: str
    take: Callable[..., np.ndarray]
    part: tuple[int, int] = (0, 100)

    def strides_deg(self, gait: GaitMeasures, side: str) -> np.ndarray:
        """(N,) for those of a side's strides that have the angle throughout the part."""
        start, end = self.part
        values = self.take(gait.cycles_deg[side][self.angle][:, start : end + 1], axis=1)
        return values[np.isfinite(values)]


_AT_STRIKE = (0, 0)
_FOOT_FLAT = (10, 40)
KEY_ANGLES = {
    "pelvis_tilt_mean_deg": KeyAngle("Pelvic tilt: mean", "pelvis_tilt", np.mean),
    "hip_flexion_max_deg": KeyAngle("Hip: greatest flexion", "hip_flexion", np.max),
    "hip_flexion_min_deg": KeyAngle("Hip: least flexion", "hip_flexion", np.min),
    "hip_flexion_range_deg": KeyAngle("Hip: range", "hip_flexion", np.ptp),
    "knee_flexion_at_strike_deg": KeyAngle("Knee: at foot strike", "knee_flexion", np.mean, _AT_STRIKE),
    "knee_flexion_max_deg": KeyAngle("Knee: greatest flexion", "knee_flexion", np.max),
    "knee_flexion_min_deg": KeyAngle("Knee: least flexion", "knee_flexion", np.min),
    "knee_flexion_range_deg": KeyAngle("Knee: range", "knee_flexion", np.ptp),
    "knee_varus_in_stance_deg": KeyAngle("Knee: varus in stance", "knee_varus", np.mean, _FOOT_FLAT),
    "ankle_dorsiflexion_at_strike_deg": KeyAngle("Ankle: at foot strike", "ankle_dorsiflexion", np.mean, _AT_STRIKE),
    "ankle_dorsiflexion_range_deg": KeyAngle("Ankle: range", "ankle_dorsiflexion", np.ptp),
    "foot_progression_in_stance_deg": KeyAngle("Foot progression", "foot_progression", np.mean, _FOOT_FLAT),
}


def side_values(gait: GaitMeasures, side: str, name: str) -> np.ndarray:
    """(N,) one value a step or stride, of a name in `MEASURES` or in `KEY_ANGLES`."""
    return KEY_ANGLES[name].strides_deg(gait, side) if name in KEY_ANGLES else getattr(gait, side)[name]
