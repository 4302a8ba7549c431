"""A calibration board, laid out for printing at its true size."""

from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from voxcap.calibration.board.pattern import Board
from voxcap.errors import VoxcapError
from voxcap.files import replacing

PAPERS_MM = {
    "a0": (841, 1189),
    "a1": (594, 841),
    "a2": (420, 594),
    "a3": (297, 420),
    "a4": (210, 297),
    "letter": (215.9, 279.4),
    "tabloid": (279.4, 431.8),
}
_MARGIN = 0.075  # of the sheet's shorter side
_MM_PER_INCH = 25.4
_SQUARE_PX = 240


def write_board_sheet(path: Path, board: Board, paper: str) -> Board:
    """Write a PDF or SVG, and return the board with the largest square, in whole millimetres, that fits."""
    if path.suffix.lower() not in (".pdf", ".svg"):
        raise VoxcapError(f"{path} would not keep its size in print. End the name with .pdf or .svg.")
    short, long = PAPERS_MM[paper]
    (width, height), margin = (long, short) if board.columns > board.rows else (short, long), _MARGIN * short
    square = int(min((width - 2 * margin) / board.columns, (height - 2 * margin) / board.rows))
    board = replace(board, square_m=square / 1000)
    right, top = board.columns * square, board.rows * square

    figure = Figure(figsize=(width / _MM_PER_INCH, height / _MM_PER_INCH))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.imshow(board.image(_SQUARE_PX), cmap="gray", extent=(0, right, 0, top), interpolation="none")
    axes.set(xlim=((right - width) / 2, (right + width) / 2), ylim=((top - height) / 2, (top + height) / 2))
    axes.set_axis_off()
    gap, style = 0.55 * margin, {"fontsize": 0.55 * margin, "color": "0.4", "ha": "center", "va": "center"}
    axes.text(-gap, -gap, "origin \N{NORTH EAST ARROW}", {**style, "ha": "left"})
    axes.text(right, -gap, "X \N{RIGHTWARDS ARROW}", {**style, "ha": "right"})
    axes.text(-gap, top, "\N{UPWARDS ARROW}\nY", {**style, "va": "top"})
    axes.text(right / 2, top + gap, f"{board}, {square} mm each at 100% scale", style)
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower())
    return board
