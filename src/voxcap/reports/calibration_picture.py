"""A picture of a calibration: the rig from above, what the sensors saw laid together, and their residuals."""

from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from voxcap.calibration.result import GOOD_RESIDUAL_M, Calibration
from voxcap.files import replacing

_MOST_POINTS = 4000
_MARGIN_M = 0.25
_LABEL_M = 0.7  # room for a label beside a sensor


def write_calibration_picture(path: Path, calibration: Calibration) -> None:
    with mpl.rc_context({"text.parse_math": False}):  # sensors' names are not formulae
        figure = Figure(figsize=(15, 5.2), layout="constrained")
        above, front, side, bars = figure.subplots(1, 4, width_ratios=(1.6, 1, 1, 1))
        colours = np.array([mpl.colormaps["tab10"](index % 10) for index in range(len(calibration.rig.sensors))])
        _draw_points(calibration, colours, {above: (0, 1), front: (0, 2), side: (1, 2)})
        for sensor, colour in zip(calibration.rig.sensors, colours, strict=True):
            (x, y, z), (dx, dy, _) = sensor.position_m, 0.4 * sensor.world_from_sensor[:3, 2]
            above.plot(x, y, "s", color=colour)
            above.arrow(x, y, dx, dy, color=colour, head_width=0.06)
            label = f"{sensor.name}\n{z:.2f} m up"
            above.annotate(label, (x, y), (0, 7 if y > 0 else -25), textcoords="offset points", ha="center")
            above.update_datalim([(x - _LABEL_M, y - _LABEL_M), (x + _LABEL_M, y + _LABEL_M)])
        above.set(title="From above", xlabel="x (m)", ylabel="y (m)")
        for axes, title, across in ((front, "Looking along Y", "x (m)"), (side, "Looking along -X", "y (m)")):
            axes.axhline(0, color="0.5", linewidth=1)
            axes.set(title=title, xlabel=across, ylabel="z (m)")
        _draw_residuals(calibration, colours, bars)
        with replacing(path) as temporary:
            figure.savefig(temporary, format="png", dpi=100)


def _draw_points(calibration: Calibration, colours: np.ndarray, views: dict[Axes, tuple[int, int]]) -> None:
    clouds = [calibration.points_m.get(name, np.empty((0, 3))) for name in calibration.rig.names]
    clouds = [cloud[:: len(cloud) // _MOST_POINTS + 1] for cloud in clouds]
    # Shuffled, so that the last sensor does not paint over the others.
    order = np.random.default_rng(0).permutation(sum(map(len, clouds)))
    points, paint = np.vstack(clouds)[order], np.repeat(colours, [len(cloud) for cloud in clouds], axis=0)[order]
    if len(points):  # a few flying pixels would shrink the person to a corner
        low, high = np.percentile(points, [1, 99], axis=0)
        near = ((points > low - _MARGIN_M) & (points < high + _MARGIN_M)).all(axis=1)
        points, paint = points[near], paint[near]
    for axes, (across, up) in views.items():
        axes.scatter(points[:, across], points[:, up], s=2 if len(points) > 3000 else 9, c=paint, linewidths=0)
        axes.set_aspect("equal", adjustable="datalim")


def _draw_residuals(calibration: Calibration, colours: np.ndarray, axes: Axes) -> None:
    names = calibration.rig.names
    residuals_mm = np.array([1000 * calibration.residuals_m[name] for name in names])
    bars = axes.barh(range(len(names)), np.nan_to_num(residuals_mm), color=colours, tick_label=names)
    labels = [
        ("not measured" if np.isnan(mm) else f"{mm:.1f}") + (", poor" if name in calibration.faults else "")
        for name, mm in zip(names, residuals_mm, strict=True)
    ]
    axes.bar_label(bars, labels, padding=3)
    limits_mm = [1000 * calibration.limits_m.get(name, GOOD_RESIDUAL_M) for name in names]
    rows = np.arange(len(names))
    axes.vlines(limits_mm, rows - 0.5, rows + 0.5, color="0.5", linestyle="--")
    axes.invert_yaxis()
    most_mm = max(*limits_mm, np.nan_to_num(residuals_mm).max())
    axes.set(title="Residuals and their limit", xlabel="mm", xlim=(0, 1.4 * most_mm))
