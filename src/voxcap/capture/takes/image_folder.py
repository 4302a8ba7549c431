"""A folder of one sensor's depth images, in PNG, TIFF, PGM or NPY, as a recording."""

import struct
from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from voxcap.calibration.formats.open3d_json import open3d_lens
from voxcap.calibration.formats.other_programs import sensor_of
from voxcap.calibration.rig import MAX_IMAGE_SIDE
from voxcap.calibration.sensor import Sensor
from voxcap.capture.source import Shot
from voxcap.capture.takes.depth_png import PNG_START
from voxcap.capture.takes.depth_values import DepthUnit, likely_unit_m
from voxcap.capture.takes.image_times import image_times
from voxcap.capture.takes.recording import Recording
from voxcap.capture.takes.take import MAX_FRAMES
from voxcap.errors import VoxcapError, about, log
from voxcap.files import read_bytes, read_json

_SUFFIXES = (".png", ".tif", ".tiff", ".pgm", ".npy")
_MAX_IMAGE_BYTES = 150_000_000
_MAX_LENS_BYTES = 100_000
_LENS_FILES = ("intrinsic.json", "intrinsics.json", "camera_intrinsic.json")  # as Open3D's recorders name them
_NOT_SENSORS = ("color", "colour", "rgb", "ir", "mask", "masks", "background")
_DEPTH_FOLDERS = ("depth", "depths", "depth_images")
_LONE_IMAGE_PERIOD_S = 1 / 30


@dataclass(frozen=True, kw_only=True)
class ImageOptions:
    """What the user says of folders of images. What is None is worked out.

    Attributes:
        frame_rate_hz, time_unit: as for `image_times`.
        depth_unit_m: metres per unit of the readings.
    """

    frame_rate_hz: float | None = None
    time_unit: str | None = None
    depth_unit_m: float | None = None


def sensor_folders(folder: Path) -> list[Path]:
    """The folder itself if it holds depth images, directly or in depth/. Otherwise those in it that do."""
    depth = depth_folder(folder)
    if depth != folder and not depth_paths(depth):  # depth/cam0, depth/cam1 ...
        folder = depth
    inner = [
        each
        for each in sorted(folder.iterdir())
        if each.is_dir() and each.name.lower() not in (*_NOT_SENSORS, *_DEPTH_FOLDERS) and not each.name.startswith(".")
        if depth_paths(depth_folder(each))
    ]
    own = depth_paths(depth_folder(folder))
    # A picture beside the sensors' folders, such as rig.png, is not depth.
    if inner and not any(character.isdigit() for path in own for character in path.stem):
        return inner
    return [folder] if own else []


def depth_paths(folder: Path) -> list[Path]:
    """The images in a folder; where colour and depth lie together, those with "depth" in their names."""
    if not folder.is_dir():
        return []
    paths = [path for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES and not path.name.startswith(".")]
    if len(paths) > MAX_FRAMES:
        raise VoxcapError(f"{folder} holds over {MAX_FRAMES:,} images. Split it.")
    return sorted([path for path in paths if "depth" in path.name.lower()] or paths)


def sensor_name(folder: Path) -> str:
    folder = folder.resolve()
    return folder.parent.name if folder.name.lower() in (*_DEPTH_FOLDERS, "background") else folder.name


def open_image_folder(folder: Path, options: ImageOptions, likely_depth_scale: float | None) -> Recording:
    """One of `sensor_folders` as a recording. Its lens is known only if Open3D's intrinsic.json is beside the images.

    Args:
        likely_depth_scale: the rig's, which holds for 16-bit images unless `options` gives another.
    """
    paths = depth_paths(depth_folder(folder))
    timed = image_times(paths, options.frame_rate_hz, options.time_unit)
    first = next((image for _, path in timed if (image := read_image(path)) is not None and image.any()), None)
    if first is None:
        raise VoxcapError(f"{folder} has no depth image with any reading in it. Check that it is the right folder.")
    unit_m = options.depth_unit_m or (likely_depth_scale if first.dtype == np.uint16 else None)
    if unit_m is None:
        unit_m = likely_unit_m(first)
        log.info("%s: from its size, depth was read in units of %g m. --depth-unit overrides this.", folder, unit_m)
    unit = DepthUnit.of(unit_m)
    times_us = np.array([time_us - timed[0][0] for time_us, _ in timed], float)
    return Recording(
        path=folder,
        serial="",
        sensor=replace(_lens(folder, first.shape), name=sensor_name(folder), depth_scale=unit.depth_scale),
        colour_camera=None,
        period_s=float(np.median(np.diff(times_us))) / 1e6 if len(timed) > 1 else _LONE_IMAGE_PERIOD_S,
        duration_s=float(times_us[-1]) / 1e6,
        clock="computer",
        shots=partial(_shots, timed, folder / "mask", unit, first.shape),
    )


