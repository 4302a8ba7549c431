"""Finding a device's place in a calibrated rig."""

import re
from dataclasses import replace

import numpy as np

from voxcap.calibration.rig import Rig
from voxcap.calibration.sensor import Sensor
from voxcap.errors import VoxcapError

_MAX_LENS_DIFFERENCE = 0.05


def is_calibrated(rig: Rig) -> bool:
    """A take that was recorded or imported without a rig has every sensor at the origin."""
    return not all(np.array_equal(sensor.world_from_sensor, np.eye(4)) for sensor in rig.sensors)


def require_calibrated(rig: Rig, where: object) -> Rig:
    if not is_calibrated(rig):
        raise VoxcapError(
            f"{where} is not calibrated: every sensor stands at the origin. "
            "Run `voxcap calibrate`, then give the rig that it writes with --rig, or copy it over the take's rig.json."
        )
    return rig


def sensor_with_serial(rig: Rig, serial: str) -> Sensor | None:
    """The sensor whose name is the serial number, or has it as one word, as in `left-001514394512`."""
    if serial in rig.names:
        return rig.sensors[rig.names.index(serial)]
    word = re.compile(rf"(?<![0-9a-z]){re.escape(serial)}(?![0-9a-z])", re.IGNORECASE)
    found = [sensor for sensor in rig.sensors if serial and word.search(sensor.name)]
    if len(found) > 1:
        raise VoxcapError(
            f"The rig's sensors {found[0].name} and {found[1].name} both carry the serial number {serial}. Rename one."
        )
    return found[0] if found else None


def placed(factory: Sensor, calibrated: Sensor) -> Sensor:
    """The rig's sensor, once the device is known to be in the mode that it was calibrated in."""
    if (factory.width, factory.height) != (calibrated.width, calibrated.height) or (
        abs(factory.fx / calibrated.fx - 1) > _MAX_LENS_DIFFERENCE
    ):
        raise VoxcapError(
            f"Sensor {calibrated.name} gives {factory.width} x {factory.height} images with a focal length of "
            f"{factory.fx:.0f} pixels, but the rig has {calibrated.width} x {calibrated.height} and "
            f"{calibrated.fx:.0f}. Use the depth mode that it was calibrated in, or calibrate again."
        )
    return replace(calibrated, depth_scale=factory.depth_scale)
