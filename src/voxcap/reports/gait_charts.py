"""The gait report's charts, as SVG."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from voxcap.analysis.gait.changes import curve_changes
from voxcap.analysis.gait.controls import ControlGroup, own_side_cycles
from voxcap.analysis.gait.measures import CYCLE_PERCENT, GaitMeasures
from voxcap.motion.angles.progression import runs
from voxcap.motion.angles.reliability import MARK
from voxcap.reports.figures import as_svg


class Style(NamedTuple):
    """A line's colour, and its dashes for Matplotlib and for CSS. They tell it apart in a black-and-white print."""

    colour: str
    dashes: str
    css: str


# Red for left and blue for right, as gait labs draw them.
SIDE_STYLES = {"left": Style("#c1272d", "-", "solid"), "right": Style("#0b62a4", "--", "dashed")}
_VISIT_STYLES = (
    Style("#7f3c8d", ":", "dotted"),
    Style("#0b62a4", "-.", "double"),
    Style("#c26a00", "--", "dashed"),
    Style("#00795c", "-", "solid"),
)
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
    ("knee_varus", "Knee varus", "valgus", "varus", (-20, 20)),
    ("foot_progression", "Foot progression", "toes out", "toes in", (-40, 20)),
    ("ankle_dorsiflexion", "Ankle dorsiflexion", "plantar", "dorsal", (-35, 25)),
    ("ankle_inversion", "Ankle inversion", "eversion", "inversion", (-20, 20)),
    ("shoulder_elevation", "Shoulder elevation", "", "raised", (0, 45)),
    ("trunk_tilt", "Trunk tilt", "back", "forward", (-15, 25)),
    ("trunk_obliquity", "Trunk obliquity", "down", "up", (-15, 15)),
    ("shoulder_flexion", "Shoulder flexion", "extension", "flexion", (-40, 30)),
)
_MIN_SHARE_KNOWN = 0.25  # of a cycle; less makes no curve


def visit_styles(count: int) -> Sequence[Style]:
    """One for each visit, earliest first. The latest is always the solid line."""
    return _VISIT_STYLES[-count:]


def angle_curves(gait: GaitMeasures, controls: ControlGroup | None = None) -> str:
    """Each angle's mean and standard deviation over the cycle, left and right."""
    return as_svg(_panels([_Curves(gait, side, style) for side, style in SIDE_STYLES.items()], controls))


def visit_curves(visits: Sequence[GaitMeasures], side: str, controls: ControlGroup | None = None) -> str:
    """One side's curves at each visit, with a bar where the last two differ beyond the noise."""
    styles = visit_styles(len(visits))
    figure = _panels([_Curves(gait, side, style) for gait, style in zip(visits, styles, strict=True)], controls)
    for axes, (angle, *_) in zip(figure.axes, _PANELS, strict=True):
        if (beyond := curve_changes(visits[-2], visits[-1], side, angle)).any():
            bars = [(CYCLE_PERCENT[run.start] - 0.5, run.stop - run.start) for run in runs(beyond)]
            axes.broken_barh(bars, (0, 0.04), color="black", linewidth=0, transform=axes.get_xaxis_transform())
    return as_svg(figure)


class _Curves(NamedTuple):
    gait: GaitMeasures
    side: str
    style: Style


def _panels(sources: Sequence[_Curves], controls: ControlGroup | None) -> Figure:
    figure = Figure(figsize=(_WIDTH_IN, 9.6), layout="constrained")
    figure.supxlabel("% of gait cycle", fontsize=8)
    for axes, (angle, title, negative, positive, limits) in zip(figure.subplots(5, 3).flat, _PANELS, strict=True):
        drawn = [_curve(axes, *source, angle) for source in sources]
        _plain(axes)
        unreliable = any(angle in source.gait.unreliable for source in sources)
        axes.set_title(title + MARK * unreliable, fontsize=10, fontweight="bold", pad=3)
        if not any(drawn):
            axes.set(xticks=[], yticks=[])
            axes.spines[:].set(visible=True, color="#ddd")
            axes.text(
                0.5, 0.5, "Not in this recording", ha="center", color="#666", fontsize=9, transform=axes.transAxes
            )
            continue
        if controls is not None:
            mean, sd = controls.band_deg(angle)
            axes.fill_between(CYCLE_PERCENT, mean - sd, mean + sd, color="#d6d6d6", linewidth=0, zorder=0.8)
        low, high = axes.get_ylim()
        axes.set(xlim=(0, 100), ylim=(min(low, limits[0]), max(high, limits[1])))
        axes.axhline(0, color="#777", linewidth=0.6)
        axes.set_ylabel(f"{negative}  (°)  {positive}", fontsize=7.5)
    return figure


def step_by_step(gait: GaitMeasures) -> str:
    """The length and the time of each side's steps, in order."""
    figure = Figure(figsize=(_WIDTH_IN, 1.6), layout="constrained")
    panels = (("step_length_m", "Step length (cm)", 100), ("step_time_s", "Step time (s)", 1))
    for axes, (name, title, factor) in zip(figure.subplots(1, 2), panels, strict=True):
        for (colour, dashes, _), side, marker in zip(SIDE_STYLES.values(), (gait.left, gait.right), "os", strict=True):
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


def _curve(axes: Axes, gait: GaitMeasures, side: str, style: Style, angle: str) -> bool:
    cycles = own_side_cycles(gait, side, angle)
    if not len(cycles) or np.mean(cycles.count(0) > 0) < _MIN_SHARE_KNOWN:
        return False
    colour, dashes, _ = style
    mean = cycles.mean(0)
    sd = cycles.std(0, ddof=1)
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
