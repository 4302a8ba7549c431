"""Where a node listens."""

import re
from dataclasses import dataclass

DEFAULT_PORT = 7345
_HOST_AND_PORT = re.compile(r"(?:\[([0-9a-f:.]+)\]|([0-9a-z][0-9a-z._-]{0,252})):([0-9]{1,5})", re.IGNORECASE)


@dataclass(frozen=True)
class Address:
    """A computer's name or IP address, and a TCP port."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if self.is_ipv6 else f"{self.host}:{self.port}"

    @property
    def is_ipv6(self) -> bool:
        return ":" in self.host


def parse_address(text: str) -> Address:
    """From HOST:PORT. Raises ValueError."""
    found = _HOST_AND_PORT.fullmatch(text.strip())
    if not found or int(found[3]) > 65535:
        raise ValueError(f"{text!r} is not a computer and a port up to 65535, such as lab-2:{DEFAULT_PORT}")
    return Address((found[1] or found[2]).lower(), int(found[3]))
