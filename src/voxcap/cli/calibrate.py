"""`voxcap calibrate`: where the sensors stand."""

import argparse
import re
from pathlib import Path

from voxcap.calibration.board.pattern import Board
from voxcap.calibration.rig import read_rig
from voxcap.cli.argument_types import number
from voxcap.errors import VoxcapError, log
from voxcap.reports.board_sheet import PAPERS_MM, write_board_sheet
from voxcap.reports.calibration_table import residual_table
from voxcap.workflows.calibrate import calibrate, check_rig_output, save_calibration, unknown_board_size

_millimetres = number("a length in millimetres, such as 126", unit="mm")
_STEPS = {
    "print": "write a board to print",
    "board": "place the sensors from a board that was moved about",
    "person": "place the sensors with no board, from someone walking about the middle",
    "refine": "improve a rig from any take of people, as after a knocked tripod",
    "origin": "set the world frame from a board that lies on the floor at the end of a take",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    steps = parser.add_subparsers(dest="step", required=True, metavar="STEP")
    for name, summary in _STEPS.items():
        step = steps.add_parser(name, help=summary, description=summary.capitalize() + ".")
        if name == "print":
            step.add_argument("-o", "--output", required=True, type=Path, metavar="FILE", help="a .pdf or .svg")
            step.add_argument("--paper", type=str.lower, choices=PAPERS_MM, default="a1", help="default: a1")
        else:
            what = "a take, or a folder of videos with their lens values" if name == "board" else "a take's folder"
            step.add_argument("take", type=Path, metavar="TAKE", help=what)
            step.add_argument(
                "-o", "--output", required=True, type=Path, metavar="RIG", help="a .json; a .png goes beside it"
            )
        if name in ("refine", "origin"):
            step.add_argument("--rig", type=Path, help="the rig to start from (default: the take's own)")
        if name in ("board", "origin"):
            step.add_argument("--square-mm", type=_millimetres, metavar="MM", help="a square's side, as measured")
        if name in ("print", "board", "origin"):
            step.add_argument("--squares", type=_squares, metavar="AxB", help="across by down (default: 4x5)")
            step.add_argument("--chessboard", action="store_true", help="a plain chessboard, with no markers")
            step.add_argument("--dictionary", type=str.upper, metavar="NAME", help="default: DICT_4X4_1000")


def run(args: argparse.Namespace) -> None:
    if args.step == "print":
        board = write_board_sheet(args.output, _board(args, 100.0), args.paper)
        log.info(
            "Wrote %s: a %s, %.0f mm each. Print it at 100%% on matt %s paper, mount it flat, and measure a square.",
            *(args.output, board, board.square_m * 1000, args.paper.capitalize()),
        )
        return
    check_rig_output(args.output)
    rig = read_rig(args.rig) if getattr(args, "rig", None) else None
    calibration = calibrate(args.take, args.step, rig=rig, board=_measured_board(args))
    written = save_calibration(args.output, calibration, from_nothing=args.step in ("board", "person"))
    print(residual_table(calibration), flush=True)
    if written != args.output:
        raise VoxcapError(
            f"The result is poor, so {args.output} was left as it is. Follow the advice above, or look at "
            f"{written.with_suffix('.png')} and use {written} all the same."
        )
    log.info("Wrote %s and %s.", written, written.with_suffix(".png"))


def _measured_board(args: argparse.Namespace) -> Board | None:
    if args.step not in ("board", "origin"):
        return None
    if args.square_mm is not None:
        return _board(args, args.square_mm)
    if args.squares or args.chessboard or args.dictionary:
        raise unknown_board_size(args.take)
    return None


def _board(args: argparse.Namespace, square_mm: float) -> Board:
    columns, rows = args.squares or (Board.columns, Board.rows)
    dictionary = "DICT_" + (args.dictionary or Board.dictionary).removeprefix("DICT_")
    return Board(
        square_m=square_mm / 1000, columns=columns, rows=rows, chessboard=args.chessboard, dictionary=dictionary
    )


def _squares(text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"\s*([0-9]{1,4})\s*[xX\N{MULTIPLICATION SIGN}]\s*([0-9]{1,4})\s*", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of squares across by down, such as 4x5")
    return int(found[1]), int(found[2])
