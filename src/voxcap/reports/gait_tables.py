"""A walk's measures in words and numbers, for the terminal and the report."""

import numpy as np

from voxcap.analysis.gait.measures import SYMMETRIES, GaitMeasures

CAUTION = "Voxcap has not been validated on patients, and is not a medical device."

# Title, factor from the measure's own unit, and decimals.
_ROWS = {
    "step_length_m": ("Step length (cm)", 100, 1),
    "stride_length_m": ("Stride length (cm)", 100, 1),
    "step_width_m": ("Step width (cm)", 100, 1),
    "step_time_s": ("Step time (s)", 1, 2),
    "stride_time_s": ("Stride time (s)", 1, 2),
    "stance_percent": ("Stance (%)", 1, 1),
    "swing_percent": ("Swing (%)", 1, 1),
    "single_support_percent": ("Single support (%)", 1, 1),
    "double_support_percent": ("Double support (%)", 1, 1),
}
# Title, angle, what to take of each stride, and from which part of the cycle, in percent.
_KEY_ANGLES = (
    ("Hip: greatest flexion", "hip_flexion", np.max, (0, 100)),
    ("Hip: least flexion", "hip_flexion", np.min, (0, 100)),
    ("Hip: range", "hip_flexion", np.ptp, (0, 100)),
    ("Knee: at foot strike", "knee_flexion", np.mean, (0, 0)),
    ("Knee: greatest flexion", "knee_flexion", np.max, (0, 100)),
    ("Knee: least flexion", "knee_flexion", np.min, (0, 100)),
    ("Knee: range", "knee_flexion", np.ptp, (0, 100)),
    ("Ankle: at foot strike", "ankle_dorsiflexion", np.mean, (0, 0)),
    ("Ankle: range", "ankle_dorsiflexion", np.ptp, (0, 100)),
    ("Foot progression", "foot_progression", np.mean, (10, 40)),
)


def headline(gait: GaitMeasures) -> dict[str, str]:
    """Each title's value, with its unit."""
    steps = len(gait.left["step_length_m"]) + len(gait.right["step_length_m"])
    return {
        "Speed": f"{gait.speed_m_s:.2f} m/s",
        "Cadence": f"{gait.cadence_per_min:.0f} steps/min",
        "Measured": f"{steps} steps in {gait.passes} pass{'es' * (gait.passes > 1)}",
        "Surface": "treadmill" if gait.on_treadmill else "overground",
    }


def measure_rows(gait: GaitMeasures, plus_minus: str = "±") -> list[list[str]]:
    """A heading, then each measure's mean and standard deviation for each side."""
    rows = [[f"Mean {plus_minus} SD", "Left", "Right", "Asymmetry"]]
    for name, (title, factor, decimals) in _ROWS.items():
        symmetry = gait.symmetry_percent(name) if name in SYMMETRIES else np.nan
        cells = [_spread(factor * side[name], decimals, plus_minus) for side in (gait.left, gait.right)]
        rows.append([title, *cells, f"{round(symmetry, 1) + 0:+.1f}%" if np.isfinite(symmetry) else ""])
    counts = [f"{len(side['step_length_m'])}, {len(side['stride_length_m'])}" for side in (gait.left, gait.right)]
    return [*rows, ["Steps, strides", *counts, ""]]


def key_angle_rows(gait: GaitMeasures) -> list[list[str]]:
    """A heading, then the peaks and ranges that either side has, over its strides."""
    rows = [["Degrees, mean ± SD", "Left", "Right"]]
    for title, angle, take, (start, end) in _KEY_ANGLES:
        sides = [take(cycles[angle][:, start : end + 1], axis=1) for cycles in gait.cycles_deg.values()]
        if any(np.isfinite(values).any() for values in sides):
            rows.append([title, *(_spread(values[np.isfinite(values)], 1, "±") for values in sides)])
    return rows


def _spread(values: np.ndarray, decimals: int, plus_minus: str) -> str:
    if not len(values):
        return "-"
    mean = f"{round(values.mean(), decimals) + 0:.{decimals}f}"
    return f"{mean} {plus_minus} {values.std(ddof=1):.{decimals}f}" if len(values) > 1 else mean
