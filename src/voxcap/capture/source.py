"""What every sensor, recording and replay delivers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from voxcap.calibration.colour_camera import ColourCamera
from voxcap.calibration.sensor import Sensor
from voxcap.capture.sync import SyncRole
from voxcap.errors import VoxcapError

PICTURES_PER_SECOND = 5  # of colour and infrared: all that calibration needs


class SensorLostError(VoxcapError):
    """A sensor failed, and may work again after a restart."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Shot:
    """One sensor's images of one instant.

    Attributes:
        time_us: on the device's own clock as it leaves a source, and on the take's clock afterwards.
        depth: (height, width) uint16.
        offset_us: a replay gives all images of a frame the frame's time; this one was taken so much later.
        arrival_s: when it reached the sensor's computer, by this computer's `time.perf_counter`.
        colour: the bytes of a JPEG file, or a (height, width, 3) BGR image.
        infrared: in the depth camera's geometry.
    """

    time_us: int
    depth: np.ndarray
    offset_us: int = 0
    arrival_s: float = 0.0
    mask: np.ndarray | None = None
    colour: bytes | np.ndarray | None = None
    infrared: np.ndarray | None = None

    @property
    def taken_us(self) -> int:
        return max(0, self.time_us + self.offset_us)


class HandOver(ABC):
    """The fetching, for one recording, of shots that a link could not bring in time."""

    @abstractmethod
    def end_at(self, until_s: float) -> None:
        """The recording ended at this `time.perf_counter`."""

    @abstractmethod
    def waiting_for(self) -> str | None:
        """After `end_at`: a sentence on what is still to come, or None when there is no more to wait for."""

    @abstractmethod
    def close(self) -> None:
        """Stop fetching, and warn of whatever the recording lacks."""


class Source(ABC):
    """One running sensor. After `start`, all calls come from that sensor's own reader thread.

    Attributes:
        sensor: its lens, and its pose if that is known. A device is named by its serial number.
        on_take_clock: its times are already on the take's clock, as a replay's are.
        picture_period_s: the time between its colour pictures, if they do not come with every depth image.
        sync_role: its part in hardware sync. It becomes "free" if the pulses fail.
        length_s: how long it lasts, if it is a replay.
        node: the address of the computer that it is plugged into, unless that is this one. The node restarts it and
            follows its clock, so its shots are timed by `arrival_s`.
    """

    sensor: Sensor
    period_s: float
    colour_camera: ColourCamera | None = None
    on_take_clock = False
    picture_period_s: float | None = None
    sync_role: SyncRole = "free"
    length_s = math.inf
    node: str | None = None

    @abstractmethod
    def start(self) -> None:
        """Begin to stream, or begin again after `stop`. Raises `SensorLostError`."""

    @abstractmethod
    def read(self, timeout_s: float) -> Shot | None:
        """The next shot, or None if none came in time. Raises `SensorLostError`, or `EOFError` at the end."""

    @abstractmethod
    def stop(self) -> None:
        """Release the device. Safe to call at any time."""

    def silence(self) -> str:
        """A sentence for the user, when nothing has come for a while."""
        return f"Sensor {self.sensor.name} has stopped sending."

    def fetch_missed(self, receive: Callable[[Shot], None]) -> HandOver | None:
        """From now on, give `receive` the shots that `read` has to skip, if they are kept. Any thread may call this."""
        return None
