"""Finding where the sensors stand, and storing the result."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from voxcap.calibration.board.calibrate import calibrate_from_board
from voxcap.calibration.board.detections import find_detections
from voxcap.calibration.board.origin import LAST_SECONDS, set_origin
from voxcap.calibration.board.pattern import Board
from voxcap.calibration.board.scale import check_scale
from voxcap.calibration.depth.person import calibrate_from_person
from voxcap.calibration.depth.refine import refine_rig
from voxcap.calibration.result import Calibration
from voxcap.calibration.rig import Rig, write_rig
from voxcap.capture.takes.calibration_frames import depth_at, read_board_videos, read_rooms, read_scenes
from voxcap.capture.takes.calibration_videos import described_board, open_videos, video_paths
from voxcap.capture.takes.take import Take, open_take
from voxcap.errors import VoxcapError, about, import_extra, log
from voxcap.files import StrPath
from voxcap.monitor import Monitor, monitored
from voxcap.reports.calibration_picture import write_calibration_picture

Method = Literal["board", "person", "refine", "origin"]
_METHODS: Sequence[Method] = ("board", "person", "refine", "origin")


def calibrate(
    take: StrPath,
    method: Method,
    *,
    rig: Rig | None = None,
    board: Board | None = None,
    monitor: Monitor | None = None,
) -> Calibration:
    """Place a take's sensors, as `voxcap calibrate` does. Nothing is written.

    Args:
        take: its folder. For "board", a folder of videos with their lens values will do.
        method: "board" or "person" start from nothing, "refine" improves a rig from any take of people, and "origin"
            sets the world frame from a board that lies on the floor at the take's end.
        rig: the one to start from; the take's own by default.
        board: as measured, for "board" and "origin"; by default, the one that the folder describes.
    """
    if method not in _METHODS:
        raise VoxcapError(f"{method!r} is not a way to calibrate. Choose from {', '.join(_METHODS)}.")
    folder = Path(take)
    with monitored(monitor):
        if method == "board" and video_paths(folder) and not any(folder.glob("*/depth")):
            return _from_videos(folder, board)
        opened = open_take(folder, rig=rig)
        if method == "board":
            return _from_board(opened, _measured(folder, board))
        if method == "origin":
            return _origin(opened, _measured(folder, board))
        import_extra("open3d", "refine")
        scenes = read_scenes(opened)
        with about(folder):
            return (calibrate_from_person if method == "person" else refine_rig)(opened.rig, scenes)


def check_rig_output(path: Path) -> None:
    if path.is_dir() or path.suffix.lower() != ".json":
        raise VoxcapError(f"{path} cannot hold a rig. Give a file name that ends in .json, such as rig.json.")


def save_calibration(path: Path, calibration: Calibration, *, from_nothing: bool) -> Path:
    """Write the rig and its picture, report what is in doubt, and return the rig's file.

    A poor rig that was made `from_nothing` never replaces a file, which may hold a good one. It gets another name.
    """
    check_rig_output(path)
    if from_nothing and calibration.faults and path.exists():
        path = path.with_suffix(".poor.json")
    write_rig(path, calibration.rig)
    write_calibration_picture(path.with_suffix(".png"), calibration)
    for note in calibration.notes:
        log.info("%s", note)
    for fault in dict.fromkeys(calibration.faults.values()):
        log.warning("%s: %s", ", ".join(name for name, own in calibration.faults.items() if own == fault), fault)
    return path


def _measured(folder: Path, board: Board | None) -> Board:
    if board := board or described_board(folder):
        return board
    raise unknown_board_size(folder)


def unknown_board_size(folder: Path) -> VoxcapError:
    return VoxcapError(
        f"{folder}: the board's size is not known, and it sets the rig's scale. "
        "Measure across all its squares, divide by their number, and give that with --square-mm."
    )


def _from_videos(folder: Path, board: Board | None) -> Calibration:
    videos = open_videos(folder)
    board = _measured(folder, board)
    detections = find_detections(board, videos.board_videos)
    with about(folder):
        return calibrate_from_board(videos.rig, [video.camera for video in videos.board_videos], board, detections)


def _from_board(take: Take, board: Board) -> Calibration:
    videos = read_board_videos(take)
    detections = find_detections(board, videos)
    rooms = read_rooms(take)
    with about(take.folder):
        calibration = calibrate_from_board(take.rig, [video.camera for video in videos], board, detections, rooms)
    return check_scale(calibration, board, depth_at(take, calibration.world_from_boards))


def _origin(take: Take, board: Board) -> Calibration:
    videos = read_board_videos(take)
    detections = find_detections(board, videos, LAST_SECONDS)
    rooms = read_rooms(take)
    with about(take.folder):
        return set_origin(take.rig, [video.camera for video in videos], board, detections, rooms)
