"""A folder of videos of a board, one a camera, with their lens values in caliscope's files or in Voxcap's own."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from voxcap.calibration.board.detections import BoardVideo
from voxcap.calibration.board.pattern import Board
from voxcap.calibration.colour_camera import ColourCamera, parse_colour_camera, read_colour_camera
from voxcap.calibration.pinhole import lens_fields
from voxcap.calibration.rig import MAX_IMAGE_SIDE, MAX_SENSORS, Rig
from voxcap.calibration.sensor import Sensor
from voxcap.capture.takes.calibration_frames import check_picture_size
from voxcap.errors import VoxcapError, log
from voxcap.files import read_text
from voxcap.motion.formats.delimited_text import DelimitedText, key

VIDEO_SUFFIXES = (".mp4", ".mov", ".avi", ".m4v", ".webm")
MAX_VIDEO_FRAMES = 1_000_000
_MAX_TOML_BYTES = 1_000_000
_MAX_TIMESTAMP_BYTES = 200_000_000


@dataclass(frozen=True, eq=False)
class Videos:
    """`rig` has a sensor for each video, named after it, with that camera's lens and no pose yet."""

    rig: Rig
    board_videos: list[BoardVideo]


def video_paths(folder: Path) -> list[Path]:
    return sorted(p for p in folder.glob("*") if p.suffix.lower() in VIDEO_SUFFIXES and not p.name.startswith("."))


def open_videos(folder: Path) -> Videos:
    """The videos must start together, unless timestamps.csv gives each frame's `cam_id` and `frame_time`."""
    paths = video_paths(folder)
    if not 2 <= len(paths) <= MAX_SENSORS or len({path.stem for path in paths}) < len(paths):
        raise VoxcapError(
            f"{folder} holds {len(paths)} video(s). Give from 2 to {MAX_SENSORS}, one a camera, with different names."
        )
    stamps = _timestamps(folder / "timestamps.csv") if (folder / "timestamps.csv").exists() else None
    sensors, board_videos = [], []
    for path in paths:
        camera = _camera(path)
        lens = lens_fields(camera)
        if max(camera.width, camera.height) > MAX_IMAGE_SIDE:
            raise VoxcapError(f"{path} is over {MAX_IMAGE_SIDE} pixels a side. BoardVideo at a lower resolution.")
        sensors.append(Sensor(name=path.stem, **lens))
        board_videos.append(BoardVideo(ColourCamera(**lens), _times_s(path, stamps), partial(_read, path, camera)))
    return Videos(Rig(tuple(sensors)), board_videos)


def described_board(folder: Path) -> Board | None:
    """The board in the folder's charuco.toml, if there is one."""
    if not (path := folder / "charuco.toml").exists():
        return None
    fields = _toml(path)
    try:
        return Board(
            square_m=float(fields["square_size_override_cm"]) / 100,
            columns=int(fields["columns"]),
            rows=int(fields["rows"]),
            dictionary=str(fields["dictionary"]).upper(),
            marker_share=float(fields["aruco_scale"]),
        )
    except (KeyError, TypeError, ValueError, OverflowError, VoxcapError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise VoxcapError(f"{path}: {cause}. Mend the file, or describe the board with --square-mm.") from error


def _toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path, _MAX_TOML_BYTES))
    except (ValueError, RecursionError) as error:
        raise VoxcapError(f"{path} is not valid TOML ({error}). Mend that place, or restore the file.") from error


def _camera_number(video: Path) -> int:
    if not (numbers := re.findall(r"[0-9]+", video.stem)):
        raise VoxcapError(f"{video} has no camera number in its name. Name it like cam_0{video.suffix}.")
    return int(numbers[-1])


def _camera(video: Path) -> ColourCamera:
    own, array = video.with_suffix(".json"), video.with_name("camera_array.toml")
    if own.exists():
        return read_colour_camera(own)
    if not array.exists():
        raise VoxcapError(f"{video} has no lens values. Put them beside it, in {own.name} or {array.name}.")
    number = _camera_number(video)
    try:
        entry = _toml(array)["cameras"][str(number)]
        (width, height), ((fx, _, cx), (_, fy, cy), _) = entry["size"], entry["matrix"]
        if entry.get("fisheye"):
            raise ValueError("its lens is a fisheye, which Voxcap has no model for")
        lens = {"width": width, "height": height, "fx": fx, "fy": fy, "cx": cx, "cy": cy}
        return parse_colour_camera({**lens, "distortion": entry["distortions"], "depth_from_color": np.eye(4)})
    except (KeyError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise VoxcapError(
            f"{array}, camera {number}: {cause}. "
            f"{video.name} needs [cameras.{number}] with size, matrix and distortions."
        ) from error


def _timestamps(path: Path) -> np.ndarray:
    """(N, 2): camera number and seconds."""
    sheet = DelimitedText(path, _MAX_TIMESTAMP_BYTES)
    for line, cells in sheet.head:
        names = [key(cell) for cell in cells]
        if "camid" in names and "frametime" in names:
            return sheet.table(sheet.rows(line), [names.index("camid"), names.index("frametime")])
    raise VoxcapError(f"{path} has no columns cam_id and frame_time. Add them, or remove it if the videos are in step.")


def _times_s(video: Path, stamps: np.ndarray | None) -> np.ndarray:
    capture = cv2.VideoCapture(str(video.resolve()))
    count, rate = int(capture.get(cv2.CAP_PROP_FRAME_COUNT)), capture.get(cv2.CAP_PROP_FPS)
    capture.release()
    if count < 1 or not rate > 0:
        raise VoxcapError(f"{video} is damaged, or is not a video that OpenCV reads. Convert it to H.264 in .mp4.")
    if count > MAX_VIDEO_FRAMES:
        raise VoxcapError(f"{video} has over {MAX_VIDEO_FRAMES:,} frames. Cut it to the part that shows the board.")
    if stamps is None:
        return np.arange(count) / rate
    times_s = np.sort(stamps[(stamps[:, 0] == _camera_number(video)) & ~np.isnan(stamps[:, 1]), 1])
    if len(times_s) != count:
        raise VoxcapError(
            f"{video.with_name('timestamps.csv')} has {len(times_s)} times for {video.name}, which has {count} frames. "
            "Give one a frame, or remove the file if the videos are in step."
        )
    return times_s


def _read(video: Path, camera: ColourCamera, numbers: Sequence[int]) -> Iterator[np.ndarray | None]:
    capture, position, ended = cv2.VideoCapture(str(video.resolve())), 0, False
    try:
        for number in numbers:
            while position <= number and capture.grab():
                position += 1
            found, picture = capture.retrieve() if position > number else (False, None)
            if found and picture is not None:
                check_picture_size(video, picture, camera)
                yield cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY)
                continue
            if not ended:
                log.warning("%s is cut off or damaged at frame %d. What could be read was used.", video, position)
            ended = True
            yield None
    finally:
        capture.release()
