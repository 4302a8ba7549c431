"""One task a take, here, on this computer's cores or on a cluster. A task that fails does not stop the rest."""

import logging
import math
import os
import signal
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Generic, Protocol, TypeVar

from voxcap.cluster import cluster_client
from voxcap.errors import CancelledError, VoxcapError, import_extra, log
from voxcap.monitor import Finding, Monitor, Progress, deferred_interrupts, is_cancelled, monitored
from voxcap.progress import Stages

Result = TypeVar("Result")

_POLL_S = 0.3
_BYTES_A_WORKER = 1.5e9  # a long take of several people


@dataclass
class Outcomes(Generic[Result]):
    """By name, in the order given: each task's result, or why it failed. A run that `stopped` has neither for some."""

    results: dict[str, Result] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    stopped: bool = False


@dataclass
class _Reply:
    result: Any = None
    failure: str | None = None
    stopped: bool = False
    findings: list[Finding] = field(default_factory=list)


class _Workers(Protocol):
    def has_room(self) -> bool: ...
    def submit(self, task: Callable[[], Any]) -> Future[_Reply]: ...
    def stop(self) -> None: ...


def run_each(
    tasks: Mapping[str, Callable[[], Result]],
    stage: str,
    *,
    jobs: int | None = None,
    cluster: str | None = None,
    shared: Sequence[Path] = (),
    prepare: Callable[[], None] = lambda: None,
) -> Outcomes[Result]:
    """Run named tasks. Ctrl-C or cancelling lets those that are running keep their work, and starts no more.

    Args:
        tasks: module-level functions with their arguments, as `functools.partial` makes them. Paths are absolute.
        jobs: how many run at once on this computer; by default one a core, as far as memory allows.
        cluster: a Dask scheduler's address. Its workers must see the `shared` paths.
        prepare: run here before local workers start, so that they do not all compile the same code.
    """
    outcomes: Outcomes[Result] = Outcomes()
    count = min(len(tasks), jobs or _usual_jobs())
    if tasks and cluster is not None:
        with cluster_client(cluster, shared, "Keep takes and results in folders that all workers share.") as client:
            _run_on(_ClusterWorkers(client), tasks, stage, outcomes)
    elif count > 1:
        prepare()
        with _local_workers(count) as workers:
            _run_on(workers, tasks, stage, outcomes)
    else:
        _run_here(tasks, stage, outcomes)
    outcomes.results = {name: outcomes.results[name] for name in tasks if name in outcomes.results}
    outcomes.failures = {name: outcomes.failures[name] for name in tasks if name in outcomes.failures}
    return outcomes


def _usual_jobs() -> int:
    import joblib  # slow to import, and not needed for a single take

    if not hasattr(os, "sysconf"):
        return joblib.cpu_count()
    memory_bytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return max(1, min(joblib.cpu_count(), int(memory_bytes / _BYTES_A_WORKER)))


def _run_here(tasks: Mapping[str, Callable[[], Any]], stage: str, outcomes: Outcomes[Any]) -> None:
    with Stages("take") as stages:
        stages.report(stage, 0, len(tasks))
        for done, (name, task) in enumerate(tasks.items(), 1):
            try:
                reply = _Reply(stopped=True) if is_cancelled() else _Reply(task())
            except KeyboardInterrupt:
                reply = _Reply(stopped=True)
            except Exception as error:
                reply = _Reply(failure=_explained(error))
            _note(name, reply, outcomes)
            if reply.stopped:
                return
            stages.report(stage, done, len(tasks))


def _run_on(workers: _Workers, tasks: Mapping[str, Callable[[], Any]], stage: str, outcomes: Outcomes[Any]) -> None:
    waiting = deque(tasks.items())
    running: dict[Future[_Reply], str] = {}
    with deferred_interrupts() as interrupted, Stages("take") as stages:
        while waiting or running:
            if (interrupted.is_set() or is_cancelled()) and not outcomes.stopped:
                outcomes.stopped = True
                waiting.clear()
                workers.stop()
                log.info("Stopping, and keeping what is done.")
            while waiting and workers.has_room():
                name, task = waiting.popleft()
                running[workers.submit(task)] = name
            for future in wait(running, _POLL_S, FIRST_COMPLETED).done:
                try:
                    reply = future.result()
                except Exception as error:
                    cause = f"Its worker ended ({type(error).__name__}), perhaps for lack of memory."
                    reply = _Reply(failure=f"{cause} Run it again, with fewer --jobs.")
                _note(running.pop(future), reply, outcomes)
            stages.report(stage, len(outcomes.results) + len(outcomes.failures), len(tasks))


