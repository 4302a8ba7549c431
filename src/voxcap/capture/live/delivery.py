"""How many images a second each sensor really delivers. Sensors that are short of USB bandwidth do not say so."""

from collections.abc import Mapping
from dataclasses import dataclass

from voxcap.errors import log

SLOW_SHARE = 0.85  # of the stated rate; a healthy sensor loses a frame or two a minute, a starved one half or more
SLOW_REMEDY = "Give each sensor a USB 3 controller of its own, with no hub, and close other programs."
SLOW_LINK_REMEDY = "If the node says nothing of it, the link to node {} is too slow. Use a gigabit cable, not Wi-Fi."
_WINDOW_US = 2_000_000  # short enough to warn while people are still leaving the area
_OUTAGE_US = 1_000_000  # a longer gap is a lost sensor, which has its own warning


@dataclass
class _Count:
    first_us: int
    last_us: int
    window_start_us: int
    intervals: int = 0
    window_intervals: int = 0
    warned: bool = False


class DeliveryWatch:
    """Counts each sensor's images, and warns once about one that is slow. Each name comes from one thread only.

    Args:
        periods_s: each sensor's stated time between images.
        warn: off if the caller judges the rates itself.
        nodes: the address of each sensor that is on another computer.
    """

    def __init__(
        self, periods_s: Mapping[str, float], *, warn: bool = True, nodes: Mapping[str, str] | None = None
    ) -> None:
        self._periods_s = dict(periods_s)
        self._warn = warn
        self._nodes = nodes or {}
        self._counts: dict[str, _Count] = {}

    def add(self, name: str, time_us: int) -> None:
        if (count := self._counts.get(name)) is None:
            self._counts[name] = _Count(time_us, time_us, time_us)
            return
        count.intervals += 1
        count.window_intervals += 1
        if time_us - count.last_us > _OUTAGE_US:
            count.window_start_us, count.window_intervals = time_us, 0
        count.last_us = time_us
        if (span_us := time_us - count.window_start_us) < _WINDOW_US:
            return
        rate_hz = 1e6 * count.window_intervals / span_us
        count.window_start_us, count.window_intervals = time_us, 0
        if self._warn and not count.warned and rate_hz < SLOW_SHARE * self.stated_hz(name):
            count.warned = True
            remedy = f"{SLOW_REMEDY} `voxcap doctor` shows which share one."
            if name in self._nodes:
                remedy = SLOW_LINK_REMEDY.format(self._nodes[name])
            log.warning(
                "Sensor %s delivers only %.0f of its %.0f frames a second. %s",
                *(name, rate_hz, self.stated_hz(name), remedy),
            )

    def stated_hz(self, name: str) -> float:
        return 1 / self._periods_s[name]

    def rate_hz(self, name: str) -> float:
        """Images a second since its first. The time since it last sent counts against it, if others have sent."""
        counts = self._counts.copy()
        if name not in counts or not counts[name].intervals:
            return 0.0
        count, newest_us = counts[name], max(other.last_us for other in counts.values())
        end_us = newest_us if newest_us - count.last_us > _OUTAGE_US else count.last_us
        return 1e6 * count.intervals / max(1, end_us - count.first_us)

    def summary(self) -> str:
        rates = (f"{name} {self.rate_hz(name):.1f} of {self.stated_hz(name):.0f}" for name in self._periods_s)
        return f"Frames a second delivered: {', '.join(rates)}."
