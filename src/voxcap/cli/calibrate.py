"""`voxcap calibrate`: where the sensors stand."""

import argparse
import re
from pathlib import Path

from voxcap.calibration.board.calibrate import calibrate_from_board
from voxcap.calibration.board.detections import find_detections
from voxcap.calibration.board.origin import LAST_SECONDS, set_origin
from voxcap.calibration.board.pattern import Board
from voxcap.calibration.board.scale import check_scale
from voxcap.calibration.depth.person import calibrate_from_person
from voxcap.calibration.depth.refine import refine_rig
from voxcap.calibration.result import Calibration
from voxcap.calibration.rig import read_rig
from voxcap.capture.takes.calibration_frames import depth_at, read_board_videos, read_rooms, read_scenes
from voxcap.capture.takes.calibration_videos import described_board, open_videos, video_paths
from voxcap.capture.takes.take import Take, open_take
from voxcap.cli.argument_types import number
from voxcap.cli.calibrate_output import check_output, finish
from voxcap.errors import VoxcapError, about, import_extra, log
from voxcap.reports.board_sheet import PAPERS_MM, write_board_sheet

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
    check_output(args.output)
    if args.step in ("board", "origin"):
        calibration = _from_board(args) if args.step == "board" else _origin(args)
    else:
        take = _take(args)
        import_extra("open3d", "refine")
        scenes = read_scenes(take)
        with about(args.take):
            calibration = (calibrate_from_person if args.step == "person" else refine_rig)(take.rig, scenes)
    finish(calibration, args.output, from_nothing=args.step in ("board", "person"))


def _from_board(args: argparse.Namespace) -> Calibration:
    if video_paths(args.take) and not any(args.take.glob("*/depth")):
        videos, board = open_videos(args.take), _measured_board(args)
        detections = find_detections(board, videos.board_videos)
        with about(args.take):
            return calibrate_from_board(
                videos.rig, [board_video.camera for board_video in videos.board_videos], board, detections
            )
    take, board = _take(args), _measured_board(args)
    board_videos = read_board_videos(take)
    detections, rooms = find_detections(board, board_videos), read_rooms(take)
    with about(args.take):
        calibration = calibrate_from_board(
            take.rig, [board_video.camera for board_video in board_videos], board, detections, rooms
        )
    return check_scale(calibration, board, depth_at(take, calibration.world_from_boards))


def _origin(args: argparse.Namespace) -> Calibration:
    take, board = _take(args), _measured_board(args)
    board_videos = read_board_videos(take)
    detections, rooms = find_detections(board, board_videos, LAST_SECONDS), read_rooms(take)
    with about(args.take):
        return set_origin(take.rig, [board_video.camera for board_video in board_videos], board, detections, rooms)


def _take(args: argparse.Namespace) -> Take:
    return open_take(args.take, rig=read_rig(args.rig) if getattr(args, "rig", None) else None)


def _measured_board(args: argparse.Namespace) -> Board:
    if args.square_mm is not None:
        return _board(args, args.square_mm)
    if not (args.squares or args.chessboard or args.dictionary) and (board := described_board(args.take)):
        return board
    raise VoxcapError(
        f"{args.take}: the board's size is not known, and it sets the rig's scale. "
        "Measure across all its squares, divide by their number, and give that with --square-mm."
    )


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
