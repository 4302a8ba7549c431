"""How a long job reports to its caller, and how the caller stops it."""

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Literal

from voxcap.errors import CancelledError, log


@dataclass(frozen=True)
class Progress:
    """`done` of `total` units of a named stage. `total` is None when the end is not known."""

    stage: str
    done: int
    total: int | None
    unit: str


@dataclass(frozen=True)
class Finding:
    """A sentence for the user. A "warning" means that the result may not be what they expect."""

    severity: Literal["note", "warning"]
    message: str


@dataclass(eq=False)
class Monitor:
    """Give one to a job to hear from it, or to cancel it. The callbacks may run on any thread, and must be quick.

    Attributes:
        on_progress: called as each stage starts, and as it advances.
        on_finding: called with each note and warning.
        stop: set by `cancel`.
    """

    on_progress: Callable[[Progress], None] | None = None
    on_finding: Callable[[Finding], None] | None = None
    stop: threading.Event = field(default_factory=threading.Event)

    def cancel(self) -> None:
        """Ask the job to keep what is done and end, from any thread."""
        self.stop.set()


class _Cancel(KeyboardInterrupt):
    """Inside a job, cancelling looks like Ctrl-C, so the same code keeps the work in both cases."""


_current: ContextVar[Monitor | None] = ContextVar("voxcap_monitor", default=None)


class _Findings(logging.Handler):
    """Passes the log to the monitors of the jobs that are running."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self._monitors: list[Monitor] = []
        self._level_before = logging.NOTSET
        self._changing = threading.Lock()

    @contextmanager
    def sent_to(self, monitor: Monitor) -> Iterator[None]:
        with self._changing:
            if not self._monitors:
                self._level_before = log.level
                log.setLevel(min(log.getEffectiveLevel(), logging.INFO))
                log.addHandler(self)
            self._monitors.append(monitor)
        try:
            yield
        finally:
            with self._changing:
                self._monitors.remove(monitor)
                if not self._monitors:
                    log.removeHandler(self)
                    log.setLevel(self._level_before)

    def emit(self, record: logging.LogRecord) -> None:
        finding = Finding("warning" if record.levelno >= logging.WARNING else "note", record.getMessage())
        if (own := _current.get()) is not None:
            monitors = [own]
        elif threading.current_thread().name.startswith("voxcap"):
            monitors = list(self._monitors)  # a sensor's or a writer's thread does not know its job
        else:
            monitors = []
        for monitor in monitors:
            if monitor.on_finding is not None:
                monitor.on_finding(finding)


_findings = _Findings()


@contextmanager
def monitored(monitor: Monitor | None) -> Iterator[None]:
    """Run a job under this monitor. With None, it stays under that of the job which called it, if any.

    Raises:
        CancelledError: the monitor was cancelled.
    """
    if monitor is None:
        yield
        return
    token = _current.set(monitor)
    try:
        if monitor.on_finding is None:
            yield
        else:
            with _findings.sent_to(monitor):
                yield
    except _Cancel:
        raise CancelledError("The job was cancelled.") from None
    finally:
        _current.reset(token)


def current_monitor() -> Monitor | None:
    return _current.get()


def is_cancelled() -> bool:
    monitor = _current.get()
    return monitor is not None and monitor.stop.is_set()


def stop_if_cancelled() -> None:
    if is_cancelled():
        raise _Cancel


@contextmanager
def deferred_interrupts() -> Iterator[threading.Event]:
    """Turn a first Ctrl-C into an event, for work that must not be cut in half. A second one interrupts."""
    asked = threading.Event()

    def defer(*_: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    kinds = []
    if threading.current_thread() is threading.main_thread():
        kinds = [
            kind for kind in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(kind) is signal.default_int_handler
        ]
    for kind in kinds:
        signal.signal(kind, defer)
    try:
        yield asked
    finally:
        for kind in kinds:
            signal.signal(kind, signal.default_int_handler)
