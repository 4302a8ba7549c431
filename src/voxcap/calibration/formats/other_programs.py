"""Telling which program wrote a calibration, and making a rig of its cameras."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from voxcap.calibration.formats.camera import MAX_FILE_BYTES, Camera
from voxcap.calibration.formats.camera_toml import read_camera_toml
from voxcap.calibration.formats.easymocap import read_easymocap
from voxcap.calibration.formats.open3d_json import is_open3d, open3d_cameras
from voxcap.calibration.poses import invert
from voxcap.calibration.rig import MAX_SENSORS, Rig, parse_sensor
from voxcap.calibration.sensor import Sensor
from voxcap.errors import VoxcapError, about, log
from voxcap.files import read_json

_UNITS_M = {"metres": 1.0, "centimetres": 0.01, "millimetres": 0.001}
_FARTHEST_M = 12.0  # from the world's origin. The largest unit that keeps the cameras within this is theirs.


def read_cameras(path: Path) -> list[Camera] | None:
    """The cameras in another program's file or folder, in metres; None if it should be a rig.json."""
    with about(path, kind=ValueError):
        cameras = _cameras(path)
    if cameras is None:
        return None
    names = [camera.name for camera in cameras]
    if not 0 < len(names) <= MAX_SENSORS or len(set(names)) < len(names):
        raise VoxcapError(
            f"{path} describes {len(names)} cameras, under {len(set(names))} names. "
            f"Give a calibration of 1 to {MAX_SENSORS} cameras, each with a name of its own."
        )
    farthest = max(np.linalg.norm(camera.camera_from_world[:3, 3]) for camera in cameras)
    unit = next((name for name, unit_m in _UNITS_M.items() if farthest * unit_m < _FARTHEST_M), "millimetres")
    if unit != "metres":
        log.info("%s states no unit. From the cameras' distances it was read as %s.", path, unit)
    for camera in cameras:
        camera.camera_from_world[:3, 3] *= _UNITS_M[unit]
    return cameras


def rig_of(cameras: Sequence[Camera], path: Path) -> Rig:
    """The cameras as depth sensors that read millimetres. `path` is their file, for messages."""
    if unsized := [camera.name for camera in cameras if camera.size is None]:
        raise VoxcapError(
            f"{path} does not give the size of {unsized[0]}'s images. Give it to `voxcap import` with --rig, "
            "which takes the size from the images, and use the rig.json that it writes."
        )
    with about(path):
        return Rig(tuple(sensor_of(camera) for camera in cameras))


def sensor_of(camera: Camera, size: tuple[int, int] | None = None) -> Sensor:
    """The camera as a depth sensor. With a `size`, its lens is scaled to images of that width and height."""
    own_size = camera.size or size or (0, 0)
    width, height = size or own_size
    zoom = width / own_size[0] if own_size[0] > 0 else 1.0
    if abs(zoom * own_size[1] - height) > 1:
        raise VoxcapError(
            f"{camera.name} was calibrated at {own_size[0]} x {own_size[1]}, and its depth images are {width} x "
            f"{height}, which is another shape. Use the depth camera's calibration, or depth aligned to the colour."
        )
    entry = {
        "name": camera.name,
        "width": width,
        "height": height,
        "fx": camera.matrix[0, 0] * zoom,
        "fy": camera.matrix[1, 1] * zoom,
        "cx": (camera.matrix[0, 2] + 0.5) * zoom - 0.5,
        "cy": (camera.matrix[1, 2] + 0.5) * zoom - 0.5,
        "distortion": camera.distortion,
        "depth_scale": 0.001,
        "world_from_sensor": invert(camera.camera_from_world),
    }
    with about(f"camera {camera.name}", kind=ValueError):
        return parse_sensor(entry)


def _cameras(path: Path) -> list[Camera] | None:
    if path.is_dir():
        return _in_folder(path)
    if path.suffix.lower() in (".yml", ".yaml"):
        return read_easymocap(path)
    if path.suffix.lower() == ".toml":
        return read_camera_toml(path)
    document = read_json(path, MAX_FILE_BYTES)
    return open3d_cameras(document, path.stem) if is_open3d(document) else None


def _in_folder(folder: Path) -> list[Camera] | None:
    """EasyMocap's pair of files, or one of Open3D's files for each camera."""
    if (folder / "intri.yml").exists():
        return read_easymocap(folder / "intri.yml")
    cameras = []
    for path in sorted(folder.glob("*.json"))[: 2 * MAX_SENSORS]:
        if is_open3d(document := read_json(path, MAX_FILE_BYTES)):
            found = open3d_cameras(document, path.stem)
            cameras += [replace(found[0], name=path.stem)] if len(found) == 1 else found
    return cameras or None
