"""Charts of how training went."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from voxcap.pose.parts import PARTS
from voxcap.reports.figures import save_figure


def draw_confusion(path: Path, confusion: np.ndarray) -> None:
    figure = Figure(figsize=(9.5, 8.5), layout="constrained")
    axes = figure.subplots()
    shares = confusion / confusion.sum(axis=1, keepdims=True).clip(1)
    figure.colorbar(axes.imshow(shares, cmap="Blues", vmin=0, vmax=1), label="share of the true part's voxels")
    names = [part.replace("_", " ") for part in PARTS]
    axes.set_xticks(range(len(PARTS)), names, rotation=90)
    axes.set_yticks(range(len(PARTS)), names)
    axes.set(xlabel="predicted part", ylabel="true part", title="Voxel labels on held-out takes")
    save_figure(path, figure)


def draw_sweep(path: Path, curves: Mapping[str, Sequence[tuple[float, float, float]]]) -> None:
    """`curves` has, for each axis title, rows of the value, voxel accuracy and mAP."""
    figure = Figure(figsize=(max(4.5, 2.8 * len(curves)), 3.2), layout="constrained")
    row = figure.subplots(1, len(curves), sharey=True, squeeze=False)[0]
    for axes, (title, rows) in zip(row, curves.items(), strict=True):
        values, accuracy, precision = np.array(sorted(rows)).T
        axes.plot(values, precision, "o-", label="mAP at 10 cm")
        axes.plot(values, accuracy, "s-", label="voxel accuracy")
        axes.set(xlabel=title, xscale="log", ylim=(0, 1))
        axes.set_xticks(values, [f"{value:g}" for value in values])
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    row[0].legend(loc="lower right")
    save_figure(path, figure)
