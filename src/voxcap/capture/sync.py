"""What the user says of the sync cables, and the part that each sensor is then given."""

from dataclasses import dataclass
from typing import Literal

SyncRole = Literal["free", "master", "subordinate"]

TRIGGER_RATES_HZ = (5, 15, 30)  # all that a Kinect or a Femto can follow


@dataclass(frozen=True, kw_only=True)
class Sync:
    """At most one of the two is set. With neither, Azure Kinects go by their cables and other sensors run free.

    Attributes:
        master: the serial number of the sensor that times the others of its make.
        trigger_hz: the rate of an outside trigger that times every sensor.
    """

    master: str | None = None
    trigger_hz: int | None = None

    def roles(self, serials: list[str]) -> dict[str, SyncRole] | None:
        """For the sensors of one make, or None if nothing was said of them."""
        if self.trigger_hz is None and self.master not in serials:
            return None
        return {serial: "master" if serial == self.master else "subordinate" for serial in serials}


@dataclass(frozen=True, kw_only=True)
class SensorPlan:
    """How one sensor is to run. It is decided for all sensors together, whichever computers they are plugged into.

    Attributes:
        size: the depth image's (width, height), or None for the model's usual one.
        delay_us: how long after the pulse a Kinect subordinate takes its image.
        awaits_trigger: a subordinate waits for pulses however long they take.
        pictures: shots also carry the colour and infrared images that calibration needs.
    """

    serial: str
    size: tuple[int, int] | None = None
    rate_hz: int = 30
    role: SyncRole = "free"
    delay_us: int = 0
    awaits_trigger: bool = False
    pictures: bool = False
