"""Calling a sensor maker's library so that it cannot hang the command."""

import atexit
import faulthandler
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

Result = TypeVar("Result")

CALL_TIMEOUT_S = 30.0  # the slowest healthy calls, which load firmware or the depth engine, take a few seconds
_FROZEN_S = 120.0  # Python cannot run at all while a library that hangs holds the GIL
_EXIT_TIMEOUT_S = 30
_TICK_S = 0.2  # on Windows, Ctrl-C does not end a wait
_STANDARD_ERROR = 2

_Jobs = queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]]
_idle_workers: queue.SimpleQueue[_Jobs] = queue.SimpleQueue()
_lock = threading.Lock()
_calls_under_way = 0


class LibraryHungError(RuntimeError):
    """A call has not returned, and was left behind on its thread. What it was given must not be used again."""


def call_in_time(what: str, call: Callable[[], Result]) -> Result:
    """The result or the exception of `call()`, which runs on another thread so that Ctrl-C works meanwhile.

    Raises:
        LibraryHungError: it took over `CALL_TIMEOUT_S`. The message begins with `what`.
    """
    outcome: Future[Result] = Future()
    deadline_s = time.monotonic() + CALL_TIMEOUT_S
    with _ending_if_frozen() as still_running:
        _idle_worker().put((call, outcome))
        try:
            while not wait([outcome], _TICK_S).done:
                still_running()
                if time.monotonic() > deadline_s:
                    raise LibraryHungError(f"{what} did not return within {CALL_TIMEOUT_S:g} s")
        except BaseException:
            limit_time_to_exit()
            raise
    return outcome.result()


@cache
def limit_time_to_exit() -> None:
    """Call when a library is left hanging: as it unloads, it may wait for its own stuck threads."""
    if hasattr(signal, "alarm"):  # Windows ends those threads first
        atexit.register(signal.alarm, _EXIT_TIMEOUT_S)


def _idle_worker() -> _Jobs:
    """Threads are kept, because on Windows a library's set-up of COM ends with the thread that made it."""
    try:
        return _idle_workers.get_nowait()
    except queue.Empty:
        jobs: _Jobs = queue.SimpleQueue()
        threading.Thread(target=_work, args=(jobs,), name="voxcap-library", daemon=True).start()
        return jobs


def _work(jobs: _Jobs) -> None:
    while True:
        call, outcome = jobs.get()
        try:
            outcome.set_result(call())
        except BaseException as error:  # raised again in the caller
            outcome.set_exception(error)
        del call, outcome  # they may hold a device open
        _idle_workers.put(jobs)


@contextmanager
def _ending_if_frozen() -> Iterator[Callable[[], None]]:
    """End the process, showing where it stands, unless the function that this yields is called now and then."""
    global _calls_under_way

    def still_running() -> None:
        with _lock:  # faulthandler's timer is the only one that needs no GIL
            faulthandler.dump_traceback_later(_FROZEN_S, exit=True, file=_STANDARD_ERROR)

    with _lock:
        _calls_under_way += 1
    try:
        still_running()
        yield still_running
    finally:
        with _lock:
            _calls_under_way -= 1
            if not _calls_under_way:
                faulthandler.cancel_dump_traceback_later()