def read_images(paths: list[Path], depth_scale: float, unit_m: float | None) -> list[np.ndarray]:
    """Untimed images, such as those of the empty room, as uint16 in `depth_scale`."""
    images = []
    for path in paths:
        if (image := read_image(path)) is not None:
            own_m = unit_m or (depth_scale if image.dtype == np.uint16 else likely_unit_m(image))
            images.append(DepthUnit(own_m / depth_scale, depth_scale).stored(image))
    return images


def read_image(path: Path) -> np.ndarray | None:
    """(height, width) readings of any type, or None with a warning if the file is damaged."""
    image = _decoded(path)
    if image is None:
        log.warning("%s is damaged or cannot be read, and was skipped.", path)
        return None
    image = image.squeeze()
    if image.ndim == 3 and image.itemsize > 1 and (image[..., :3] == image[..., :1]).all():
        image = image[..., 0]
    if image.ndim != 2 or image.itemsize == 1 or image.dtype.kind not in "uif" or max(image.shape) > MAX_IMAGE_SIDE:
        raise VoxcapError(
            f"{path} holds {' x '.join(map(str, image.shape))} values of type {image.dtype}, so it is not one depth "
            "image. Save the sensor's raw depth, one image a file, with 16 bits or more and one channel."
        )
    return np.array(image, image.dtype.newbyteorder("="), order="C")


def _decoded(path: Path) -> np.ndarray | None:
    try:
        if path.suffix.lower() == ".npy":
            array = np.load(path, mmap_mode="r", allow_pickle=False)
            return array if isinstance(array, np.ndarray) and array.nbytes <= _MAX_IMAGE_BYTES else None
        data = read_bytes(path, _MAX_IMAGE_BYTES)
        if data.startswith(PNG_START) and max(struct.unpack(">II", data[16:24])) > MAX_IMAGE_SIDE:
            raise VoxcapError(f"{path} is over {MAX_IMAGE_SIDE} pixels a side. Give the sensor's own depth images.")
        return cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    except (ValueError, OSError, EOFError, struct.error, cv2.error):
        return None


def depth_folder(folder: Path) -> Path:
    """Its depth/ if it has one, or else itself."""
    inner = (each for each in folder.iterdir() if each.name.lower() in _DEPTH_FOLDERS and each.is_dir())
    return next(inner, folder)


def _lens(folder: Path, shape: tuple[int, ...]) -> Sensor:
    """Its focal length is NaN if nothing states it."""
    height, width = shape
    for path in (place / name for place in (folder, folder.parent) for name in _LENS_FILES):
        if path.is_file():
            document = read_json(path, _MAX_LENS_BYTES)
            if isinstance(document, dict) and "intrinsic_matrix" in document:
                with about(path, kind=ValueError), about(path):
                    return sensor_of(open3d_lens("lens", document), (width, height))
    return Sensor(name="", width=width, height=height, fx=np.nan, fy=np.nan, cx=np.nan, cy=np.nan)


def _shots(
    timed: list[tuple[int, Path]], masks: Path, unit: DepthUnit, shape: tuple[int, ...], _pictures: bool
) -> Generator[Shot, None, None]:
    for time_us, path in timed:
        if (image := read_image(path)) is None:
            continue
        if image.shape != shape:
            raise VoxcapError(
                f"{path} is {image.shape[1]} x {image.shape[0]}, and the images before it are {shape[1]} x {shape[0]}. "
                "Keep only one sensor's depth images in a folder."
            )
        mask_path = masks / f"{path.stem}.png"
        mask = _decoded(mask_path) if mask_path.is_file() else None
        if mask is not None:
            mask = np.where(np.atleast_3d(mask)[..., :3].any(axis=2), 255, 0).astype(np.uint8)
        yield Shot(time_us=time_us, depth=unit.stored(image), mask=mask)
