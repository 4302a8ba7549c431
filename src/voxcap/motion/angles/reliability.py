"""How well each angle and gait measure is measured: the one place that says so.

The figures from depth are in reliability.json, which `benchmarks/angle_reliability.py --write` makes.
"""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

RELIABILITY_FILE = files("voxcap.motion.angles") / "reliability.json"
MARK = "*"
MARK_MEANING = "From depth, this angle shows too little or too much of a true change, or is too noisy to rely on."

# An angle fails outside this share of a true change, or above this noise. Both limits are Voxcap's own choice: beyond
# them, a change of 10 degrees reads over 3 out, or is lost in the noise.
SHARE_RANGE = (0.7, 1.3)
MAX_NOISE_DEG = 5.0
# Assumed errors between visits with markers. Their order is that in the review of McGinley and others (2009): least
# in pelvic obliquity and hip adduction, and most in the leg's rotation.
_MARKER_NOISE_DEG = {"obliquity": 2.0, "adduction": 2.0, "varus": 2.0, "bending": 2.0, "rotation": 5.0}
_OTHER_MARKER_NOISE_DEG = 3.0


@dataclass(frozen=True)
class AngleReliability:
    """`share` of a true change is measured, and `noise_deg` is the standard deviation of one walk between rigs."""

    share: float
    noise_deg: float

    @property
    def passes(self) -> bool:
        return SHARE_RANGE[0] <= self.share <= SHARE_RANGE[1] and self.noise_deg <= MAX_NOISE_DEG


@cache
def _stored() -> dict[str, Any]:
    return json.loads(RELIABILITY_FILE.read_text(encoding="utf-8"))


def depth_reliability(angle: str) -> AngleReliability:
    """The figures of an angle from depth, named with or without its side."""
    return AngleReliability(**_stored()["angles"][angle.removeprefix("left_").removeprefix("right_")])


def is_unreliable(angle: str, *, from_markers: bool) -> bool:
    """Whether an angle is to be marked wherever it is shown."""
    return not from_markers and not depth_reliability(angle).passes


def angle_noise_deg(angle: str, *, from_markers: bool) -> float:
    """The standard deviation of an angle between two measurements of the same walk."""
    if from_markers:
        return _MARKER_NOISE_DEG.get(angle.rpartition("_")[2], _OTHER_MARKER_NOISE_DEG)
    return depth_reliability(angle).noise_deg


def measure_noise(measure: str) -> float:
    """The same of a gait measure such as `step_length_m`, in its own unit. Markers are taken to be no noisier."""
    return _stored()["measures"][measure]
