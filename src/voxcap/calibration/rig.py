"""The rig and its file, rig.json."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from voxcap.calibration.fields import check_version, parse_lens, parse_number, parse_pose
from voxcap.calibration.pinhole import LENS_FIELDS
from voxcap.calibration.sensor import Sensor
from voxcap.errors import VoxcapError, about
from voxcap.files import StrPath, read_json, write_text

RIG_VERSION = 1
MAX_SENSORS = 32
MAX_IMAGE_SIDE = 4096
MAX_SENSOR_DISTANCE_M = 50.0
_MAX_FILE_BYTES = 1_000_000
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
    """Read and check a rig.json.

    Args:
        path: the file itself. Its poses are `world_from_sensor` (4, 4), in metres.
    """
    document = read_json(path, _MAX_FILE_BYTES)
    with about(path, kind=ValueError):
        return _parse_rig(document)


def rig_document(rig: Rig) -> dict[str, Any]:
    entries = [{key: np.asarray(getattr(sensor, key)).tolist() for key in _FIELDS} for sensor in rig.sensors]
    return {"version": RIG_VERSION, "sensors": entries}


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
            sensors.append(_parse_sensor(entry))
        except ValueError as error:
            raise ValueError(f"sensor {entry.get('name', f'number {index + 1}')}: {error}") from error
    rig = Rig(tuple(sensors))
    if repeated := [name for name in rig.names if rig.names.count(name) > 1]:
        raise ValueError(f"two sensors are named {repeated[0]}. Give each the name of its own folder.")
    return rig


def _parse_sensor(entry: dict[str, Any]) -> Sensor:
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
    )
