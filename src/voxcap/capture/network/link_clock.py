"""A node's clock, measured by round trips."""

from collections import deque
from dataclasses import dataclass

import numpy as np

_ROUND_TRIPS_KEPT = 400  # 40 s, in which a crystal's rate holds still
_DRIFTS = np.linspace(-1500e-6, 1500e-6, 151)  # crystals are within 100 parts a million; virtual machines are worse
_USUAL_DRIFT = 400e-6  # holds the drift near 0 until the round trips span enough time to tell
_LEAST_JITTER_S = 20e-6
_STEP_S = 0.1  # a round trip this far from the estimate means that a clock has jumped, as after sleep
_HISTORY_EVERY_S = 5.0
_LEAST_FOR_HISTORY = 100  # round trips; a fit from fewer is soon bettered
_HISTORY_KEPT = 1440  # two hours, for images that are handed over late


@dataclass(frozen=True, kw_only=True)
class ClockFit:
    """The node's clock minus the host's is `offset_s` at node time `node_s`, and grows by `drift` each second.

    Attributes:
        error_s: the most by which that can be out while the drift holds, however unequal the two directions are.
        round_trip_s: the median.
    """

    node_s: float
    offset_s: float
    drift: float
    error_s: float
    round_trip_s: float

    def offset_at(self, node_s: float) -> float:
        return self.offset_s + self.drift * (node_s - self.node_s)


class LinkClock:
    """Turns a node's times into the host's. One thread adds round trips and refits, and any may convert.

    The node read its clock after the question left and before the answer came, so each round trip bounds the offset
    from both sides. Delays only loosen those bounds. The estimate is the line that keeps furthest from all of them.
    """

    def __init__(self) -> None:
        self.fit: ClockFit | None = None
        self._round_trips: deque[tuple[float, float, float]] = deque(maxlen=_ROUND_TRIPS_KEPT)
        self._history: deque[tuple[float, float]] = deque(maxlen=_HISTORY_KEPT)

    def add(self, sent_s: float, node_s: float, received_s: float) -> None:
        """`sent_s` and `received_s` are on the host's clock."""
        jumped = self.fit is not None and not sent_s - _STEP_S < self.host_s(node_s) < received_s + _STEP_S
        if jumped:
            self._round_trips.clear()
            self._history.clear()
        self._round_trips.append((sent_s, node_s, received_s))
        if jumped or self.fit is None:
            self.refit()

    def refit(self) -> None:
        sent_s, node_s, received_s = np.array(self._round_trips).T
        middle_s = float(np.mean(node_s))
        drifted_s = _DRIFTS[:, None] * (node_s - middle_s)
        highest_s = (node_s - sent_s - drifted_s).min(axis=1)
        lowest_s = (node_s - received_s - drifted_s).max(axis=1)
        room_s = highest_s - lowest_s
        round_trip_s = float(np.median(received_s - sent_s))
        # The quickest of n round trips is known to about jitter / sqrt(n), so drifts that fit that nearly all count.
        doubt_s = max(round_trip_s - room_s.max(), _LEAST_JITTER_S) / np.sqrt(len(node_s)) / 2
        scores = room_s / doubt_s - 0.5 * (_DRIFTS / _USUAL_DRIFT) ** 2
        weights = np.exp(scores - scores.max())
        self.fit = fit = ClockFit(
            node_s=middle_s,
            offset_s=float(np.average((highest_s + lowest_s) / 2, weights=weights)),
            drift=float(np.average(_DRIFTS, weights=weights)),
            error_s=float(abs(room_s.max()) / 2),
            round_trip_s=round_trip_s,
        )
        is_due = not self._history or middle_s > self._history[-1][0] + _HISTORY_EVERY_S
        if is_due and len(node_s) >= _LEAST_FOR_HISTORY:
            self._history.append((middle_s, fit.offset_s))

    def host_s(self, node_s: float) -> float:
        """The host's time at this time of the node's. At least one round trip must have been added."""
        fit = self.fit
        assert fit is not None
        if node_s >= fit.node_s:
            return node_s - fit.offset_at(node_s)
        earlier = [entry for entry in self._history.copy() if entry[0] < fit.node_s]
        times_s, offsets_s = np.array([*earlier, (fit.node_s, fit.offset_s)]).T
        before_first_s = min(0.0, node_s - times_s[0])
        return float(node_s - np.interp(node_s, times_s, offsets_s) - fit.drift * before_first_s)

    def node_s(self, host_s: float) -> float:
        """The node's time at a recent time of the host's."""
        fit = self.fit
        assert fit is not None
        return host_s + fit.offset_at(host_s + fit.offset_s)
