"""How well live tracking keeps up, counted in flat memory."""

import time
from collections import deque

import numpy as np

from voxcap.capture.live.grouping import LiveFrame

_BIN_MS = 0.1
_BINS = 20_000
_RECENT_S = 2.0


class LiveReport:
    """Frames tracked and dropped, and their latency from the first image's arrival to the joints."""

    def __init__(self) -> None:
        self.tracked = 0
        self.dropped = 0
        self._latency_counts = np.zeros(_BINS, np.int64)
        self._worst_ms = 0.0
        self._recent: deque[tuple[float, float]] = deque(maxlen=256)

    def add(self, frame: LiveFrame) -> None:
        """Call as soon as the frame's joints have gone out."""
        now_s = time.perf_counter()
        latency_ms = 1000 * (now_s - frame.arrival_s)
        self.tracked += 1
        self.dropped = frame.number + 1 - self.tracked
        self._latency_counts[min(max(0, int(latency_ms / _BIN_MS)), _BINS - 1)] += 1
        self._worst_ms = max(self._worst_ms, latency_ms)
        self._recent.append((now_s, latency_ms))

    @property
    def dropped_share(self) -> float:
        return self.dropped / max(1, self.tracked + self.dropped)

    def latency_ms(self, percentile: float) -> float:
        """Rounded up to 0.1 ms. Beyond 2 s, it is the worst of all."""
        counted = np.cumsum(self._latency_counts)
        bins = int(np.searchsorted(counted, max(1, percentile / 100 * counted[-1]))) + 1
        return _BIN_MS * bins if bins < _BINS else self._worst_ms

    def recent(self) -> tuple[float, float]:
        """Frames a second and median latency in milliseconds, over the last two seconds. Safe on any thread."""
        since_s = time.perf_counter() - _RECENT_S
        recent = np.array([entry for entry in self._recent.copy() if entry[0] > since_s])
        if len(recent) < 2:
            return 0.0, float("nan")
        return (len(recent) - 1) / float(np.ptp(recent[:, 0])), float(np.median(recent[:, 1]))

    def summary(self) -> str:
        if not self.tracked:
            return "No frame was tracked."
        return (
            f"Tracked {self.tracked:,} frames and dropped {self.dropped:,} ({self.dropped_share:.1%}). From arrival "
            f"to joints, half took under {self.latency_ms(50):.0f} ms and 99% under {self.latency_ms(99):.0f} ms."
        )
