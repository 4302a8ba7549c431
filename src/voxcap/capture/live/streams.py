"""Running sensors: one reader thread each, one clock, and a new start for a sensor that fails."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Self

import numpy as np

from voxcap.calibration.rig import Rig
from voxcap.capture.live.clocks import ClockFollower
from voxcap.capture.live.delivery import DeliveryWatch
from voxcap.capture.live.grouping import FrameGrouper
from voxcap.capture.live.windows import fine_timer
from voxcap.capture.source import HandOver, SensorLostError, Shot, Source
from voxcap.capture.vendor_calls import limit_time_to_exit
from voxcap.errors import VoxcapError, log

Listener = Callable[[str, Shot], None]

EMPTY_ROOM_IMAGES = 15
_READ_TIMEOUT_S = 0.2
_SILENT_S = 1.0
_RESTART_AFTER_S = 6.0
_RETRY_S = 1.0
_STOP_TIMEOUT_S = 10.0
_STUCK_S = 5.0  # a read that takes this long is hanging in the sensor's library
_HAND_OVER_REPORT_S = (0.5, 5.0)  # after how long a hand-over is first mentioned, and then how often


class SensorStreams:
    """Starts the sources in the order given, as a context manager, and hands each shot to the listeners.

    Attributes:
        silent: names of the sensors that have stopped for now.
        delivery: the rate at which each one's images have come.
        origin_s: `time.perf_counter` at time 0 of the take, unless it is a replay.
    """

    def __init__(self, sources: Sequence[Source], *, warn_if_slow: bool = True) -> None:
        self.sources = tuple(sources)
        self.rig = Rig(tuple(source.sensor for source in sources))
        self.silent: frozenset[str] = frozenset()
        self._periods_s = {source.sensor.name: source.period_s for source in sources}
        self._replayed = all(source.on_take_clock for source in sources)
        self._nodes = {source.sensor.name: source.node for source in sources if source.node is not None}
        self.delivery = DeliveryWatch(self._periods_s, warn=warn_if_slow and not self._replayed, nodes=self._nodes)
        self._listeners: tuple[Listener, ...] = ()
        self._groupers: list[FrameGrouper] = []
        self._ended: set[str] = set()
        self._crash: Exception | None = None
        self._lock = threading.Lock()
        self._begun, self._stopping = threading.Event(), threading.Event()
        self._reading_since_s: dict[str, float] = {}
        self._held = ExitStack()
        self.origin_s = time.perf_counter()
        self._readers = [
            threading.Thread(target=self._run, args=(source,), name=f"voxcap-{source.sensor.name}", daemon=True)
            for source in sources
        ]

    def __enter__(self) -> Self:
        self.start_sources()
        self.start_readers()
        return self

    def start_sources(self) -> None:
        """The first half of entering. A subordinate's wait for its master is not timed until the second."""
        try:
            for source in self.sources:
                source.start()
        except BaseException:
            for source in self.sources:
                source.stop()
            raise

    def start_readers(self) -> None:
        self._held.enter_context(fine_timer())
        for reader in self._readers:
            reader.start()
        threading.Thread(target=self._watch_readers, name="voxcap-watch", daemon=True).start()

    def begin(self) -> None:
        """Let a replay play, now that the listeners are in place. Devices run from the moment that they start."""
        self._begun.set()

    def __exit__(self, kind: object, *_: object) -> None:
        self._stopping.set()
        self._begun.set()
        deadline_s = time.monotonic() + _STOP_TIMEOUT_S
        for source, reader in zip(self.sources, self._readers, strict=True):
            if reader.ident is None:
                source.stop()
                continue
            reader.join(max(0.0, deadline_s - time.monotonic()))
            if reader.is_alive():
                log.warning("Sensor %s does not stop, and is left behind.", source.sensor.name)
                limit_time_to_exit()
        self._held.close()
        if self._crash is not None and kind is None:
            raise self._crash

    @property
    def ended(self) -> bool:
        """Whether nothing more will come, as at the end of a replay."""
        return len(self._ended) == len(self.sources)

    def listen(self, listener: Listener) -> None:
        """Call `listener(name, shot)` on the reader threads from now on. It must not block."""
        self._listeners += (listener,)

    def _forget(self, listener: Listener) -> None:
        self._listeners = tuple(other for other in self._listeners if other != listener)

    @contextmanager
    def recording(self, live: Listener, missed: Listener) -> Iterator[None]:
        """Hand over every shot that is taken during the block, each once.

        Args:
            live: as for `listen`.
            missed: gets the shots that a link could not bring in time, late and out of order. It may block.
                The end of the block waits for them, unless it is interrupted.
        """
        until_s = float("inf")

        def live_until_the_end(name: str, shot: Shot) -> None:
            if shot.arrival_s <= until_s:
                live(name, shot)

        def fetch_missed(source: Source) -> HandOver | None:
            return source.fetch_missed(lambda shot: missed(source.sensor.name, self._timed_by_node(source, shot)))

        with ExitStack() as stack:
            stack.callback(self._forget, live_until_the_end)
            self.listen(live_until_the_end)
            hand_overs = [hand_over for hand_over in map(fetch_missed, self.sources) if hand_over is not None]
            for hand_over in hand_overs:
                stack.callback(hand_over.close)
            try:
                yield
            except KeyboardInterrupt:
                hand_overs = []
                raise
            finally:  # a recording is worth finishing even if tracking has failed
                until_s = time.perf_counter()
                _finish(hand_overs, until_s)

    def frames(self) -> FrameGrouper:
        """Whole frames from now on, for tracking."""
        grouper = FrameGrouper(self._periods_s, free_running=bool(self._nodes) or not self._replayed, nodes=self._nodes)
        with self._lock:
            self._groupers.append(grouper)
            for name in self._ended:
                grouper.end(name)
        self.listen(grouper.add)
        self.begin()
        return grouper

    @contextmanager
    def borrowed_frames(self) -> Iterator[FrameGrouper]:
        """As `frames`, for the length of the block."""
        grouper = self.frames()
        try:
            yield grouper
        finally:
            self._forget(grouper.add)
            with self._lock:
                self._groupers.remove(grouper)

    def empty_room(self, timeout_s: float = 10.0) -> dict[str, list[np.ndarray]]:
        """The next 15 depth images from each sensor."""
        images: dict[str, list[np.ndarray]] = {name: [] for name in self.rig.names}

        def keep(name: str, shot: Shot) -> None:
            if len(images[name]) < EMPTY_ROOM_IMAGES:
                images[name].append(shot.depth)

        self.listen(keep)
        self.begin()
        deadline_s = time.monotonic() + timeout_s
        while min(map(len, images.values())) < EMPTY_ROOM_IMAGES and time.monotonic() < deadline_s and not self.ended:
            time.sleep(0.02)
        self._forget(keep)
        if mute := [name for name in images if not images[name]]:
            raise VoxcapError(
                f"Sensor {', '.join(mute)} started but sent no depth. Check its power, USB and sync cables, "
                "and run `voxcap doctor`."
            )
        return images

    def _run(self, source: Source) -> None:
        try:
            self._keep_reading(source)
        except EOFError:
            pass
        except Exception as error:  # raised again on the thread that owns the streams
            self._crash = error
            self._stopping.set()
        finally:
            with self._lock:
                self._ended.add(source.sensor.name)
                for grouper in self._groupers:
                    grouper.end(source.sensor.name)
            if source.node is not None:  # it may still have images to hand over
                self._stopping.wait()
            source.stop()

    def _keep_reading(self, source: Source) -> None:
        clock, running = ClockFollower(), True
        if source.on_take_clock:
            self._begun.wait()
        while not self._stopping.is_set():
            try:
                if not running:
                    source.start()
                self._read_until_lost(source, clock)
            except SensorLostError as error:
                self._went_silent(source.sensor.name, str(error))
                source.stop()
                clock.forget()
                running = False
                self._stopping.wait(_RETRY_S)

    def _read_until_lost(self, source: Source, clock: ClockFollower) -> None:
        name, heard_s, allowed_s = source.sensor.name, time.perf_counter(), 3 * _SILENT_S
        while not self._stopping.is_set():
            self._reading_since_s[name] = time.perf_counter()
            try:
                shot = source.read(_READ_TIMEOUT_S)
            finally:
                del self._reading_since_s[name]
            if shot is None:
                silent_s = time.perf_counter() - heard_s - source.period_s
                if silent_s > allowed_s:
                    self._went_silent(name, source.silence())
                if silent_s > _RESTART_AFTER_S and not source.on_take_clock and source.node is None:
                    raise SensorLostError(source.silence())
                continue
            heard_s, allowed_s = time.perf_counter(), _SILENT_S
            if name in self.silent:
                with self._lock:
                    self.silent -= {name}
                log.info("Sensor %s is back.", name if source.node is None else f"{name} on node {source.node}")
            if source.node is not None:
                shot = self._timed_by_node(source, shot)
            elif not source.on_take_clock:
                arrival_us = round(1e6 * (shot.arrival_s - self.origin_s))
                shot = replace(shot, time_us=clock.host_time_us(shot.time_us, arrival_us))
            self.delivery.add(name, shot.time_us)
            for listener in self._listeners:
                listener(name, shot)

    def _timed_by_node(self, source: Source, shot: Shot) -> Shot:
        return shot if source.on_take_clock else replace(shot, time_us=round(1e6 * (shot.arrival_s - self.origin_s)))

    def _watch_readers(self) -> None:
        while not self._stopping.wait(_SILENT_S):
            for name, since_s in self._reading_since_s.copy().items():
                if time.perf_counter() > since_s + _STUCK_S:
                    self._went_silent(name, f"Sensor {name} does not answer. Plug it in again.")

    def _went_silent(self, name: str, cause: str) -> None:
        if name not in self.silent:
            with self._lock:
                self.silent |= {name}
            log.warning("%s Carrying on without it until it returns.", cause)


def _finish(hand_overs: Sequence[HandOver], until_s: float) -> None:
    for hand_over in hand_overs:
        hand_over.end_at(until_s)
    report_s = until_s + _HAND_OVER_REPORT_S[0]
    while waits := [sentence for hand_over in hand_overs if (sentence := hand_over.waiting_for()) is not None]:
        if time.perf_counter() > report_s:
            report_s += _HAND_OVER_REPORT_S[1]
            log.info("%s Ctrl-C twice gives up on them.", " ".join(dict.fromkeys(waits)))
        time.sleep(0.02)
