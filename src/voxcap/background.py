"""Threads for slow work that goes on beside live tracking, and gives way to it."""

import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

_NICENESS = 15
_LONGEST_PAUSE_S = 0.03  # so that the work still ends when tracking never rests
_own = threading.local()
_at_rest = threading.Event()
_at_rest.set()


def background_threads(count: int, name: str) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, thread_name_prefix=name, initializer=_go_to_the_background)


def is_in_background() -> bool:
    return getattr(_own, "is_in_background", False)


@contextmanager
def urgent_work() -> Iterator[None]:
    """While this lasts, background threads pause at each `give_way`."""
    _at_rest.clear()
    try:
        yield
    finally:
        _at_rest.set()


def give_way() -> None:
    """Call it often in work that may run in the background, where it waits a little for urgent work to end."""
    if not _at_rest.is_set() and is_in_background():
        _at_rest.wait(_LONGEST_PAUSE_S)


def _go_to_the_background() -> None:
    _own.is_in_background = True
    if sys.platform == "linux":  # elsewhere a priority belongs to the whole process
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), _NICENESS)
