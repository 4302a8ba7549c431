"""The one way hot loops are compiled and spread over cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache

Item = TypeVar("Item")
Result = TypeVar("Result")

# Fast arithmetic, short of assuming that NaN and infinity never occur: NaN marks a missing joint.
_FAST_MATH = {"nsz", "arcp", "contract", "reassoc"}
_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _ForgivingCache(FunctionCache):
    """Numba's cache, but a file that a power cut or a full disk has damaged costs only compiling again."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged file can fail in any way
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with Numba, cached between runs and free of the GIL, so that plain threads run it in parallel."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH}
    compiled = numba.njit(**options)(function)
    with suppress(RuntimeError):  # nowhere to write the cache
        compiled._cache = _ForgivingCache(function)
    return compiled


def thread_count() -> int:
    """Threads for one frame's work: the cores at hand, at most 4, or `VOXCAP_THREADS`."""
    asked = os.environ.get("VOXCAP_THREADS", "")
    return max(1, int(asked)) if asked.isdecimal() else min(4, _CORES)


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool without its threads.
    return ThreadPoolExecutor(max(1, thread_count() - 1), thread_name_prefix="voxcap")


def in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map in order. The caller takes back whatever no worker has started, so a busy core never stalls it."""
    work = list(items)
    if len(work) < 2 or thread_count() == 1:
        return [function(item) for item in work]
    futures = [_pool(os.getpid()).submit(function, item) for item in work[1:]]
    done = {0: function(work[0])}
    for index in range(len(work) - 1, 0, -1):
        if futures[index - 1].cancel():
            done[index] = function(work[index])
    return [done[index] if index in done else futures[index - 1].result() for index in range(len(work))]
