"""Compiling the kernels on a computer's first run: in two other processes at once, with true progress.

Numba compiles on one core, and cannot be interrupted safely. The processes each run a part of `warm_up`, and leave what
they compile in the cache. Whatever they miss is still compiled when it is first called.
"""

import gc
import json
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from numba.core import event

from voxcap.compiled import KERNELS, Kernel, thread_count
from voxcap.errors import VoxcapError, log
from voxcap.files import replacing
from voxcap.kernel_cache import digest
from voxcap.progress import Stages

COMPILING = "compiling"
_PACKAGES = ("body", "calibration.sensor", "capture", "fusion", "motion.bones", "pose", "tracking")
_PARTS_BY_PROCESS = (["0"], ["1"])  # as indices into `warm_up.PARTS`
_WORTH_PROCESSES = 0.25  # of all the work. Less, as after a small change to the source, takes a few seconds.
_OVERHEAD_BYTES = 300  # a kernel takes about as long to compile as its bytecode is long, and this much more
_POLL_S = 0.2
_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000  # at Python's usual 700, collecting takes a tenth of the compiler's time


def compile_kernels() -> None:
    """Fill the cache, unless that has been done. Ctrl-C or cancelling keeps the kernels that are finished."""
    kernels = [each for each in KERNELS if each.name.removeprefix("voxcap.").startswith(_PACKAGES)]
    if not kernels or (record := _record_path(kernels)) is None:
        return
    work = _work(_outdated(kernels, record))
    total = sum(work.values())
    if total < _WORTH_PROCESSES * sum(_work(kernels).values()):
        return
    log.info("Compiling for this computer. Only the first run needs to.")
    with Stages("%") as stages, closing(_compiled_elsewhere()) as names:
        for name in names:
            work.pop(name, None)
            stages.advance(COMPILING, 99 - 99 * sum(work.values()) // total, 100)
        stages.report(COMPILING, 100, 100)
    with suppress(VoxcapError), replacing(record) as temporary:
        temporary.write_text(json.dumps({each.name: each.version() for each in kernels}), encoding="utf-8")


def run_and_report(work: Callable[[], object]) -> None:
    """In one of the other processes: do the work, and name each kernel on standard output once it is compiled."""
    gc.freeze()
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    with event.install_listener("numba:compile", _Reporter()):
        work()


class _Reporter(event.Listener):
    def __init__(self) -> None:
        self._named: set[str] = set()

    def on_start(self, _: Any) -> None:
        pass

    def on_end(self, compiled: Any) -> None:
        function = compiled.data["dispatcher"].py_func
        loaded = {callee.name for each in KERNELS if each.overloads for callee in each.with_callees}
        for name in (loaded | {f"{function.__module__}.{function.__name__}"}) - self._named:
            self._named.add(name)
            print(name, flush=True)  # once nobody reads this, it fails and ends the process


def _record_path(kernels: Sequence[Kernel]) -> Path | None:
    """The file that lists what has been compiled for this processor; None if there is nowhere to keep kernels."""
    first: Any = min(kernels, key=lambda each: each.name)
    folder = first.cache_folder
    return folder and folder / f"kernels.{digest(first.targetctx.codegen().magic_tuple())}.json"


def _outdated(kernels: Sequence[Kernel], record: Path) -> Sequence[Kernel]:
    try:
        versions = dict(json.loads(record.read_bytes()))
    except (OSError, TypeError, ValueError):
        return kernels
    return [each for each in kernels if versions.get(each.name) != each.version()]


def _work(kernels: Sequence[Kernel]) -> dict[str, int]:
    return {each.name: len(each.py_func.__code__.co_code) + _OVERHEAD_BYTES for each in kernels}


def _compiled_elsewhere() -> Generator[str, None, None]:
    """The name of each kernel as it is finished, and an empty one several times a second."""
    shares = _PARTS_BY_PROCESS if thread_count() > 1 else [[part for share in _PARTS_BY_PROCESS for part in share]]
    names: queue.SimpleQueue[str] = queue.SimpleQueue()

    def listen(process: subprocess.Popen[str]) -> None:
        for line in process.stdout or ():
            names.put(line.strip())

    with ExitStack() as stack:
        listeners = []
        for share in shares:
            with suppress(OSError):
                process = stack.enter_context(_started(share))
                listeners.append(threading.Thread(target=listen, args=[process], name="voxcap-compile", daemon=True))
                listeners[-1].start()
                stack.callback(listeners[-1].join)
                stack.callback(process.kill)
        while any(each.is_alive() for each in listeners):
            try:
                yield names.get(timeout=_POLL_S)
            except queue.Empty:
                yield ""


def _started(parts: Sequence[str]) -> subprocess.Popen[str]:
    command = [sys.executable, "-P", "-m", "voxcap.tracking.warm_up", *parts]
    return subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    )
