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
        shots: reads the file from its start, with colour and infrared if its argument is true.
    """

    path: Path
    serial: str
    sensor: Sensor
    colour_camera: ColourCamera | None
    period_s: float
    duration_s: float
    clock: Literal["master", "subordinate", "computer", "own"]
    shots: Callable[[bool], Generator[Shot, None, None]]
