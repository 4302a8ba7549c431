"""One line of `voxcap doctor`."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """A `fault` stops or spoils a capture; a `note` matters only to some."""

    state: Literal["ok", "note", "fault"]
    subject: str
    detail: str
