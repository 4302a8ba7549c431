"""Walks' measures in words and numbers, for the terminal, the report and a spreadsheet."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from voxcap.analysis.gait.changes import GaitChange, gait_changes
from voxcap.analysis.gait.controls import ControlGroup
from voxcap.analysis.gait.key_angles import KEY_ANGLES, side_values
from voxcap.analysis.gait.measures import MEASURES, SYMMETRIES, GaitMeasures
from voxcap.errors import VoxcapError
from voxcap.motion.angles.joint_angles import SIDES
from voxcap.motion.angles.reliability import MARK

CAUTION = "Voxcap has not been validated on patients, and is not a medical device."
CONVENTION_NOTES = {
    "lab": "Angles are in the lab convention: their zeros are those of the conventional gait model.",
    "upright": "Angles are in the upright convention: each is zero in upright standing, unlike a gait lab's.",
}
CHANGE_KEY = (
    "The change from the visit before is beyond the measuring noise. In brackets is the change that noise and the "
    "spread between strides exceed one time in 20, so one mark in a table may well be chance. With (?) there are "
    "too few strides to judge. A mark does not say that a change matters. The noise from depth was measured in "
    "simulation only, and real sensors may have more."
)
MAX_VISITS = 4  # more fit neither a sheet's width nor one chart

# Title, factor from the measure's own unit, and decimals.
_FORMATS = {
    "speed_m_s": ("Speed (m/s)", 1, 2),
    "cadence_per_min": ("Cadence (steps/min)", 1, 1),
    "step_length_m": ("Step length (cm)", 100, 1),
    "stride_length_m": ("Stride length (cm)", 100, 1),
    "step_width_m": ("Step width (cm)", 100, 1),
    "step_time_s": ("Step time (s)", 1, 2),
    "stride_time_s": ("Stride time (s)", 1, 2),
    "stance_percent": ("Stance (%)", 1, 1),
    "swing_percent": ("Swing (%)", 1, 1),
    "single_support_percent": ("Single support (%)", 1, 1),
    "double_support_percent": ("Double support (%)", 1, 1),
} | {name: (key.title, 1, 1) for name, key in KEY_ANGLES.items()}


def headline(gait: GaitMeasures) -> dict[str, str]:
    """Each title's value, with its unit."""
    steps = len(gait.left["step_length_m"]) + len(gait.right["step_length_m"])
    return {
        "Speed": f"{gait.speed_m_s:.2f} m/s",
        "Cadence": f"{gait.cadence_per_min:.0f} steps/min",
        "Measured": f"{steps} steps in {gait.passes} pass{'es' * (gait.passes > 1)}",
        "Surface": "treadmill" if gait.on_treadmill else "overground",
    }


def measure_rows(gait: GaitMeasures, plus_minus: str = "±", controls: ControlGroup | None = None) -> list[list[str]]:
    """A heading, then each measure's mean and standard deviation for each side, and for any controls."""
    extra = ["Controls"] if controls else []
    rows = [[f"Mean {plus_minus} SD", "Left", "Right", "Asymmetry", *extra]]
    for name in MEASURES:
        symmetry = gait.symmetry_percent(name) if name in SYMMETRIES else np.nan
        row = [_title(name, [gait]), *(_spread(name, side_values(gait, side, name), plus_minus) for side in SIDES)]
        row.append(f"{round(symmetry, 1) + 0:+.1f}%" if np.isfinite(symmetry) else "")
        rows.append([*row, _spread(name, controls.means(name), plus_minus)] if controls else row)
    counts = [f"{len(side['step_length_m'])}, {len(side['stride_length_m'])}" for side in (gait.left, gait.right)]
    return [*rows, ["Steps, strides", *counts, "", *[""] * len(extra)]]


def key_angle_rows(gait: GaitMeasures, controls: ControlGroup | None = None) -> list[list[str]]:
    """A heading, then the peaks and ranges that either side has, over its strides."""
    rows = [["Degrees, mean ± SD", "Left", "Right", *(["Controls"] if controls else [])]]
    for name in KEY_ANGLES:
        columns = [side_values(gait, side, name) for side in SIDES]
        if any(map(len, columns)):
            columns += [controls.means(name)] if controls else []
            rows.append([_title(name, [gait]), *(_spread(name, values, "±") for values in columns)])
    return rows


