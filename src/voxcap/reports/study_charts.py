"""A study's charts, for its page and as figures for a paper."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from voxcap.evaluation.study import CURVE_THRESHOLDS_M, Study
from voxcap.files import valid_text
from voxcap.motion.angles.joint_angles import SIDES
from voxcap.motion.joints import SCORED_JOINTS
from voxcap.reports.figures import colour, new_figure, save_figure

_ANGLES = ("hip_flexion", "knee_flexion", "ankle_dorsiflexion", "elbow_flexion")
_CHARTED = {
    "angles": [f"{side}_{angle}_deg" for side in SIDES for angle in _ANGLES],
    "ranges": [f"{side}_{angle}_range_deg" for side in SIDES for angle in _ANGLES],
    "gait": [
        "speed_m_s",
        "cadence_per_min",
        *(f"{side}_{name}" for name in ("step_length_m", "stride_length_m", "stance_percent") for side in SIDES),
    ],
}
_UNITS = {"_deg": "°", "_m_s": "m/s", "_per_min": "steps/min", "_m": "m", "_percent": "%"}
_COLUMNS = 4


def joint_bars(study: Study) -> Figure:
    """Each method's AP at each joint, and its mAP, as in Filali and others' figure 9."""
    figure, (axes,) = new_figure(height=3.8)
    places = np.append(np.arange(len(SCORED_JOINTS)), len(SCORED_JOINTS) + 0.4)
    width = 0.8 / len(study.methods)
    for index, counts in enumerate(study.joints.values()):
        heights = np.append(counts.average_precision, np.nanmean(counts.average_precision))
        axes.bar(places - 0.4 + (index + 0.5) * width, heights, width, color=colour(index))
    axes.set(ylabel=f"AP at {100 * study.threshold_m:g} cm", ylim=(0, 1), xlim=(-0.6, places[-1] + 0.6))
    axes.set_xticks(places, [*(name.replace("_", "\n") for name in SCORED_JOINTS), "mAP"], fontsize=9)
    _add_legend(figure, study, axes.containers)
    return figure


def precision_against_threshold(study: Study) -> Figure:
    figure, (axes,) = new_figure(height=3.6)
    for index, counts in enumerate(study.joints.values()):
        axes.plot(100 * CURVE_THRESHOLDS_M, counts.map_curve, color=colour(index))
    axes.set(xlabel="Threshold (cm)", ylabel="mAP", ylim=(0, 1.02), xlim=(0, 100 * CURVE_THRESHOLDS_M[-1]))
    _add_legend(figure, study, axes.lines)
    return figure


def bland_altman(study: Study, method: str, kind: str) -> Figure | None:
    """One dot a person, for a method's main "angles", "ranges" or "gait" measures. None if it has none."""
    measures = [measure for measure in _CHARTED[kind] if measure in study.agreement[method]]
    if not measures:
        return None
    rows = -(-len(measures) // _COLUMNS)
    figure, panels = new_figure(rows, _COLUMNS, height=0.4 + 2.4 * rows)
    own_colour = colour(list(study.methods).index(method))
    for axes, measure in zip(panels, measures, strict=False):
        people = list(study.by_person[method][measure].values())
        agreement = study.agreement[method][measure]
        axes.errorbar(
            [person.reference_mean + person.bias / 2 for person in people],
            [person.bias for person in people],
            np.nan_to_num([person.sd for person in people]),
            fmt="o",
            markersize=4,
            elinewidth=0.8,
            color=own_colour,
        )
        for level, dashes in zip((agreement.bias, *agreement.limits), ("-", "--", "--"), strict=True):
            axes.axhline(level, color="#555", linestyle=dashes, linewidth=1)
        axes.axhline(0, color="#ddd", linewidth=1, zorder=0)
        icc = "" if np.isnan(agreement.icc.value) else f"\nICC {agreement.icc.value:.2f}"
        axes.set_title(_title(measure) + icc, fontsize=9)
        axes.locator_params(nbins=5)
    for axes in panels[len(measures) :]:
        axes.set_visible(False)
    figure.supxlabel("Mean of the two", fontsize=10)
    figure.supylabel("Estimate minus reference", fontsize=10)
    return figure


def write_figures(folder: Path, study: Study, suffix: str) -> list[Path]:
    figures = {"joints": joint_bars(study), "thresholds": precision_against_threshold(study)}
    for number, method in enumerate(study.methods, 1):
        name = re.sub(r"[^A-Za-z0-9]+", "_", method).strip("_")[-40:]
        for kind in _CHARTED:
            if figure := bland_altman(study, method, kind):
                figures[f"{kind}_{number}_{name}"] = figure
    for name, figure in figures.items():
        save_figure(folder / f"{name}.{suffix}", figure)
    return [folder / f"{name}.{suffix}" for name in figures]


def _title(measure: str) -> str:
    ending = next(ending for ending in _UNITS if measure.endswith(ending))
    return f"{measure.removesuffix(ending).replace('_', ' ').capitalize()} ({_UNITS[ending]})"


def _add_legend(figure: Figure, study: Study, handles: Sequence) -> None:
    """A method that lacks some takes says so, as it is then not judged on the same ones."""
    labels = [
        valid_text(method)
        + ("" if len(scores) == len(study.takes) else f" ({len(scores)} of {len(study.takes)} takes)")
        for method, scores in study.methods.items()
    ]
    legend = figure.legend(list(handles), labels, loc="outside upper center", ncols=min(len(labels), 5), frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
