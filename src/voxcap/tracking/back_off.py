"""A search takes longer than a frame, so one that keeps finding nothing is repeated less and less often."""


class BackOff:
    def __init__(self, shortest_s: float, longest_s: float) -> None:
        self._shortest_s, self._longest_s = shortest_s, longest_s
        self._wait_s, self._next_s = shortest_s, -float("inf")

    def is_due(self, time_s: float) -> bool:
        return time_s >= self._next_s

    def failed(self, time_s: float) -> None:
        self._next_s, self._wait_s = time_s + self._wait_s, min(2 * self._wait_s, self._longest_s)

    def reset(self) -> None:
        self._wait_s, self._next_s = self._shortest_s, -float("inf")
