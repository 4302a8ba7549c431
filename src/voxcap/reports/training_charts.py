"""Charts of how training went."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from voxcap.files import write_text
from voxcap.pose.parts import PARTS
from voxcap.reports.figures import save_figure
from voxcap.reports.tables import write_csv
from voxcap.reports.training_tables import SETTING_NAMES, Sweep, sweep_text
from voxcap.training.validation import CrossValidation


def write_cross_validation(model: Path, result: CrossValidation) -> list[Path]:
    """The folds, and the confusion matrix of all of them, beside the model."""
    folds, table, picture = (Path(f"{model}.{end}") for end in ("folds.csv", "confusion.csv", "confusion.png"))
    rows = [
        [fold, name, round(score.voxel_accuracy, 4), round(score.map_10cm, 4)]
        for fold, (score, names) in enumerate(zip(result.scores, result.held_out, strict=True), 1)
        for name in names
    ]
    write_csv(folds, [["fold", "tested_on", "fold_voxel_accuracy", "fold_map_10cm"], *rows])
    confusion = np.sum([score.confusion for score in result.scores], axis=0)
    write_csv(table, [["true part", *PARTS], *([part, *row] for part, row in zip(PARTS, confusion, strict=True))])
    _draw_confusion(picture, confusion)
    return [folds, table, picture]


def write_sweep(folder: Path, results: Sweep) -> list[Path]:
    curves: dict[str, list[tuple[float, float, float]]] = {}
    for name, value, score in results:
        curves.setdefault(SETTING_NAMES[name][1], []).append((value, score.voxel_accuracy, score.map_10cm))
    write_text(folder / "sweep.csv", sweep_text(results))
    _draw_sweep(folder / "sweep.png", curves)
    return [folder / "sweep.csv", folder / "sweep.png"]


def _draw_confusion(path: Path, confusion: np.ndarray) -> None:
    figure = Figure(figsize=(9.5, 8.5), layout="constrained")
    axes = figure.subplots()
    shares = confusion / confusion.sum(axis=1, keepdims=True).clip(1)
    figure.colorbar(axes.imshow(shares, cmap="Blues", vmin=0, vmax=1), label="share of the true part's voxels")
    names = [part.replace("_", " ") for part in PARTS]
    axes.set_xticks(range(len(PARTS)), names, rotation=90)
    axes.set_yticks(range(len(PARTS)), names)
    axes.set(xlabel="predicted part", ylabel="true part", title="Voxel labels on held-out takes")
    save_figure(path, figure)


def _draw_sweep(path: Path, curves: Mapping[str, Sequence[tuple[float, float, float]]]) -> None:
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
