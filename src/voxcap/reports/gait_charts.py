"""The gait report's charts, as SVG."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from voxcap.analysis.gait.measures import CYCLE_PERCENT, GaitMeasures
from voxcap.reports.figures import as_svg

# Red for left and blue for right, as gait labs draw them. The dashes tell them apart in a black-and-white print.
STYLES = {"left": ("#c1272d", "-"), "right": ("#0b62a4", (0, (4, 1.5)))}
_WIDTH_IN = 8.4
# Angle, title, what negative and positive mean, and the least range to draw, so that reports can be laid side by side.
_PANELS = (
    ("pelvis_tilt", "Pelvic tilt", "back", "forward", (-15, 25)),
    ("pelvis_obliquity", "Pelvic obliquity", "down", "up", (-15, 15)),
    ("pelvis_rotation", "Pelvic rotation", "back", "forward", (-20, 20)),
    ("hip_flexion", "Hip flexion", "extension", "flexion", (-25, 50)),
    ("hip_adduction", "Hip adduction", "abduction", "adduction", (-15, 15)),
    ("hip_rotation", "Hip rotation", "external", "internal", (-30, 30)),
    ("knee_flexion", "Knee flexion", "extension", "flexion", (-10, 75)),
    ("ankle_dorsiflexion", "Ankle dorsiflexion", "plantar", "dorsal", (-35, 25)),
    ("foot_progression", "Foot progression", "toes out", "toes in", (-40, 20)),
    ("trunk_tilt", "Trunk tilt", "back", "forward", (-15, 25)),
    ("trunk_obliquity", "Trunk obliquity", "down", "up", (-15, 15)),
    ("shoulder_flexion", "Shoulder flexion", "extension", "flexion", (-40, 30)),
)
# Each side's curve shows its own half of the body: up, or forward.
_MIRRORED = {("right", "pelvis_obliquity"), ("right", "trunk_obliquity"), ("left", "pelvis_rotation")}
_MIN_SHARE_KNOWN = 0.25  # of a cycle; less makes no curve


def angle_curves(gait: GaitMeasures) -> str:
    """Each angle's mean and standard deviation over the cycle, left and right."""
    figure = Figure(figsize=(_WIDTH_IN, 10.4), layout="constrained")
    for axes, (angle, title, negative, positive, limits) in zip(figure.subplots(4, 3).flat, _PANELS, strict=True):
        drawn = [_curve(axes, gait, side, angle) for side in STYLES]
        _plain(axes)
        axes.set_title(title, fontsize=10, fontweight="bold")
        low, high = axes.get_ylim() if any(drawn) else limits
        axes.set(xlim=(0, 100), ylim=(min(low, limits[0]), max(high, limits[1])))
        if any(drawn):
            axes.axhline(0, color="#777", linewidth=0.6)
            axes.set_ylabel(f"\N{MINUS SIGN} {negative}    (°)    {positive} +", fontsize=8)
            axes.set_xlabel("% of gait cycle", fontsize=8)
        else:
            axes.set(xticks=[], yticks=[])
            axes.spines[:].set(visible=True, color="#ddd")
            axes.text(
                0.5, 0.5, "Not in this recording", ha="center", color="#666", fontsize=9, transform=axes.transAxes
            )
    return as_svg(figure)


def step_by_step(gait: GaitMeasures) -> str:
    """The length and the time of each side's steps, in order."""
    figure = Figure(figsize=(_WIDTH_IN, 1.8), layout="constrained")
    panels = (("step_length_m", "Step length (cm)", 100), ("step_time_s", "Step time (s)", 1))
    for axes, (name, title, factor) in zip(figure.subplots(1, 2), panels, strict=True):
        for (colour, dashes), side, marker in zip(STYLES.values(), (gait.left, gait.right), "os", strict=True):
            values = factor * side[name]
            size = 4 if len(values) < 40 else 0
            axes.plot(
                np.arange(len(values)) + 1,
                values,
                color=colour,
                linestyle=dashes,
                marker=marker,
                markersize=size,
                linewidth=1,
            )
        _plain(axes)
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, 0), 1.15 * high)
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        axes.set_title(title, fontsize=10, fontweight="bold")
        axes.set_xlabel("Step of that foot", fontsize=8)
    return as_svg(figure)


def _curve(axes: Axes, gait: GaitMeasures, side: str, angle: str) -> bool:
    cycles = np.ma.masked_invalid(gait.cycles_deg[side][angle] * (-1 if (side, angle) in _MIRRORED else 1))
    if not len(cycles) or np.mean(cycles.count(0) > 0) < _MIN_SHARE_KNOWN:
        return False
    (colour, dashes), mean, sd = STYLES[side], cycles.mean(0), cycles.std(0, ddof=1)
    axes.fill_between(CYCLE_PERCENT, mean - sd, mean + sd, color=colour, alpha=0.18, linewidth=0)
    axes.plot(CYCLE_PERCENT, mean, color=colour, linestyle=dashes, linewidth=1.5)
    if len(stances := getattr(gait, side)["stance_percent"]):
        axes.axvline(stances.mean(), color=colour, linestyle=dashes, linewidth=0.6)
    return True


def _plain(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="#e8e8e8")
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=8)
