"""A take's PNG files."""

import struct
from pathlib import Path

import cv2
import numpy as np

from voxcap.calibration.sensor import Sensor
from voxcap.capture.takes.depth_png import PNG_START, decode_depth, encode_depth
from voxcap.errors import VoxcapError, log
from voxcap.files import replacing

_PNG_END = b"IEND"
_MAX_FILE_BYTES = 150_000_000


def image_name(time_us: int) -> str:
    return f"{time_us:012d}.png"


def write_png(path: Path, image: np.ndarray) -> None:
    is_depth = image.dtype == np.uint16 and image.ndim == 2
    with replacing(path) as temporary:
        temporary.write_bytes(encode_depth(image) if is_depth else cv2.imencode(".png", image)[1].tobytes())


def read_depth(path: Path, sensor: Sensor) -> np.ndarray | None:
    """The image, or None with a warning if it is damaged. One of the wrong kind is an error."""
    image = _read_png(path, sensor)
    if image is not None and (image.dtype != np.uint16 or image.ndim != 2):
        raise VoxcapError(
            f"{path} has {image.itemsize * 8} bits and {image.size // (sensor.width * sensor.height)} channel(s), "
            "so it is a picture rather than depth. Save the sensor's raw depth as a 16-bit greyscale PNG."
        )
    return image


def read_mask(path: Path, sensor: Sensor) -> np.ndarray | None:
    image = _read_png(path, sensor)
    return image if image is None or image.ndim == 2 else image[..., :3].max(axis=2)


def is_same_depth(first: Path, second: Path, sensor: Sensor) -> bool:
    """Whether two files hold the same bytes, which are an image with readings."""
    try:
        size = first.stat().st_size
        if size != second.stat().st_size or size > _MAX_FILE_BYTES or first.read_bytes() != second.read_bytes():
            return False
    except OSError:
        return False
    return (depth := read_depth(second, sensor)) is not None and bool(depth.any())


def _read_png(path: Path, sensor: Sensor) -> np.ndarray | None:
    try:
        data = path.read_bytes() if path.stat().st_size <= _MAX_FILE_BYTES else b""
    except OSError:
        data = b""
    image = None
    if data.startswith(PNG_START) and data.rfind(_PNG_END) > 24 and data[12:16] == b"IHDR":
        # The header is checked before decoding, so that a huge image costs nothing.
        width, height = struct.unpack(">II", data[16:24])
        if (width, height) != (sensor.width, sensor.height):
            raise VoxcapError(
                f"{path} is {width} x {height}, but rig.json says that {sensor.name} is {sensor.width} x "
                f"{sensor.height}. Use the rig that was calibrated for this sensor mode."
            )
        if (image := decode_depth(data, width, height)) is None:
            image = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    if image is None:
        log.warning("%s is damaged or cannot be read, and was skipped.", path)
    return image
