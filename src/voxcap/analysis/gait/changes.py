"""What changed from one visit to the next, and whether the measuring noise could have done it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from voxcap.analysis.gait.key_angles import KEY_ANGLES, side_values
from voxcap.analysis.gait.measures import CYCLE_PERCENT, MEASURES, GaitMeasures
from voxcap.errors import VoxcapError
from voxcap.motion.angles.joint_angles import SIDES
from voxcap.motion.angles.reliability import angle_noise_deg, measure_noise

_CONFIDENCE = 0.975  # one tail of 95%
_NORMAL_QUANTILE = 1.96
_OPPOSITE = {"left": "right", "right": "left"}


@dataclass(frozen=True, kw_only=True)
class GaitChange:
    """One measure at two visits, in the unit that ends its name.

    Attributes:
        name: "speed_m_s", "cadence_per_min", or one of `MEASURES` or `KEY_ANGLES`.
        side: "left", "right", or None for the whole walk.
        before, after: the means; NaN where a visit lacks the measure.
        limit: the change that noise alone exceeds one time in 20. NaN if there are too few strides to say.
    """

    name: str
    side: str | None
    before: float
    after: float
    limit: float

    @property
    def change(self) -> float:
        return self.after - self.before

    @property
    def beyond_noise(self) -> bool:
        return bool(abs(self.change) > self.limit)


def gait_changes(before: GaitMeasures, after: GaitMeasures) -> list[GaitChange]:
    """Speed and cadence, then each side's measures and key angles."""
    if before.convention != after.convention:
        raise VoxcapError("These visits were measured in different conventions. Measure both in the same one.")
    changes = []
    for name in ("speed_m_s", "cadence_per_min"):
        noise = measure_noise(name)
        limit = _limit([_paces(before, name), _paces(after, name)], [noise, noise])
        changes.append(
            GaitChange(name=name, side=None, before=getattr(before, name), after=getattr(after, name), limit=limit)
        )
    for side in SIDES:
        for name in (*MEASURES, *KEY_ANGLES):
            earlier = side_values(before, side, name)
            later = side_values(after, side, name)
            opposite = [side_values(gait, _OPPOSITE[side], name) for gait in (before, after)]
            limit = _limit([earlier, later], [_noise(before, name), _noise(after, name)], opposite)
            changes.append(GaitChange(name=name, side=side, before=_mean(earlier), after=_mean(later), limit=limit))
    return changes


def curve_changes(before: GaitMeasures, after: GaitMeasures, side: str, angle: str) -> np.ndarray:
    """(101,) whether the mean curve changed beyond the noise, at each percent of the cycle."""
    noises_deg = [angle_noise_deg(angle, from_markers=gait.from_markers) for gait in (before, after)]
    beyond = np.zeros(len(CYCLE_PERCENT), bool)
    for percent in CYCLE_PERCENT:
        earlier, later = (_known(gait.cycles_deg[side][angle][:, percent]) for gait in (before, after))
        opposite = [_known(gait.cycles_deg[_OPPOSITE[side]][angle][:, percent]) for gait in (before, after)]
        beyond[percent] = abs(_mean(later) - _mean(earlier)) > _limit([earlier, later], noises_deg, opposite)
    return beyond


def _limit(visits: Sequence[np.ndarray], noises: Sequence[float], opposite: Sequence[np.ndarray] = ()) -> float:
    """The smallest detectable change of a mean: from each visit's set-up, and from one stride to the next.

    More strides shrink the second part only. A side with a single stride in each of the two `visits` is taken to vary
    as the `opposite` side does.
    """
    earlier, later = visits
    varied = [values for values in visits if len(values) > 1] or [values for values in opposite if len(values) > 1]
    if not len(earlier) or not len(later) or not varied:
        return np.nan
    freedom = sum(len(values) - 1 for values in varied)
    stride_variance = sum(len(values) * values.var() for values in varied) / freedom
    from_strides = stdtrit(freedom, _CONFIDENCE) * np.sqrt(stride_variance * (1 / len(earlier) + 1 / len(later)))
    return float(np.hypot(from_strides, _NORMAL_QUANTILE * np.linalg.norm(noises)))


def _noise(gait: GaitMeasures, name: str) -> float:
    if name not in KEY_ANGLES:
        return measure_noise(name)
    key = KEY_ANGLES[name]
    noise_deg = angle_noise_deg(key.angle, from_markers=gait.from_markers)
    return noise_deg * (np.sqrt(2) if key.take is np.ptp else 1)  # a range has two ends


def _paces(gait: GaitMeasures, name: str) -> np.ndarray:
    """The speed or cadence of each stride of the side that has more. The other side's are made of the same steps."""
    own = max(gait.left, gait.right, key=lambda side: len(side["stride_time_s"]))
    return (own["stride_length_m"] if name == "speed_m_s" else 120) / own["stride_time_s"]


def _known(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)]


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else np.nan
