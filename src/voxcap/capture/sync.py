"""What the user says of the sync cables, where sensors cannot tell by themselves."""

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
