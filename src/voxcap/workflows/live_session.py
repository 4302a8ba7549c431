"""Sensors that stay on all day, while takes are started and stopped and people are tracked."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from voxcap.body.subject import Subject
from voxcap.capture.live.delivery import SLOW_LINK_REMEDY, SLOW_REMEDY, SLOW_SHARE
from voxcap.capture.live.report import LiveReport
from voxcap.capture.live.streams import SensorStreams
from voxcap.capture.rig_matching import is_calibrated
from voxcap.capture.source import Shot, Source
from voxcap.capture.takes.disk_room import bytes_per_second
from voxcap.capture.takes.take_writer import TakeWriter
from voxcap.errors import VoxcapError
from voxcap.monitor import Finding, Monitor, monitored
from voxcap.pose.model import load_model
from voxcap.tracking.tracker import Tracker
from voxcap.tracking.warm_up import warm_up
from voxcap.viewer.live_feed import LiveFeed
from voxcap.workflows.live import few_pauses
from voxcap.workflows.record import Background, start_recording

_RATE_IMAGES = 60  # two seconds
_IDLE_S = 0.05


@dataclass(frozen=True)
class SensorState:
    """`state` is "starting", "ok", "slow" or "stopped". `remedy` is empty unless something is wrong."""

    name: str
    rate_hz: float
    state: str
    remedy: str = ""


class LiveSession:
    """A context manager that runs the sources. People are tracked while a take is recorded or a page watches `feed`.

    Args:
        on_finding: hears of lost sensors, and of what the tracker finds wrong with the rig.

    Attributes:
        depth: each sensor's newest image.
        is_ready: the tracker is running.
        failure: why it has stopped, if it has. Recording does not need it.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        background: Background | None,
        on_finding: Callable[[Finding], None] | None = None,
    ) -> None:
        self._monitor = Monitor(on_finding=on_finding)
        self.streams = SensorStreams(sources, warn_if_slow=False)
        self.feed = LiveFeed(self.streams, LiveReport())
        self.depth: dict[str, np.ndarray] = {}
        self.is_ready = False
        self.failure: str | None = None
        self._subjects: Sequence[Subject] = ()
        self._arrivals_s: dict[str, deque[float]] = {
            name: deque(maxlen=_RATE_IMAGES) for name in self.streams.rig.names
        }
        self._is_recording = False
        self._closing = threading.Event()
        self._outdated = threading.Event()
        self._thread = threading.Thread(target=self._run, name="voxcap-track", daemon=True)
        self.set_background(background)

    def __enter__(self) -> Self:
        self.streams.listen(self._note)
        self.streams.__enter__()
        self.streams.begin()
        self._thread.start()
        return self

    def __exit__(self, *failure: object) -> None:
        self._closing.set()
        self._outdated.set()
        if self.is_ready:  # otherwise it may be compiling, which takes a minute and holds nothing
            self._thread.join()
        self.streams.__exit__(*failure)

    def set_background(self, background: Background | None) -> None:
        self.background = background
        self.bytes_per_second = bytes_per_second(self.streams.sources, background or {})
        self._outdated.set()

    def expect(self, subjects: Sequence[Subject]) -> None:
        """The stored bodies to recognise from now on."""
        if subjects or self._subjects:
            self._subjects = subjects
            self._outdated.set()

    @contextmanager
    def recording(self, folder: Path, *, tracked: bool = True) -> Iterator[TakeWriter]:
        """Write a take in a new folder for as long as the block lasts."""
        self._is_recording = tracked
        try:
            with ExitStack() as stack:
                yield start_recording(stack, self.streams, folder, self.background or {})
        finally:
            self._is_recording = False

    def sensor_states(self) -> list[SensorState]:
        return [self._state_of(source) for source in self.streams.sources]

    def _state_of(self, source: Source) -> SensorState:
        name = source.sensor.name
        arrivals_s = self._arrivals_s[name].copy()
        if self.streams.ended and source.on_take_clock:
            return SensorState(name, 0, "stopped", "The replay has ended.")
        if name in self.streams.silent or self.streams.ended:
            return SensorState(name, 0, "stopped", "Check its power and its cables. It is taken back when it returns.")
        if len(arrivals_s) < 2:
            return SensorState(name, 0, "starting")
        rate_hz = (len(arrivals_s) - 1) / max(arrivals_s[-1] - arrivals_s[0], source.period_s)
        if len(arrivals_s) < _RATE_IMAGES or rate_hz >= SLOW_SHARE / source.period_s:
            return SensorState(name, rate_hz, "ok")
        remedy = "Close other programs." if source.on_take_clock else SLOW_REMEDY
        return SensorState(name, rate_hz, "slow", SLOW_LINK_REMEDY.format(source.node) if source.node else remedy)

    def _note(self, name: str, shot: Shot) -> None:
        self.depth[name] = shot.depth
        self._arrivals_s[name].append(shot.arrival_s)

    def _is_wanted(self) -> bool:
        return (self._is_recording or self.feed.watched) and not self._outdated.is_set() and not self.streams.ended

    def _run(self) -> None:
        with monitored(self._monitor):
            self._track_until_closed()

    def _track_until_closed(self) -> None:
        while True:
            self._outdated.wait()
            self._outdated.clear()
            if self._closing.is_set():
                return
            self.failure = None
            try:
                if self.background is not None and is_calibrated(self.streams.rig):
                    self._track_until_outdated()
            except Exception as error:  # whatever it is, the sensors and the recording go on
                self.failure = str(error) if isinstance(error, VoxcapError) else repr(error)
            self.is_ready = False

    def _track_until_outdated(self) -> None:
        model = load_model()
        warm_up(model)
        rig = self.streams.rig
        with Tracker(
            rig, background=self.background, model=model, search_in_background=True, subjects=self._subjects
        ) as tracker:
            self.is_ready = True
            while not self._outdated.wait(_IDLE_S):
                if self._is_wanted():
                    self._track_while_wanted(tracker)

    def _track_while_wanted(self, tracker: Tracker) -> None:
        self.feed.report = LiveReport()
        with self.streams.borrowed_frames() as frames, few_pauses():
            for frame in frames.until(lambda: not self._is_wanted()):
                skeletons = [replace(skeleton, frame=frame.number) for skeleton in tracker.update(frame.images)]
                self.feed.report.add(frame)
                self.feed.offer(frame, skeletons, tracker)
