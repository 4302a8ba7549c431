"""Joining shots into frames as they arrive, without ever falling behind."""

import math
import statistics
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from voxcap.capture.frames import FrameSet
from voxcap.capture.live.link_delays import MAX_WAIT_S, LinkDelays
from voxcap.capture.source import Shot

_QUEUE_LENGTH = 4
_PATIENCE_PERIODS = 0.6  # how long a frame waits for a sensor that is overdue
_GIVE_UP_PERIODS = 3.5  # a sensor that has been silent for longer is not waited for


@dataclass(frozen=True, eq=False, kw_only=True)
class LiveFrame:
    """One instant from running sensors.

    Attributes:
        number: frame periods since the first, so a gap is a dropped frame.
        arrival_s: when its first image reached its sensor's computer, by `time.perf_counter`.
    """

    images: FrameSet
    number: int
    arrival_s: float


class FrameGrouper:
    """Reader threads `add` shots on one clock. A frame that a newer one overtakes is skipped.

    Args:
        nodes: the address of each sensor that is on another computer. Frames wait as long as its link usually takes.
    """

    def __init__(
        self, periods_s: Mapping[str, float], *, free_running: bool = True, nodes: Mapping[str, str] | None = None
    ) -> None:
        self._periods_us = {name: 1e6 * period_s for name, period_s in periods_s.items()}
        self._period_us = min(self._periods_us.values())
        # However n free-running sensors are spread over a period, they leave a gap of at least 1/n of it.
        share = min(0.9, max(0.5, 1.02 - 1 / len(periods_s))) if free_running else 0.5
        self._window_us = share * self._period_us
        length = _QUEUE_LENGTH + (math.ceil(1e6 * MAX_WAIT_S / self._period_us) if nodes else 0)
        self._queues: dict[str, deque[tuple[Shot, float]]] = {name: deque(maxlen=length) for name in periods_s}
        self._delays = LinkDelays(nodes or {})
        self._latest_us: dict[str, int] = {}
        self._running = set(periods_s)
        self._closed_until_us = -float("inf")
        self._last_beat_us: int | None = None
        self._number = 0
        self._changed = threading.Condition()

    def add(self, name: str, shot: Shot) -> None:
        with self._changed:
            self._latest_us[name] = shot.time_us
            self._delays.add(name, time.perf_counter() - shot.time_us / 1e6)
            if self._last_beat_us is None:
                self._last_beat_us = shot.time_us
            if shot.time_us >= self._closed_until_us:  # otherwise its frame has left without it
                self._queues[name].append((shot, time.perf_counter()))
            self._changed.notify()

    def end(self, name: str) -> None:
        with self._changed:
            self._running.discard(name)
            self._changed.notify()

    def until(self, enough: Callable[[], bool]) -> Iterator[LiveFrame]:
        """The newest whole frame each time, until the sensors end or `enough()`, which is asked even if none comes."""
        while (frame := self._next(enough)) is not None:
            yield frame

    def _next(self, enough: Callable[[], bool]) -> LiveFrame | None:
        newest = None
        with self._changed:
            while not enough():
                members, wait_s = self._oldest_group()
                if members and wait_s <= 0:
                    newest = self._take_out(members)
                elif newest is not None or not (members or self._running):
                    return newest
                else:
                    self._changed.wait(wait_s)
        return None

    def _oldest_group(self) -> tuple[dict[str, Shot], float]:
        """The shots of the oldest waiting frame, and how much longer it should wait for more."""
        heads = {name: queue[0] for name, queue in self._queues.items() if queue}
        if not heads:
            return {}, 0.2
        first_name = min(heads, key=lambda name: heads[name][0].time_us)
        first, queued_s = heads[first_name]
        members = {name: shot for name, (shot, _) in heads.items() if shot.time_us < first.time_us + self._window_us}
        awaited = self._running - heads.keys()
        due_us = [due for name in awaited if (due := self._due_us(name, first, first_name)) is not None]
        if not due_us:
            return members, 0.0
        return members, queued_s + (max(due_us) + _PATIENCE_PERIODS * self._period_us) / 1e6 - time.perf_counter()

    def _due_us(self, name: str, first: Shot, first_name: str) -> float | None:
        """How long after `first` this sensor's share of the frame should come, or None if none is expected."""
        if name not in self._latest_us:
            return 0.0 if self._number < _GIVE_UP_PERIODS else None
        period_us, silent_us = self._periods_us[name], first.time_us - self._latest_us[name]
        link_us = 1e6 * self._delays.wait_s(name, first_name)
        if silent_us > _GIVE_UP_PERIODS * period_us + link_us:
            return None
        margin_us = self._period_us - self._window_us
        due_us = (margin_us - silent_us) % period_us - margin_us
        return max(due_us, 0.0) + link_us if due_us < self._window_us else None

    def _take_out(self, members: dict[str, Shot]) -> LiveFrame:
        beat_us = min(shot.time_us for shot in members.values())
        started = self._closed_until_us > -float("inf")
        self._closed_until_us = beat_us + self._window_us
        for queue in self._queues.values():
            while queue and queue[0][0].time_us < self._closed_until_us:
                queue.popleft()
        assert self._last_beat_us is not None
        self._number += max(int(started), round((beat_us - self._last_beat_us) / self._period_us))
        self._last_beat_us = beat_us
        images = FrameSet(
            time_s=round(statistics.median(shot.time_us for shot in members.values())) / 1e6,
            depth={name: shot.depth for name, shot in members.items()},
            masks={name: shot.mask for name, shot in members.items() if shot.mask is not None},
            image_times_s={name: shot.taken_us / 1e6 for name, shot in members.items()},
        )
        return LiveFrame(images=images, number=self._number, arrival_s=min(s.arrival_s for s in members.values()))
