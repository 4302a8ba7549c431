"""One thing that is wrong with a take, or worth knowing about it."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal[
    "pose",
    "clock",
    "frozen",
    "floor",
    "axes",
    "depth_scale",
    "time_unit",
    "background",
    "mirror",
    "swapped",
    "doubled",
    "absent",
    "nobody",
]


@dataclass(frozen=True)
class Finding:
    """A cause and its remedy.

    Attributes:
        sensor: its name, or None if the finding is about the whole rig.
        severity: a `fault` spoils the joints unless it is corrected. A `note` does not.
        is_mended: the corrected rig that comes with the finding puts it right.
        offset_s: for a clock that is out, what to add to the sensor's times.
    """

    kind: Kind
    sensor: str | None
    message: str
    severity: Literal["fault", "note"] = "fault"
    is_mended: bool = False
    offset_s: float | None = None

    @property
    def cause(self) -> str:
        """The message's first sentence."""
        return self.message.split(". ")[0]
