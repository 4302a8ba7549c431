"""The rig and its file, rig.json."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from voxcap.calibration.fields import check_version, parse_lens, parse_number, parse_pose
from voxcap.calibration.pinhole import LENS_FIELDS
from voxcap.calibration.sensor import Sensor
from voxcap.errors import VoxcapError, about
from voxcap.files import StrPath, read_json, write_text

RIG_VERSION = 2  # the newest. Version 2 adds mirrored images, and is written only for rigs that have them.
MAX_SENSORS = 32
MAX_IMAGE_SIDE = 4096
MAX_SENSOR_DISTANCE_M = 50.0
_MAX_FILE_BYTES = 1_000_000
_P2 = 3  # the one distortion term that is not symmetric from left to right
_FIELDS = ("name", *LENS_FIELDS, "depth_scale", "world_from_sensor")


@dataclass(frozen=True, eq=False)
class Rig:
    """Calibrated sensors in one world: metres, Z up, the floor at z = 0."""

    sensors: tuple[Sensor, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(sensor.name for sensor in self.sensors)

    def select(self, names: Sequence[str]) -> "Rig":
        """The named sensors alone, in the rig's order."""
        if not names or any(name not in self.names for name in names):
            unknown = ", ".join(repr(name) for name in names if name not in self.names) or "''"
            raise VoxcapError(f"The rig has no sensor named {unknown}. Choose from {', '.join(self.names)}.")
        return Rig(tuple(sensor for sensor in self.sensors if sensor.name in names))


def read_rig(path: StrPath) -> Rig:
    """Read and check a rig.json, or another program's calibration.

    Args:
        path: the file itself. A rig.json's poses are `world_from_sensor` (4, 4), in metres. The files of EasyMocap,
            Open3D, Anipose, caliscope and Pose2Sim are read as those programs define them, with depth in millimetres.
    """
    from voxcap.calibration.formats.other_programs import read_cameras, rig_of

    if (cameras := read_cameras(Path(path))) is not None:
        return rig_of(cameras, Path(path))
    document = read_json(path, _MAX_FILE_BYTES)
    with about(path, kind=ValueError):
        return _parse_rig(document)


def mirror_image(sensor: Sensor) -> Sensor:
    """The sensor that sees the same scene mirrored in the world's x = 0, through images flipped left to right."""
    flip_x = np.diag([-1.0, 1, 1, 1])
    return replace(
        sensor,
        cx=sensor.width - 1 - sensor.cx,
        distortion=tuple(-term if index == _P2 else term for index, term in enumerate(sensor.distortion)),
        world_from_sensor=flip_x @ sensor.world_from_sensor @ flip_x,
        flip_images=not sensor.flip_images,
    )


def rig_document(rig: Rig) -> dict[str, Any]:
    entries = [{key: np.asarray(getattr(sensor, key)).tolist() for key in _FIELDS} for sensor in rig.sensors]
    for entry, sensor in zip(entries, rig.sensors, strict=True):
        if sensor.flip_images:
            entry["flip_images"] = True
    return {"version": RIG_VERSION if any(sensor.flip_images for sensor in rig.sensors) else 1, "sensors": entries}


def write_rig(path: StrPath, rig: Rig) -> None:
    """Write a rig.json. If that fails, an existing file is left as it was.

    Args:
        path: the file to write.
        rig: its sensors go in in order.
    """
    write_text(path, json.dumps(rig_document(rig), indent=1) + "\n")


def _parse_rig(document: Any) -> Rig:
    if not isinstance(document, dict) or not isinstance(document.get("sensors"), list) or not document["sensors"]:
        raise ValueError('it has no "sensors" list. Make a rig with `voxcap calibrate`.')
    check_version(document, RIG_VERSION)
    if len(document["sensors"]) > MAX_SENSORS:
        raise ValueError(f"it lists {len(document['sensors'])} sensors. Keep at most {MAX_SENSORS}.")
    sensors = []
    for index, entry in enumerate(document["sensors"]):
        entry = entry if isinstance(entry, dict) else {}
        try:
            sensors.append(parse_sensor(entry))
        except ValueError as error:
            raise ValueError(f"sensor {entry.get('name', f'number {index + 1}')}: {error}") from error
    if _parse_flag(document, "mirrored"):
        sensors = [mirror_image(sensor) for sensor in sensors]
    rig = Rig(tuple(sensors))
    if repeated := [name for name in rig.names if rig.names.count(name) > 1]:
        raise ValueError(f"two sensors are named {repeated[0]}. Give each the name of its own folder.")
    return rig


def parse_sensor(entry: dict[str, Any]) -> Sensor:
    """A sensor from its fields in rig.json. Raises ValueError with the cause and the remedy."""
    if "mirrored" in entry:
        raise ValueError(
            '"mirrored" belongs beside "version", and says that the whole rig was calibrated from mirrored images. '
            'If this sensor\'s lens and pose are the true ones and only its images are mirrored, write "flip_images".'
        )
    if missing := [key for key in _FIELDS if key not in entry]:
        raise ValueError(f'the field "{missing[0]}" is missing. Add it; every sensor needs {", ".join(_FIELDS)}.')
    name = entry["name"]
    if not isinstance(name, str) or not name.strip(". ") or re.search(r"[/\\:\0]", name):
        raise ValueError('"name" cannot be the name of a folder. Use one such as "cam0".')
    return Sensor(
        name=name,
        **parse_lens(entry, MAX_IMAGE_SIDE),
        depth_scale=parse_number(entry, "depth_scale", 1e-6, 0.05, "metres per unit (0.001 for millimetres)"),
        world_from_sensor=parse_pose(entry, "world_from_sensor", MAX_SENSOR_DISTANCE_M),
        flip_images=_parse_flag(entry, "flip_images"),
    )


def _parse_flag(entry: dict[str, Any], key: str) -> bool:
    value = entry.get(key, False)
    if value not in (True, False):
        raise ValueError(f'"{key}" is {value!r:.80}. Write true or false, without quotation marks.')
    return bool(value)
