"""Bringing device clocks together, and following their drift."""

from collections import deque

_WINDOW_US = 4_000_000  # a clock that is 400 parts a million off moves 1.6 ms in this time
_MAX_COASTED_FRAMES = 10


class ClockFollower:
    """Turns one device's timestamps into this computer's time.

    A frame can be held up on its way, but cannot arrive before it was taken. So the quickest recent delivery gives
    the offset between the clocks, whatever happened to the others.
    """

    def __init__(self) -> None:
        self._quickest: deque[tuple[int, int]] = deque()  # (arrival, offset), both rising
        self._last_device_us = -1
        self._last_us = -1

    def host_time_us(self, device_us: int, arrival_us: int) -> int:
        """Always later than the last answer, even if the device's clock starts again."""
        if device_us <= self._last_device_us:
            self.forget()
        self._last_device_us = device_us
        offset_us = arrival_us - device_us
        while self._quickest and self._quickest[-1][1] >= offset_us:
            self._quickest.pop()
        self._quickest.append((arrival_us, offset_us))
        while self._quickest[0][0] < arrival_us - _WINDOW_US:
            self._quickest.popleft()
        self._last_us = max(self._last_us + 1, device_us + self._quickest[0][1])
        return self._last_us

    def forget(self) -> None:
        self._quickest.clear()


class PulseFollower:
    """Keeps a wired subordinate's recording on its master's clock.

    Both fire on one pulse, but each stamps it by its own crystal. Recordings hold no arrival times, so the drift is
    read from how far each frame lies off the master's pulses.
    """

    def __init__(self, period_us: float) -> None:
        self._period_us = period_us
        self._offset_us = 0.0

    def master_time_us(self, own_us: int, nearby_master_us: int) -> int:
        beats = (own_us + self._offset_us - nearby_master_us) / self._period_us
        if abs(beats) <= _MAX_COASTED_FRAMES:
            self._offset_us -= (beats - round(beats)) * self._period_us
        return round(own_us + self._offset_us)
