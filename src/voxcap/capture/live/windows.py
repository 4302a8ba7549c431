"""What a capture needs from Windows. On other systems these do nothing."""

import _thread
import ctypes
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

VISUAL_CPP_REMEDY = "It needs the Visual C++ runtime: install Microsoft's redistributable, vc_redist.x64.exe."
_TIMER_MS = 1
_CTRL_CLOSE_EVENT = 2
_CLOSING_S = 5.0  # all that Windows allows a process whose console is closed
_stop_requests: list[threading.Event] = []


def system_library(name: str) -> Any:
    """One of Windows' own libraries, or None on another system."""
    return ctypes.WinDLL(name) if sys.platform == "win32" else None  # type: ignore[attr-defined]


@contextmanager
def fine_timer() -> Iterator[None]:
    """Make waits end within 1 ms. They otherwise tick every 15.6 ms, which is half a frame."""
    winmm = system_library("winmm")
    granted = winmm is not None and winmm.timeBeginPeriod(_TIMER_MS) == 0
    try:
        yield
    finally:
        if granted:
            winmm.timeEndPeriod(_TIMER_MS)


@contextmanager
def set_when_console_closes(stop: threading.Event) -> Iterator[None]:
    """Set `stop` if the console is closed, and hold the process open meanwhile so that it can finish its files."""
    _console_handler()
    _stop_requests.append(stop)
    try:
        yield
    finally:
        _stop_requests.remove(stop)


@cache
def _console_handler() -> Any:
    """Installed once and kept: files are still being finished after a capture has stopped."""
    if (kernel32 := system_library("kernel32")) is None:
        return None
    handler = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(ctypes.c_int, ctypes.c_uint32)(_on_console_event)
    kernel32.SetConsoleCtrlHandler(handler, True)
    return handler


def _on_console_event(event: int) -> bool:
    if event != _CTRL_CLOSE_EVENT:
        return False  # Ctrl-C and Ctrl-Break reach Python as signals
    if not (requests := list(_stop_requests)):
        _thread.interrupt_main()
    for stop in requests:
        stop.set()
    time.sleep(_CLOSING_S)  # Windows ends the process as soon as this returns
    return True