def _note(name: str, reply: _Reply, outcomes: Outcomes[Any]) -> None:
    for finding in reply.findings:
        level = logging.WARNING if finding.severity == "warning" else logging.INFO
        log.log(level, "%s", finding.message if name in finding.message else f"{name}: {finding.message}")
    if reply.stopped:
        outcomes.stopped = True
    elif reply.failure is not None:
        outcomes.failures[name] = reply.failure
        log.warning("%s failed: %s", name, reply.failure)
    else:
        outcomes.results[name] = reply.result


def _explained(error: Exception) -> str:
    return str(error) if isinstance(error, VoxcapError) else f"{type(error).__name__}: {error}"


def _work(task: Callable[[], Any], should_stop: Callable[[], bool]) -> _Reply:
    """One task, in a worker."""
    reply = _Reply()
    asked_s = -math.inf

    def on_progress(_: Progress) -> None:
        nonlocal asked_s
        if time.monotonic() - asked_s > _POLL_S:
            asked_s = time.monotonic()
            if should_stop():
                monitor.cancel()

    monitor = Monitor(on_progress, reply.findings.append)
    if should_stop():
        return _Reply(stopped=True)
    try:
        with monitored(monitor):
            reply.result = task()
    except CancelledError:
        reply.stopped = True
    except Exception as error:
        reply.failure = _explained(error)
    return reply


class _LocalWorkers:
    """Each process has an executor of its own, so one that crashes costs only its own task."""

    def __init__(self, count: int, stop_file: Path) -> None:
        import joblib

        self._threads = max(1, joblib.cpu_count() // count)
        self._stop_file = stop_file
        self._executors = [self._new_executor() for _ in range(count)]
        self._futures: list[Future[_Reply] | None] = [None] * count

    def has_room(self) -> bool:
        return any(future is None or future.done() for future in self._futures)

    def submit(self, task: Callable[[], Any]) -> Future[_Reply]:
        slot, last = next((slot, last) for slot, last in enumerate(self._futures) if last is None or last.done())
        if last is not None and last.exception() is not None:
            self._executors[slot] = self._new_executor()
        with _ctrl_c_ignored():  # a new process inherits that, and is stopped through `stop` alone
            future = self._futures[slot] = self._executors[slot].submit(_work, task, self._stop_file.exists)
        return future

    def stop(self) -> None:
        self._stop_file.touch()

    def close(self) -> None:
        for executor, future in zip(self._executors, self._futures, strict=True):
            executor.shutdown(kill_workers=future is not None and not future.done())

    def _new_executor(self) -> Any:
        from joblib.externals.loky import ProcessPoolExecutor

        threads = os.environ.get("VOXCAP_THREADS") or str(min(self._threads, 4))
        environment = {"VOXCAP_THREADS": threads, "OPENBLAS_NUM_THREADS": "1"}
        return ProcessPoolExecutor(1, initializer=_end_with_parent, initargs=(os.getpid(),), env=environment)


@contextmanager
def _local_workers(count: int) -> Iterator[_LocalWorkers]:
    with TemporaryDirectory(prefix="voxcap-") as folder:
        workers = _LocalWorkers(count, Path(folder, "stop"))
        try:
            yield workers
        finally:
            workers.close()


@contextmanager
def _ctrl_c_ignored() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _end_with_parent(parent_id: int) -> None:
    """So that a killed run leaves no worker writing behind the next run's back."""

    def watch() -> None:
        while os.getppid() == parent_id:
            time.sleep(_POLL_S)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere a process keeps its parent's number, and a launcher may stand between them
        threading.Thread(target=watch, daemon=True).start()


class _ClusterWorkers:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._stop_key = f"voxcap-stop-{uuid.uuid4().hex}"

    def has_room(self) -> bool:
        return True

    def submit(self, task: Callable[[], Any]) -> Future[_Reply]:
        return self._executor.submit(_work, task, partial(_is_set, self._stop_key))

    def stop(self) -> None:
        self._client.set_metadata(self._stop_key, True)


def _is_set(key: str) -> bool:
    return import_extra("distributed", "cluster").get_client().get_metadata(key, False)
