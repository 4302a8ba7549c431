"""How much later than the others each sensor's images usually come, when some come over a network."""

from collections import deque
from collections.abc import Mapping

from voxcap.errors import log

MAX_WAIT_S = 0.15  # beyond this, waiting would spoil live tracking more than doing without the sensor
_DELAYS_KEPT = 60  # two seconds
_USUAL_SHARE = 0.9  # of a sensor's images come within its usual delay


class LinkDelays:
    """Not safe for several threads.

    Args:
        nodes: the address of each sensor that is on another computer. With none, no frame waits any longer.
    """

    def __init__(self, nodes: Mapping[str, str]) -> None:
        self._nodes = nodes
        self._delays_s: dict[str, deque[float]] = {}
        self._median_s: dict[str, float] = {}
        self._usual_s: dict[str, float] = {}
        self._warned: set[str] = set()

    def add(self, name: str, delay_s: float) -> None:
        """An image's time of coming minus its timestamp. Only differences between sensors matter."""
        if not self._nodes:
            return
        delays_s = self._delays_s.setdefault(name, deque(maxlen=_DELAYS_KEPT))
        delays_s.append(delay_s)
        ordered_s = sorted(delays_s)
        self._median_s[name] = ordered_s[len(ordered_s) // 2]
        self._usual_s[name] = ordered_s[int(_USUAL_SHARE * len(ordered_s))]

    def wait_s(self, name: str, after: str) -> float:
        """How long to wait for sensor `name`'s image of an instant, once sensor `after`'s has come."""
        if name not in self._usual_s or after not in self._median_s:
            return 0.0
        later_s = self._median_s[name] - self._median_s[after]
        if later_s <= MAX_WAIT_S:
            return min(max(0.0, self._usual_s[name] - self._median_s[after]), MAX_WAIT_S)
        if name in self._nodes and name not in self._warned and len(self._delays_s[name]) == _DELAYS_KEPT:
            self._warned.add(name)
            log.warning(
                "Images of %s come from node %s %.0f ms after the others, so tracking does without them. A recording "
                "still gets them. Use a gigabit cable, not Wi-Fi.",
                *(name, self._nodes[name], 1000 * later_s),
            )
        return 0.0
