"""How much comes over a link, and how late."""

import statistics
import threading
import time
from collections import deque

_DELAYS_KEPT = 2000


class Traffic:
    """Safe to use from any thread."""

    def __init__(self) -> None:
        self._bytes = 0
        self._first_s: float | None = None
        self._last_s = 0.0
        self._delays_s: deque[float] = deque(maxlen=_DELAYS_KEPT)
        self._lock = threading.Lock()

    def add_image(self, size_bytes: int) -> None:
        with self._lock:
            self._last_s = time.perf_counter()
            if self._first_s is None:
                self._first_s = self._last_s
            else:
                self._bytes += size_bytes

    def add_delay(self, delay_s: float) -> None:
        """Of a live image: from reaching the node to being ready for use on the host."""
        self._delays_s.append(delay_s)

    @property
    def mbit_s(self) -> float:
        """Between the first image and the latest."""
        span_s = 0.0 if self._first_s is None else self._last_s - self._first_s
        return 8e-6 * self._bytes / span_s if span_s else 0.0

    @property
    def delay_s(self) -> float | None:
        """The median of recent images, if any has come."""
        return statistics.median(delays_s) if (delays_s := self._delays_s.copy()) else None
