"""Which RealSenses are plugged in.

Listing devices is slow, and pyrealsense2 holds the GIL throughout, which stalls every other sensor and the tracker.
So they are listed once, before any runs. After that librealsense tells of each one that comes or goes.
"""

import threading
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from voxcap.capture.realsense.streams import device_info, load_pyrealsense2, video_streams
from voxcap.capture.vendor_calls import call_in_time
from voxcap.errors import VoxcapError

_TRIES_AFTER_ARRIVAL = 3  # a device may be announced before it can be opened


@dataclass(frozen=True, kw_only=True)
class RealSense:
    """A device as it was found. `usb` is the version of its link, such as "3.2". What it does not state is empty."""

    serial: str
    model: str
    usb: str
    firmware: str


@cache
def context() -> Any:
    return load_pyrealsense2().context()


class PluggedIn:
    """The depth sensors that open. Make it before any sensor streams.

    Attributes:
        found: those that were there at first, by serial number.
        refusals: the library's reason for each one that did not open then.
    """

    def __init__(self) -> None:
        self._devices: dict[str, Any] = {}
        self._events: deque[Any] = deque()
        self._arrivals: list[tuple[Any, int]] = []
        self._lock = threading.Lock()
        try:
            call_in_time("librealsense", self._list)
        except RuntimeError as error:
            raise VoxcapError(f"RealSense sensors could not be listed ({error}). Check the udev rules.") from error

    def _list(self) -> None:
        context().set_devices_changed_callback(self._events.append)
        self.refusals = self._take_in(context().query_devices())
        self.found = [
            RealSense(
                serial=serial,
                model=device_info(device, "name"),
                usb=device_info(device, "usb_type_descriptor"),
                firmware=device_info(device, "firmware_version"),
            )
            for serial, device in sorted(self._devices.items())
        ]

    def device(self, serial: str) -> Any:
        """The device, or None while it is unplugged. Quick, unless one has just been plugged in."""
        with self._lock:
            while self._events:
                event = self._events.popleft()
                with suppress(RuntimeError):
                    self._devices = {key: kept for key, kept in self._devices.items() if not event.was_removed(kept)}
                self._arrivals.append((event.get_new_devices(), _TRIES_AFTER_ARRIVAL))
            self._arrivals = [(new, tries - 1) for new, tries in self._arrivals if self._take_in(new) and tries > 1]
            return self._devices.get(serial)

    def _take_in(self, listed: Any) -> list[str]:
        refusals = []
        for index in range(len(listed)):
            try:
                device = listed[index]
                if video_streams(device, "depth", ("z16",)):
                    self._devices[device_info(device, "serial_number")] = device
            except RuntimeError as error:
                refusals.append(str(error).strip())
        return refusals
