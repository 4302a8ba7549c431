"""A shot's images as they travel: the same PNG and JPEG files that a take holds."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass

import cv2
import numpy as np

from voxcap.calibration.sensor import Sensor
from voxcap.capture.network.messages import MessageError
from voxcap.capture.source import Shot
from voxcap.capture.takes.depth_png import PNG_START, decode_depth, encode_depth

_JPEG_QUALITY = 95
_PNG_HEADER = struct.Struct(">8s4x4sII")  # signature, first chunk's kind, width, height


@dataclass(frozen=True, kw_only=True)
class PackedShot:
    """One sensor's compressed images of one instant.

    Attributes:
        node_s: when it was taken, by the node's `time.perf_counter`.
        take_us: for a replay, its time in the take.
        files: "depth", and any of "mask", "infrared" and "colour".
    """

    node_s: float
    files: Mapping[str, bytes]
    take_us: int = 0

    @property
    def size_bytes(self) -> int:
        return sum(map(len, self.files.values()))


def compress(shot: Shot) -> dict[str, bytes]:
    """The files of a `PackedShot`. Only colour that the sensor gave uncompressed loses anything."""
    grey = {"depth": shot.depth, "mask": shot.mask, "infrared": shot.infrared}
    files = {kind: _png(image) for kind, image in grey.items() if image is not None}
    if isinstance(shot.colour, np.ndarray):
        files["colour"] = cv2.imencode(".jpg", shot.colour, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1].tobytes()
    elif shot.colour is not None:
        files["colour"] = shot.colour
    return files


def decompress(files: Mapping[str, bytes], sensor: Sensor, *, time_us: int, arrival_s: float) -> Shot:
    """The shot again. Raises `MessageError` unless each image is whole and of the sensor's size."""
    depth = _pixels(files.get("depth", b""), sensor)
    if depth.dtype != np.uint16 or depth.ndim != 2:
        raise MessageError("its depth is not a 16-bit grey image")
    mask = _pixels(files["mask"], sensor) if "mask" in files else None
    return Shot(
        time_us=time_us,
        arrival_s=arrival_s,
        depth=depth,
        mask=mask if mask is None or mask.ndim == 2 else mask[..., :3].max(axis=2),
        infrared=_pixels(files["infrared"], sensor) if "infrared" in files else None,
        colour=files.get("colour"),
    )


def prepare_to_decompress() -> None:
    """Load the compiled decoder, which would otherwise hold up the first images for a second or more."""
    decode_depth(encode_depth(np.zeros((2, 2), np.uint16)), 2, 2)


def _png(image: np.ndarray) -> bytes:
    is_16_bit_grey = image.dtype == np.uint16 and image.ndim == 2
    return encode_depth(image) if is_16_bit_grey else cv2.imencode(".png", image)[1].tobytes()


def _pixels(png: bytes, sensor: Sensor) -> np.ndarray:
    expected = (PNG_START, b"IHDR", sensor.width, sensor.height)
    if len(png) < _PNG_HEADER.size or _PNG_HEADER.unpack_from(png) != expected:  # so a huge image costs nothing
        raise MessageError(f"an image is not a PNG of {sensor.width} x {sensor.height} pixels")
    image = decode_depth(png, sensor.width, sensor.height)
    if image is None:
        image = cv2.imdecode(np.frombuffer(png, np.uint8), cv2.IMREAD_UNCHANGED)
    if image is None:
        raise MessageError("an image is damaged")
    return image
