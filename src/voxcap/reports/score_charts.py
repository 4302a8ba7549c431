"""The report's charts, as SVG. They hold no text of the user's: the page's legend names the colours."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from voxcap.evaluation.evaluate import Evaluation
from voxcap.evaluation.metrics import SCORED
from voxcap.motion.angles.joint_angles import SIDES
from voxcap.motion.joints import SCORED_JOINTS
from voxcap.reports.figures import as_svg, colour, new_figure

_MAX_POINTS = 1200
_MAX_DOTS = 300  # an estimate and panel
_CHARTED_ANGLES = ("hip_flexion", "knee_flexion", "ankle_dorsiflexion", "elbow_flexion")


def joint_bars(results: Sequence[Evaluation], threshold_m: float) -> str:
    figure, (precision, error) = new_figure(2, 1, height=5.6, sharex=True)
    places, width = np.arange(len(SCORED)), 0.8 / len(results)
    for index, result in enumerate(results):
        at = places - 0.4 + (index + 0.5) * width
        precision.bar(at, result.scores.average_precision(threshold_m)[SCORED], width, color=colour(index))
        error.bar(at, 100 * result.scores.mean_error_m()[0][SCORED], width, color=colour(index))
    precision.set(ylabel=f"AP at {100 * threshold_m:g} cm", ylim=(0, 1))
    error.set(ylabel="Mean error (cm)", ylim=(0, None))
    error.set_xticks(places, [name.replace("_", "\n") for name in SCORED_JOINTS])
    return as_svg(figure)


def precision_against_threshold(results: Sequence[Evaluation], threshold_m: float) -> str:
    figure, (axes,) = new_figure()
    thresholds_m = np.linspace(0, max(0.2, 1.5 * threshold_m), 81)
    for index, result in enumerate(results):
        curve = [result.scores.mean_average_precision(threshold) for threshold in thresholds_m]
        axes.plot(100 * thresholds_m, curve, color=colour(index))
    axes.axvline(100 * threshold_m, color="#888", linestyle=":")
    axes.set(xlabel="Threshold (cm)", ylabel="mAP", ylim=(0, 1.02), xlim=(0, 100 * thresholds_m[-1]))
    return as_svg(figure)


def error_over_time(results: Sequence[Evaluation]) -> str:
    figure, (error, missing) = new_figure(2, 1, height=4.0, sharex=True, height_ratios=[3, 1])
    for index, result in enumerate(results):
        errors_m = result.scores.errors_m[:, SCORED]
        times_s, instant = np.unique(result.scores.times_s, return_inverse=True)
        stride = -(-len(times_s) // _MAX_POINTS)
        found = np.isfinite(errors_m)
        total_m, count, lacking, due = (
            np.bincount(instant // stride, values.sum(1))
            for values in (np.where(found, errors_m, 0), found, np.isinf(errors_m), ~np.isnan(errors_m))
        )
        style: dict[str, Any] = {"color": colour(index), "linewidth": 1.2, "marker": "." if len(times_s) < 30 else ""}
        error.plot(times_s[::stride], 100 * total_m / np.where(count, count, np.nan), **style)
        missing.plot(times_s[::stride], 100 * lacking / np.where(due, due, np.nan), **style)
    error.set(ylabel="Mean error (cm)", ylim=(0, None))
    missing.set(xlabel="Reference time (s)", ylabel="Missing (%)", ylim=(-5, 105))
    return as_svg(figure)


def bland_altman(results: Sequence[Evaluation]) -> str:
    figure, panels = new_figure(2, len(_CHARTED_ANGLES), height=5.2, sharey="col")
    for axes, name in zip(panels, [f"{side}_{angle}" for side in SIDES for angle in _CHARTED_ANGLES], strict=True):
        for index, result in enumerate(results):
            means, differences = result.angles.pairs(name)
            if not len(means):
                continue
            stride, statistics = -(-len(means) // _MAX_DOTS), result.angles.statistics(name)
            axes.plot(means[::stride], differences[::stride], ".", color=colour(index), markersize=3, alpha=0.5)
            for key, dashes in (("bias_deg", "-"), ("lower_limit_deg", "--"), ("upper_limit_deg", "--")):
                axes.axhline(statistics[key], color=colour(index), linestyle=dashes, linewidth=1)
        if not axes.lines:
            axes.text(0.5, 0.5, "Not in both files", ha="center", color="#666", transform=axes.transAxes)
        axes.set_title(name.replace("_", " ").capitalize(), fontsize=10)
    for axes in panels:
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, -2), max(high, 2))
    figure.supxlabel("Mean of the two (degrees)", fontsize=10)
    figure.supylabel("Estimate minus reference (degrees)", fontsize=10)
    return as_svg(figure)


def warping_path(results: Sequence[Evaluation]) -> str:
    figure, (path, lead) = new_figure(1, 2)
    for index, result in enumerate(results):
        alignment = result.registration.alignment
        own_s = np.unique(result.scores.times_s) if alignment is None else alignment.times_s
        own_s = own_s[:: -(-len(own_s) // _MAX_POINTS)]
        reference_s = result.registration.reference_times(own_s)
        path.plot(own_s, reference_s, color=colour(index))
        lead.plot(own_s, 1000 * (reference_s - own_s - (reference_s[0] - own_s[0])), color=colour(index))
    path.set(xlabel="Estimate time (s)", ylabel="Reference time (s)")
    low, high = lead.get_ylim()
    lead.set(xlabel="Estimate time (s)", ylabel="Reference's gain (ms)", ylim=(min(low, -20), max(high, 20)))
    return as_svg(figure)
