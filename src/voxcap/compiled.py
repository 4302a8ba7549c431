"""The one way hot loops are compiled and spread over cores."""

import inspect
import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.extending import _Intrinsic
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from voxcap.background import background_threads, give_way, is_in_background
from voxcap.kernel_cache import KernelCache, digest, source_digest

Item = TypeVar("Item")
Result = TypeVar("Result")

# Fast arithmetic, short of assuming that NaN and infinity never occur: NaN marks a missing joint.
_FAST_MATH = {"nsz", "arcp", "contract", "reassoc"}
_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH, "no_cfunc_wrapper": True}


class Kernel(CPUDispatcher):
    """A compiled function. Other kernels call a twin of it that Python cannot call, which compiles much sooner."""

    def __init__(self, function: Callable[..., Any], frees_gil: bool) -> None:
        super().__init__(function, targetoptions=_OPTIONS | {"nogil": frees_gil})
        self._cache = KernelCache(function, self.version)

    def __reduce__(self) -> Any:
        """Workers are sent its name, as for a plain function."""
        return self.py_func.__name__

    @property
    def name(self) -> str:
        return f"{self.py_func.__module__}.{self.py_func.__name__}"

    @property
    def cache_folder(self) -> Path | None:
        return self._cache.folder

    @cached_property
    def with_callees(self) -> frozenset["Kernel"]:
        """This kernel and all that are compiled into it."""
        known = self.py_func.__globals__
        names = self.py_func.__code__.co_names
        modules = [known, *(vars(known[name]) for name in names if isinstance(known.get(name), ModuleType))]
        named = (module.get(name) for module in modules for name in names)
        callees = (each.with_callees for each in named if isinstance(each, Kernel) and each is not self)
        return frozenset({self}).union(*callees)

    def version(self) -> str:
        """A digest of the source and the constants that it is compiled from."""
        parts = {source_digest(each.py_func) for each in self.with_callees}
        for function in (each.py_func for each in self.with_callees):
            for value in map(function.__globals__.get, function.__code__.co_names):
                if isinstance(value, int | float | tuple | np.ndarray):  # perhaps from another file
                    parts.add(digest(value.tolist() if isinstance(value, np.ndarray) else value))
                elif isinstance(value, _Intrinsic):
                    parts.add(source_digest(inspect.unwrap(value)))
        return digest(sorted(parts), sorted(_FAST_MATH))

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Numba would compile it once more for each constant that it is given.
        plain = {name: types.unliteral(each) for name, each in dict(kws).items()}
        return self._twin.get_call_template(tuple(map(types.unliteral, args)), plain)

    def get_overload(self, sig: Any) -> Any:
        return self._twin.get_overload(sig)

    @cached_property
    def _twin(self) -> Any:
        return CPUDispatcher(self.py_func, targetoptions=_OPTIONS | {"no_cpython_wrapper": True})

    def _compilation_chain_init_hook(self) -> None:
        """Kernels use no extensions of Numba, so the installed packages are not searched for any."""


KERNELS: list[Kernel] = []  # of the modules that have been imported


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with Numba, cached between runs and free of the GIL, so that plain threads run it in parallel."""
    return _registered(function, frees_gil=True)


def brief_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same for one that takes microseconds. It keeps the GIL, since getting that back takes longer."""
    return _registered(function, frees_gil=False)


def _registered(function: Callable[..., Any], frees_gil: bool) -> Callable[..., Any]:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    KERNELS.append(Kernel(function, frees_gil))
    return KERNELS[-1]


def brief_zeros(shape: tuple[int, ...], dtype: type = float) -> np.ndarray:
    """As `np.zeros`, which hands the GIL over for anything beyond a kilobyte. This is for the fit's inner loop."""
    return np.ndarray(shape, dtype, bytearray(math.prod(shape) * np.dtype(dtype).itemsize))


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    """In a kernel: have the processor start to fetch an item of a flat, contiguous array, and do not wait for it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, *map(cgutils.int32_t, (0, 2, 1))])  # to read, into the second cache, as data

    return types.void(array, types.uint64), generate


prefetch: Any = intrinsic(_prefetch)


def thread_count() -> int:
    """Threads for one frame's work: the cores at hand, at most 4, or `VOXCAP_THREADS`."""
    asked = os.environ.get("VOXCAP_THREADS", "")
    return max(1, int(asked)) if asked.isdecimal() else min(4, _CORES)


@cache
def _pool(process_id: int, for_background: bool) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool without its threads.
    count = max(1, thread_count() - 1)
    return background_threads(count, "voxcap-background") if for_background else ThreadPoolExecutor(count, "voxcap")


def in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map in order. The caller takes back whatever no worker has started, so a busy core never stalls it."""
    give_way()
    work = list(items)
    if len(work) < 2 or thread_count() == 1:
        return [function(item) for item in work]
    futures = [_pool(os.getpid(), is_in_background()).submit(function, item) for item in work[1:]]
    done = {0: function(work[0])}
    for index in range(len(work) - 1, 0, -1):
        if futures[index - 1].cancel():
            done[index] = function(work[index])
    return [done[index] if index in done else futures[index - 1].result() for index in range(len(work))]