def check_visit_count(count: int) -> None:
    if not 2 <= count <= MAX_VISITS:
        raise VoxcapError(f"A comparison takes 2 to {MAX_VISITS} visits, not {count}. Give each with its own name.")


def visit_notes(visits: Mapping[str, GaitMeasures]) -> list[str]:
    """Each visit's notes, said once where they hold for all, and what makes the visits unlike."""
    notes = []
    for note in dict.fromkeys(note for gait in visits.values() for note in gait.notes):
        names = [name for name, gait in visits.items() if note in gait.notes]
        notes.append(note if len(names) == len(visits) else f"{', '.join(names)}: {note}")
    if len({gait.from_markers for gait in visits.values()}) > 1:
        notes.append("Some visits are from markers and some are not. A change of angle may be one of zero alone.")
    if len({gait.on_treadmill for gait in visits.values()}) > 1:
        notes.append("Some visits are on a treadmill and some are not, and people walk differently there.")
    return notes


def visit_rows(
    visits: Mapping[str, GaitMeasures],
    side: str | None,
    *,
    marks: Sequence[str] = ("▲", "▼"),
    controls: ControlGroup | None = None,
) -> list[list[str]]:
    """A heading, then a side's means at each visit, or with None the whole walk's.

    Each later visit also has its change from the one before, one of the `marks` if that is up or down beyond the
    noise, and the noise's limit in brackets.
    """
    first, *later = visits
    heading = [(side or "whole walk").capitalize(), first, *(cell for name in later for cell in (name, "Change"))]
    rows = [[*heading, "Controls"] if controls else heading]
    steps = [[each for each in gait_changes(*pair) if each.side == side] for pair in pairwise(visits.values())]
    for changes in zip(*steps, strict=True):
        name = changes[0].name
        if np.isnan([changes[0].before, *(each.after for each in changes)]).all():
            continue
        row = [_title(name, list(visits.values())) + " (deg)" * (name in KEY_ANGLES), _number(name, changes[0].before)]
        row += [cell for each in changes for cell in (_number(name, each.after), _change(each, marks))]
        if controls:
            means = controls.means(name) if side else np.array([getattr(gait, name) for gait in controls.people])
            row.append(_spread(name, means, "±"))
        rows.append(row)
    return rows


def spreadsheet_cells(gait: GaitMeasures) -> dict[str, object]:
    """One walk's means by column name, with None for what was not measured. Every walk has the same columns."""
    cells: dict[str, object] = {
        "person": int(gait.person),
        "speed_m_s": round(gait.speed_m_s, 4),
        "cadence_per_min": round(gait.cadence_per_min, 2),
        "passes": gait.passes,
        "treadmill": int(gait.on_treadmill),
    }
    for side in SIDES:
        cells[f"{side}_steps"] = len(side_values(gait, side, "step_length_m"))
    for name in (*MEASURES, *KEY_ANGLES):
        for side in SIDES:
            values = side_values(gait, side, name)
            cells[f"{side}_{name}"] = round(float(values.mean()), 4) if len(values) else None
    return cells | {
        "convention": gait.convention,
        "unreliable_angles": " ".join(gait.unreliable),
        "notes": " ".join(gait.notes),
    }


def _title(name: str, walks: Sequence[GaitMeasures]) -> str:
    unreliable = name in KEY_ANGLES and any(KEY_ANGLES[name].angle in gait.unreliable for gait in walks)
    return _FORMATS[name][0] + MARK * unreliable


def _number(name: str, value: float, sign: str = "") -> str:
    _, factor, decimals = _FORMATS[name]
    return f"{round(factor * value, decimals) + 0:{sign}.{decimals}f}" if np.isfinite(value) else "-"


def _spread(name: str, values: np.ndarray, plus_minus: str) -> str:
    if not len(values):
        return "-"
    mean = _number(name, values.mean())
    return f"{mean} {plus_minus} {_number(name, values.std(ddof=1))}" if len(values) > 1 else mean


def _change(change: GaitChange, marks: Sequence[str]) -> str:
    if np.isnan(change.change):
        return "-"
    mark = f"{marks[int(change.change < 0)]} " if change.beyond_noise else ""
    limit = _number(change.name, change.limit) if np.isfinite(change.limit) else "?"
    return f"{mark}{_number(change.name, change.change, '+')} ({limit})"
