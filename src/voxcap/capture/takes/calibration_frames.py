"""The parts of a take that calibration works from."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np

from voxcap.calibration.board.detections import BoardVideo
from voxcap.calibration.colour_camera import ColourCamera, read_colour_camera
from voxcap.calibration.depth.depth_scene import DepthScene, split_scene
from voxcap.calibration.pinhole import lens_fields
from voxcap.calibration.sensor import Sensor
from voxcap.capture.takes.take import Take
from voxcap.errors import VoxcapError, log
from voxcap.files import read_bytes
from voxcap.progress import progress

SCENE_FRAMES = 40
_ROOM_FRAMES = 9
_DEPTH_CHECKS = 24
_SAME_INSTANT_S = 0.02
_MAX_PICTURE_BYTES = 150_000_000


def read_scenes(take: Take, frames: int = SCENE_FRAMES) -> list[DepthScene]:
    """Each sensor's room and people, in the rig's order, from at most `frames` frames spread over the take."""
    numbers = np.unique(np.linspace(0, len(take) - 1, frames).round().astype(int)).tolist()
    sets = {number: take[number] for number in progress(numbers, "Reading depth")}
    background = take.background()
    return [
        split_scene(
            sensor,
            {number: found.depth[sensor.name] for number, found in sets.items() if sensor.name in found.depth},
            background.get(sensor.name, ()),
            {number: found.masks[sensor.name] for number, found in sets.items() if sensor.name in found.masks},
        )
        for sensor in take.rig.sensors
    ]


def read_rooms(take: Take) -> list[np.ndarray]:
    """Each sensor's still points, in its own frame."""
    return [scene.room_m for scene in read_scenes(take, _ROOM_FRAMES)]


def depth_at(take: Take, times_s: Iterable[float]) -> Iterator[tuple[float, dict[str, np.ndarray]]]:
    """The depth images at a spread of these times, where the take has them."""
    times_s = list(times_s)
    for time_s in times_s[:: -(-len(times_s) // _DEPTH_CHECKS) or 1]:
        number = int(abs(take.times_s - time_s).argmin())
        if abs(take.times_s[number] - time_s) < _SAME_INSTANT_S:
            yield time_s, dict(take[number].depth)


def read_board_videos(take: Take) -> list[BoardVideo]:
    """Each sensor's colour pictures, or its infrared ones if it has no colour, in the rig's order."""
    return [_film(take.folder / sensor.name, sensor) for sensor in take.rig.sensors]


def check_picture_size(path: Path, picture: np.ndarray, camera: ColourCamera) -> None:
    if picture.shape[:2] != (camera.height, camera.width):
        raise VoxcapError(
            f"{path} is {picture.shape[1]} x {picture.shape[0]}, but its camera's lens values are for "
            f"{camera.width} x {camera.height}. Give the values for the resolution that was recorded."
        )


def _film(folder: Path, sensor: Sensor) -> BoardVideo:
    colour, infrared = _stamped_pictures(folder / "color"), _stamped_pictures(folder / "ir")
    if colour and ((folder / "color.json").exists() or not infrared):
        stamped, camera = colour, read_colour_camera(folder / "color.json")
    elif infrared:
        stamped, camera = infrared, ColourCamera(**lens_fields(sensor))
    else:
        raise VoxcapError(
            f"{folder} has no pictures in color/ or ir/ in which to find a board. Record or import without --rig, "
            "which keeps them, or run `voxcap calibrate person`."
        )

    def read(numbers: Sequence[int]) -> Iterator[np.ndarray | None]:
        pictures = (_read_grey(stamped[number][1], camera) for number in numbers)
        return (None if picture is None else sensor.unmirrored(picture) for picture in pictures)

    return BoardVideo(camera, np.array([time_us for time_us, _ in stamped]) / 1e6, read)


def _stamped_pictures(folder: Path) -> list[tuple[int, Path]]:
    paths = (path for path in folder.glob("*") if path.suffix.lower() in (".jpg", ".jpeg", ".png"))
    return sorted({int(path.stem): path for path in paths if path.stem.isdecimal() and len(path.stem) < 19}.items())


def _read_grey(path: Path, camera: ColourCamera) -> np.ndarray | None:
    data = np.frombuffer(read_bytes(path, _MAX_PICTURE_BYTES), np.uint8)
    flags = cv2.IMREAD_GRAYSCALE | cv2.IMREAD_ANYDEPTH | cv2.IMREAD_IGNORE_ORIENTATION
    if (picture := cv2.imdecode(data, flags) if len(data) else None) is None:
        log.warning("%s is damaged or cannot be read, and was skipped.", path)
    else:
        check_picture_size(path, picture, camera)
    return picture
