"""The sensors that are plugged in, here and on nodes, as sources."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

from voxcap.calibration.rig import Rig
from voxcap.calibration.sensor import Sensor
from voxcap.capture.kinect.device import KinectSource, kinect_plans
from voxcap.capture.kinect.k4a import Library
from voxcap.capture.kinect.loading import load_k4a, named_library
from voxcap.capture.kinect.wiring import Kinect, find_kinects, sync_roles
from voxcap.capture.realsense.device import RealSenseSource
from voxcap.capture.realsense.plugged_in import PluggedIn
from voxcap.capture.rig_matching import placed, sensor_with_serial
from voxcap.capture.source import Source
from voxcap.capture.sync import SensorPlan, Sync
from voxcap.errors import VoxcapError, log


@dataclass(frozen=True, kw_only=True)
class DeviceOptions:
    """`k4a_library` stands in for the Azure Kinect's own library. `sync.master` may also be a sensor's name."""

    sync: Sync = field(default_factory=Sync)
    k4a_library: Path | None = None


class Computer(Protocol):
    """This computer or a node. `serials` are all its sensors, including any that it replays."""

    @property
    def place(self) -> str: ...

    @property
    def kinects(self) -> Sequence[Kinect]: ...

    @property
    def realsense_serials(self) -> Sequence[str]: ...

    @property
    def serials(self) -> list[str]: ...

    def source(self, plan: SensorPlan) -> Source: ...


@dataclass(kw_only=True)
class Devices:
    """What is plugged into this computer. `k4a` and `realsenses` are None if their library does not load.

    Attributes:
        refusals: a sentence on each make that has sensors which do not open.
        library_troubles: a sentence on each make whose library does not load.
    """

    k4a: Library | None = None
    kinects: Sequence[Kinect] = ()
    realsenses: PluggedIn | None = None
    refusals: list[str] = field(default_factory=list)
    library_troubles: list[str] = field(default_factory=list)
    place = "this computer"

    @property
    def realsense_serials(self) -> list[str]:
        return [] if self.realsenses is None else [found.serial for found in self.realsenses.found]

    @property
    def serials(self) -> list[str]:
        return [kinect.serial for kinect in self.kinects] + self.realsense_serials

    def source(self, plan: SensorPlan) -> Source:
        """For one of `serials`."""
        for kinect in self.kinects:
            if kinect.serial == plan.serial and self.k4a is not None:
                return KinectSource(self.k4a, kinect, plan)
        assert self.realsenses is not None
        return RealSenseSource(self.realsenses, plan)


def find_devices(k4a_library: Path | None = None) -> Devices:
    """Look for sensors of every make, and warn of any that do not open."""
    devices = Devices()
    with _noting("Azure Kinect or Femto", devices, fatal=named_library(k4a_library) is not None):
        devices.k4a = load_k4a(k4a_library)
        devices.kinects, refusals = find_kinects(devices.k4a)
        _warn_of(refusals, devices.k4a.model, devices)
    with _noting("RealSense", devices):
        devices.realsenses = PluggedIn()
        _warn_of(devices.realsenses.refusals, "RealSense", devices)
    return devices


def device_sources(
    rig: Rig | None, *, pictures: bool = False, options: DeviceOptions | None = None, nodes: Sequence[Computer] = ()
) -> list[Source]:
    """The rig's sensors, or with no rig all that are found, in the order in which they must start.

    With `pictures`, shots carry the colour and infrared images that calibration needs.
    """
    options = options or DeviceOptions()
    devices = find_devices(options.k4a_library)
    if not any(computer.serials for computer in (devices, *nodes)):
        advice = "No sensor was found. Plug one in, and run `voxcap doctor`."
        raise VoxcapError("\n".join([advice, *devices.library_troubles]))
    return sources_of([devices, *nodes], rig, options.sync, pictures=pictures)


def sources_of(computers: Sequence[Computer], rig: Rig | None, sync: Sync, *, pictures: bool) -> list[Source]:
    """As `device_sources`, for sensors that have been found. Sync cables may run from one computer's to another's."""
    owners = _owners(computers)
    places = {} if rig is None else _places(rig, list(owners))
    chosen = list(owners if rig is None else places)
    sizes = {serial: (sensor.width, sensor.height) for serial, sensor in places.items()}
    sync = with_master_serial(sync, chosen, rig)

    realsenses = [serial for serial in chosen if serial in owners[serial].realsense_serials]
    realsenses.sort(key=lambda serial: serial != sync.master)  # unlike Kinects, the master first
    roles = sync.roles(realsenses) or dict.fromkeys(realsenses, "free")
    rate_hz = sync.trigger_hz or 30
    plans = [
        SensorPlan(serial=serial, size=sizes.get(serial), rate_hz=rate_hz, role=roles[serial], pictures=pictures)
        for serial in realsenses
    ]
    plugged_in = all_kinects(computers)
    if kinects := [kinect for kinect in plugged_in if kinect.serial in chosen]:
        roles = sync_roles(kinects, plugged_in, sync)
        plans += kinect_plans(kinects, sizes, roles, trigger_hz=sync.trigger_hz, pictures=pictures)
    planned = {plan.serial for plan in plans}
    plans += [SensorPlan(serial=replayed, pictures=pictures) for replayed in chosen if replayed not in planned]

    sources = [owners[plan.serial].source(plan) for plan in plans]
    if rig is not None:
        for source, plan in zip(sources, plans, strict=True):
            source.sensor = placed(source.sensor, places[plan.serial])
    return sources


def all_kinects(computers: Sequence[Computer]) -> list[Kinect]:
    return sorted((kinect for computer in computers for kinect in computer.kinects), key=lambda kinect: kinect.serial)


def _owners(computers: Sequence[Computer]) -> dict[str, Computer]:
    """A node on this same computer sees the same sensors, and then it is the one that runs them."""
    owners: dict[str, Computer] = {}
    for computer in computers:
        for serial in computer.serials:
            if serial in owners and not isinstance(owners[serial], Devices):
                raise VoxcapError(
                    f"Sensor {serial} is offered by both {owners[serial].place} and {computer.place}. "
                    "Name each node once, and give each node's replay its own --sensors."
                )
            owners[serial] = computer
    return owners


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
def _noting(make: str, devices: Devices, *, fatal: bool = False) -> Iterator[None]:
    """One make's library may be missing, so long as the other finds sensors."""
    try:
        yield
    except VoxcapError as error:
        if fatal:
            raise
        devices.library_troubles.append(f"For {make}: {error}")


def _warn_of(refusals: Sequence[str], model: str, devices: Devices) -> None:
    if refusals:
        sentence = f"{len(refusals)} {model} sensor(s) are plugged in but could not be opened ({refusals[0]})."
        devices.refusals.append(sentence)
        log.warning("%s Run `voxcap doctor`.", sentence)
