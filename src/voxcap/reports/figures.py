"""Matplotlib figures in one style, as part of a page or as files."""

import io
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from voxcap.files import replacing

_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7f3c8d", "#8c8c1e")
_UNDATED = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def new_figure(rows: int = 1, columns: int = 1, height: float = 3.2, **options: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(10, height), layout="constrained")
    panels = list(np.ravel(figure.subplots(rows, columns, **options)))
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="#e4e4e4")
        axes.set_axisbelow(True)
    return figure, panels


def as_svg(figure: Figure) -> str:
    """The `<svg>` element alone, to go inside a page."""
    output = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "voxcap"}):
        figure.savefig(output, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return output.getvalue()[output.getvalue().index("<svg") :]


def save_figure(path: Path, figure: Figure) -> None:
    """Write .pdf, .svg or .png. Text stays editable, and the same figure gives the same bytes."""
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": "voxcap", "pdf.fonttype": 42}
    with replacing(path) as temporary, mpl.rc_context(style):
        figure.savefig(temporary, dpi=100, metadata=_UNDATED.get(path.suffix.lower()))
