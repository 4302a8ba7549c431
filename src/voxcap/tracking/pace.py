"""Whether live tracking keeps up with its sensors, so that it can do less before it has to drop frames."""

from collections import deque

_SHARE_OF_A_FRAME = 0.7  # that tracking may take; the rest is for smoothing and output
_BUSY_S = 2.0  # how long after being behind it still puts off what can wait
_LONGEST_DEBT_S = 0.3  # a stall of the whole computer is not paid back for ever
_RECENT_FRAMES = 15


class Pace:
    """Adds up the time by which frames overran. Later frames that take less pay it back."""

    def __init__(self) -> None:
        self.is_busy = False
        self._behind_s = -float("inf")
        self._debt_s = 0.0
        self._last_s: float | None = None
        self._intervals_s: deque[float] = deque(maxlen=_RECENT_FRAMES)

    @property
    def is_behind(self) -> bool:
        return self._debt_s > 0

    def note(self, time_s: float, spent_s: float) -> None:
        """The frame of this time, on the sensors' clock, took `spent_s` to track."""
        if self._last_s is not None and time_s > self._last_s:
            self._intervals_s.append(time_s - self._last_s)
            allowed_s = _SHARE_OF_A_FRAME * min(self._intervals_s)  # the others may span dropped frames
            self._debt_s = min(max(self._debt_s + spent_s - allowed_s, 0.0), _LONGEST_DEBT_S)
        self._last_s = time_s
        if self.is_behind:
            self._behind_s = time_s
        self.is_busy = time_s - self._behind_s < _BUSY_S
