"""One sensor's recording, in its vendor's format."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from voxcap.calibration.colour_camera import ColourCamera
from voxcap.calibration.sensor import Sensor
from voxcap.capture.source import Shot


@dataclass(frozen=True, eq=False, kw_only=True)
class Recording:
    """What a file says of itself.

    Attributes:
        serial: empty if the file does not say.
        sensor: the factory lens, at the origin.
        clock: `master` and `subordinate` clocks start together, `computer` is the time of day, and `own` has no
            link to any other recording.
        created_s: when the file was begun, in seconds since 1970 by the recording computer, if it says.
        pulse_delay_us: how long after each sync pulse its depth is taken.
        shots: reads the file from its start, with colour and infrared if its argument is true.
    """

    path: Path
    serial: str
    sensor: Sensor
    colour_camera: ColourCamera | None
    period_s: float
    duration_s: float
    clock: Literal["master", "subordinate", "computer", "own"]
    created_s: float | None = None
    pulse_delay_us: int = 0
    shots: Callable[[bool], Generator[Shot, None, None]]
