"""What a node has to offer: the sensors that are plugged into it, or those of a take."""

from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np

from voxcap.capture.live.devices import Devices, find_devices
from voxcap.capture.network.descriptions import Inventory
from voxcap.capture.network.feeds import DeviceFeed, Feed, HostTimes, ReplayFeed
from voxcap.capture.network.pictures import with_scheduled_pictures
from voxcap.capture.sync import SensorPlan
from voxcap.capture.takes.take import Take
from voxcap.errors import VoxcapError


class Offer(ABC):
    """All calls come from one thread, and may take seconds or raise `VoxcapError`."""

    @abstractmethod
    def inventory(self, *, look_again: bool) -> Inventory:
        """`look_again` is false while sensors run, since looking for devices disturbs them."""

    @abstractmethod
    def feed(self, plan: SensorPlan, host: HostTimes) -> Feed:
        """One of the latest inventory's sensors, not yet started."""

    def background(self, serial: str) -> list[np.ndarray]:
        """Stored depth images of the empty room."""
        return []


class DeviceOffer(Offer):
    """The sensors that are plugged in. `k4a_library` stands in for the Azure Kinect's own library."""

    def __init__(self, k4a_library: Path | None = None) -> None:
        self._k4a_library = k4a_library
        self._devices: Devices | None = None

    def inventory(self, *, look_again: bool) -> Inventory:
        if look_again or self._devices is None:
            self._devices = find_devices(self._k4a_library)
        devices = self._devices
        return Inventory(
            kinects=tuple(devices.kinects),
            realsense_serials=tuple(devices.realsense_serials),
            troubles=(*devices.refusals, *(() if devices.serials else devices.library_troubles)),
        )

    def feed(self, plan: SensorPlan, host: HostTimes) -> Feed:
        if self._devices is None or plan.serial not in self._devices.serials:
            raise VoxcapError(f"Sensor {plan.serial} is not plugged in.")
        return DeviceFeed(with_scheduled_pictures(self._devices.source(plan), host.pictures))


class ReplayOffer(Offer):
    """A take's sensors, in place of real ones."""

    def __init__(self, take: Take) -> None:
        self._take = take
        self._background = take.background()

    def inventory(self, *, look_again: bool) -> Inventory:
        return Inventory(replayed=self._take.rig.names)

    def feed(self, plan: SensorPlan, host: HostTimes) -> Feed:
        [sensor] = self._take.rig.select([plan.serial]).sensors
        background_images = len(self.background(sensor.name))
        return ReplayFeed(
            self._take.folder / sensor.name, sensor, host, pictures=plan.pictures, background_images=background_images
        )

    def background(self, serial: str) -> list[np.ndarray]:
        return self._background.get(serial, [])
