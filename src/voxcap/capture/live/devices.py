"""The sensors that are plugged in, as sources."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from voxcap.calibration.rig import Rig
from voxcap.calibration.sensor import Sensor
from voxcap.capture.kinect.device import kinect_sources
from voxcap.capture.kinect.k4a import Library
from voxcap.capture.kinect.loading import load_k4a, named_library
from voxcap.capture.kinect.wiring import Kinect, find_kinects, sync_roles
from voxcap.capture.realsense.device import RealSenseSource
from voxcap.capture.realsense.plugged_in import PluggedIn
from voxcap.capture.rig_matching import placed, sensor_with_serial
from voxcap.capture.source import Source
from voxcap.capture.sync import Sync
from voxcap.errors import VoxcapError, log


@dataclass(frozen=True, kw_only=True)
class DeviceOptions:
    """`k4a_library` stands in for the Azure Kinect's own library. `sync.master` may also be a sensor's name."""

    sync: Sync = field(default_factory=Sync)
    k4a_library: Path | None = None


@dataclass(kw_only=True)
class Devices:
    """What is plugged in. `k4a` and `realsenses` are None if their library does not load."""

    k4a: Library | None = None
    kinects: Sequence[Kinect] = ()
    realsenses: PluggedIn | None = None

    @property
    def realsense_serials(self) -> list[str]:
        return [] if self.realsenses is None else [found.serial for found in self.realsenses.found]

    @property
    def serials(self) -> list[str]:
        return [kinect.serial for kinect in self.kinects] + self.realsense_serials


def device_sources(rig: Rig | None, *, pictures: bool = False, options: DeviceOptions | None = None) -> list[Source]:
    """The rig's sensors, or with no rig all that are found, in the order in which they must start.

    With `pictures`, shots carry the colour and infrared images that calibration needs.
    """
    options, devices = options or DeviceOptions(), Devices()
    troubles: list[str] = []
    with _noting("Azure Kinect or Femto", troubles, fatal=named_library(options.k4a_library) is not None):
        devices.k4a = load_k4a(options.k4a_library)
        devices.kinects, refusals = find_kinects(devices.k4a)
        _warn_of(refusals, devices.k4a.model)
    with _noting("RealSense", troubles):
        devices.realsenses = PluggedIn()
        _warn_of(devices.realsenses.refusals, "RealSense")
    if not devices.serials:
        raise VoxcapError("\n".join(["No sensor was found. Plug one in, and run `voxcap doctor`.", *troubles]))
    return sources_of(devices, rig, options.sync, pictures=pictures)


def sources_of(devices: Devices, rig: Rig | None, sync: Sync, *, pictures: bool) -> list[Source]:
    """As `device_sources`, for devices that have been found."""
    places = {} if rig is None else _places(rig, devices.serials)
    chosen = devices.serials if rig is None else list(places)
    sizes = {serial: (sensor.width, sensor.height) for serial, sensor in places.items()}
    sync = with_master_serial(sync, chosen, rig)
    sources: list[Source] = []
    if devices.realsenses is not None:
        serials = [serial for serial in devices.realsense_serials if serial in chosen]
        roles = sync.roles(serials) or dict.fromkeys(serials, "free")
        sources += [
            RealSenseSource(
                devices.realsenses,
                serial,
                sizes.get(serial),
                pictures=pictures,
                role=roles[serial],
                rate_hz=sync.trigger_hz or 30,
            )
            for serial in sorted(serials, key=lambda serial: serial != sync.master)  # unlike Kinects, the master first
        ]
    if devices.k4a is not None and (kinects := [kinect for kinect in devices.kinects if kinect.serial in chosen]):
        roles = sync_roles(kinects, devices.kinects, sync)
        sources += kinect_sources(devices.k4a, kinects, sizes, roles, trigger_hz=sync.trigger_hz, pictures=pictures)
    for source in sources if rig is not None else ():
        source.sensor = placed(source.sensor, places[source.sensor.name])
    return sources


def with_master_serial(sync: Sync, serials: Sequence[str], rig: Rig | None) -> Sync:
    """The same, with the master's serial number as the device spells it."""
    if sync.master is None:
        return sync
    for serial in serials:
        sensor = None if rig is None else sensor_with_serial(rig, serial)
        if sync.master.strip().lower() in (serial.lower(), sensor and sensor.name.lower()):
            return replace(sync, master=serial)
    raise VoxcapError(
        f"--master {sync.master} is not among the sensors in use ({', '.join(serials)}). Give one of those."
    )


def _places(rig: Rig, serials: Sequence[str]) -> dict[str, Sensor]:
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
    return places


@contextmanager
def _noting(make: str, troubles: list[str], *, fatal: bool = False) -> Iterator[None]:
    """One make's library may be missing, so long as the other finds sensors."""
    try:
        yield
    except VoxcapError as error:
        if fatal:
            raise
        troubles.append(f"For {make}: {error}")


def _warn_of(refusals: Sequence[str], model: str) -> None:
    if refusals:
        log.warning(
            "%d %s sensor(s) are plugged in but could not be opened (%s). Run `voxcap doctor`.",
            *(len(refusals), model, refusals[0]),
        )
