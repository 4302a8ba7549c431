"""A take played at its own pace, as if its sensors were running."""

import itertools
import math
import queue
import threading
import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress

import numpy as np

from voxcap.calibration.sensor import Sensor
from voxcap.capture.frames import FrameSet
from voxcap.capture.source import Shot, Source
from voxcap.capture.takes.take import Take
from voxcap.compiled import thread_count

_DECODED_AHEAD = 8
_QUEUE_LENGTH = 8
_MAX_LATE_S = 0.1
_LONGEST_PAUSE_S = 5.0
_NOTICE_S = 0.2  # for every node to hear that it is to play


class ReplayClock:
    """When a take plays, for replays on several computers that must keep together. Safe to use from any thread."""

    def __init__(self) -> None:
        self.has_local_player = False
        self._first_s = math.inf
        self._zero_s: float | None = None
        self._lock = threading.Lock()

    def include(self, first_s: float) -> None:
        """One of the replays has its first image at this time of the take."""
        self._first_s = min(self._first_s, first_s)

    def set_zero(self, zero_s: float) -> None:
        self._zero_s = zero_s

    def zero_s(self) -> float | None:
        """`time.perf_counter` at time 0 of the take. A local player sets it; otherwise the first to ask does."""
        with self._lock:
            if self._zero_s is None and not self.has_local_player:
                self._zero_s = time.perf_counter() + _NOTICE_S - self._first_s
            return self._zero_s


def replay_sources(take: Take, *, loop: bool = False, clock: ReplayClock | None = None) -> list[Source]:
    """One source for each of the take's sensors. Playing begins when the first is read.

    With `loop` it plays forwards and backwards for ever, so that people never jump, and its clock runs on.
    """
    player = _Player(take, loop, clock or ReplayClock())
    return [_ReplayedSensor(sensor, player) for sensor in take.rig.sensors]


class _Player:
    """Decodes a little ahead, and hands every sensor its image at the moment that it is due."""

    def __init__(self, take: Take, loop: bool, clock: ReplayClock) -> None:
        self._take = take
        self._loop = loop
        self._clock = clock
        clock.has_local_player = True
        steps_s = np.diff(take.times_s)
        self.period_s = min(float(np.median(steps_s)), _LONGEST_PAUSE_S) if len(steps_s) else 1 / 30
        self._due_s = np.concatenate([[0.0], np.cumsum(steps_s.clip(max=_LONGEST_PAUSE_S))])
        self.length_s = math.inf if loop else float(self._due_s[-1])
        self.queues: dict[str, queue.Queue[Shot | Exception]] = {
            name: queue.Queue(_QUEUE_LENGTH) for name in take.rig.names
        }
        self._stopping = threading.Event()
        self._begun = threading.Lock()
        self._started: set[str] = set()

    def join(self, name: str) -> None:
        self._started.add(name)

    def leave(self, name: str) -> None:
        self._started.discard(name)
        if not self._started:
            self._stopping.set()

    def begin(self) -> None:
        if self._begun.acquire(blocking=False):
            threading.Thread(target=self._run, name="voxcap-replay", daemon=True).start()

    def _run(self) -> None:
        ending: Exception = EOFError()
        decoders = ThreadPoolExecutor(max(1, thread_count() // 2), thread_name_prefix="voxcap-decode")
        try:
            self._play(decoders)
        except Exception as error:  # raised again by each source
            ending = error
        finally:
            decoders.shutdown(wait=False, cancel_futures=True)
        for name in self.queues:
            self._send(name, ending)

    def _play(self, decoders: ThreadPoolExecutor) -> None:
        steps = itertools.count() if self._loop else iter(range(len(self._take)))
        ahead: deque[tuple[int, Future[FrameSet]]] = deque()
        start_s = math.inf

        def missed(step: int) -> bool:
            """When decoding cannot keep up, frames are skipped: a sensor would not have waited either."""
            is_last = not self._loop and step == len(self._take) - 1
            return not is_last and time.perf_counter() > start_s + self._place(step)[1] + _MAX_LATE_S

        while not self._stopping.is_set():
            ahead = deque((step, decoding) for step, decoding in ahead if not (missed(step) and decoding.cancel()))
            for step in itertools.islice(itertools.filterfalse(missed, steps), _DECODED_AHEAD - len(ahead)):
                ahead.append((step, decoders.submit(self._take.__getitem__, self._place(step)[0])))
            if not ahead:
                return
            if start_s == math.inf:
                wait([decoding for _, decoding in ahead])
                start_s = time.perf_counter()
                self._clock.set_zero(start_s - float(self._take.times_s[0]))
            step, decoding = ahead.popleft()
            frame, after_s = decoding.result(), self._place(step)[1]
            due_s = start_s + after_s
            time.sleep(max(0.0, due_s - time.perf_counter()))
            time_us = round(1e6 * (self._take.times_s[0] + after_s if self._loop else frame.time_s))
            backwards = self._place(step + 1)[0] < self._place(step)[0]
            for name, depth in frame.depth.items():
                offset_us = round(1e6 * (frame.image_times_s[name] - frame.time_s))
                shot = Shot(
                    time_us=time_us,
                    offset_us=-offset_us if self._loop and backwards else offset_us,
                    depth=depth,
                    mask=frame.masks.get(name),
                    arrival_s=due_s,
                )
                self._send(name, shot)

    def _place(self, step: int) -> tuple[int, float]:
        """Which frame is played at this step, and how long after the first."""
        if len(self._take) == 1:
            return 0, step * self.period_s
        lap, index = divmod(step, len(self._take) - 1)
        if lap % 2:
            return len(self._take) - 1 - index, (lap + 1) * self._due_s[-1] - self._due_s[-1 - index]
        return index, lap * self._due_s[-1] + self._due_s[index]

    def _send(self, name: str, item: Shot | Exception) -> None:
        waiting = self.queues[name]
        if waiting.full():
            with suppress(queue.Empty):
                waiting.get_nowait()
        waiting.put(item)


class _ReplayedSensor(Source):
    on_take_clock = True

    def __init__(self, sensor: Sensor, player: _Player) -> None:
        self.sensor, self.period_s, self._player = sensor, player.period_s, player
        self.length_s = player.length_s

    def start(self) -> None:
        self._player.join(self.sensor.name)

    def read(self, timeout_s: float) -> Shot | None:
        self._player.begin()
        try:
            item = self._player.queues[self.sensor.name].get(timeout=timeout_s)
        except queue.Empty:
            return None
        if isinstance(item, Exception):
            raise item
        return item

    def stop(self) -> None:
        self._player.leave(self.sensor.name)
