"""Repeating slow work less and less often."""


class BackOff:
    """A timer whose wait doubles each time, from the shortest to the longest. It is due at first."""

    def __init__(self, shortest_s: float, longest_s: float) -> None:
        self._shortest_s = shortest_s
        self._longest_s = longest_s
        self.reset()

    def is_due(self, time_s: float) -> bool:
        return time_s >= self._next_s

    def wait(self, time_s: float) -> None:
        """Start the next wait at this time."""
        self._next_s: float = time_s + self._wait_s
        self._wait_s: float = min(2 * self._wait_s, self._longest_s)

    def postpone(self, time_s: float) -> None:
        """Wait for the shortest time from now, if that is later."""
        self._next_s = max(self._next_s, time_s + self._shortest_s)

    def reset(self) -> None:
        self._wait_s = self._shortest_s
        self._next_s = -float("inf")
