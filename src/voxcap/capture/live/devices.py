"""The sensors that are plugged in, as sources."""

from collections.abc import Callable
from typing import TypeVar

from voxcap.calibration.rig import Rig
from voxcap.capture.kinect.device import DEFAULT_SIZE, find_kinects, kinect_sources
from voxcap.capture.realsense.device import RealSenseSource, find_realsenses
from voxcap.capture.rig_matching import placed, sensor_with_serial
from voxcap.capture.source import Source
from voxcap.errors import VoxcapError, log

Device = TypeVar("Device")


def device_sources(rig: Rig | None, *, pictures: bool = False) -> list[Source]:
    """The rig's sensors, or with no rig all that are found, in the order in which they must start.

    With `pictures`, shots carry the colour and infrared images that calibration needs.
    """
    troubles: list[str] = []
    kinects = _found(find_kinects, "Azure Kinect", troubles)
    realsenses = _found(find_realsenses, "RealSense", troubles)
    serials = [kinect.serial for kinect in kinects] + [realsense.serial for realsense in realsenses]
    if not serials:
        raise VoxcapError("\n".join(["No sensor was found. Plug one in, and run `voxcap doctor`.", *troubles]))
    if rig is None:
        sources: list[Source] = [RealSenseSource(found.serial, None, pictures=pictures) for found in realsenses]
        return sources + (kinect_sources(kinects, [DEFAULT_SIZE] * len(kinects), pictures=pictures) if kinects else [])

    places = {serial: sensor for serial in serials if (sensor := sensor_with_serial(rig, serial)) is not None}
    if not places:
        raise VoxcapError(
            f"The rig's sensors ({', '.join(rig.names)}) are not among those plugged in ({', '.join(serials)}). "
            "Use the rig that was calibrated with these, or put each sensor's serial number in its name."
        )
    if absent := [sensor.name for sensor in rig.sensors if sensor not in places.values()]:
        log.warning("The rig's sensor %s was not found, and is left out. Run `voxcap doctor`.", ", ".join(absent))
    if spare := [serial for serial in serials if serial not in places]:
        log.warning("Sensor %s is not in the rig, or was not chosen from it, and is left out.", ", ".join(spare))
    sizes = {serial: (sensor.width, sensor.height) for serial, sensor in places.items()}
    sources = [RealSenseSource(r.serial, sizes[r.serial], pictures=pictures) for r in realsenses if r.serial in places]
    if kinects := [kinect for kinect in kinects if kinect.serial in places]:
        sources += kinect_sources(kinects, [sizes[kinect.serial] for kinect in kinects], pictures=pictures)
    for source in sources:
        source.sensor = placed(source.sensor, places[source.sensor.name])
    return sources


def _found(find: Callable[[], tuple[list[Device], int]], maker: str, troubles: list[str]) -> list[Device]:
    try:
        devices, unopened = find()
    except VoxcapError as error:
        troubles.append(f"For {maker}: {error}")
        return []
    if unopened:
        log.warning("%d %s sensor(s) are plugged in but could not be opened. Run `voxcap doctor`.", unopened, maker)
    return devices
