"""Running jobs that each make one file, here or on a cluster, and never the same one twice."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from voxcap import __version__
from voxcap.errors import VoxcapError, import_extra, log
from voxcap.progress import progress

_PREFIX = "voxcap-"
_TREES_AT_ONCE = 2  # each takes up to 1.6 GB


class Job(NamedTuple):
    """`make(path, *arguments)` must write `path` whole or not at all."""

    path: Path
    make: Callable[..., None]
    arguments: tuple[Any, ...]


def fingerprint(*ingredients: Any) -> str:
    """A short digest of arrays, and of anything else by its `repr`."""
    digest = hashlib.sha256()
    for item in ingredients:
        digest.update(item.tobytes() if isinstance(item, np.ndarray) else repr(item).encode())
    return digest.hexdigest()[:20]


class JobRunner:
    """A work folder and the workers. Files are named after what went into them, so a stopped run picks up again."""

    def __init__(self, folder: Path, jobs: int | None = None, on_cluster: bool = False) -> None:
        self.folder, self._jobs, self._on_cluster = folder.resolve(), jobs, on_cluster

    def path_for(self, kind: str, *ingredients: Any) -> Path:
        return self.folder / f"{_PREFIX}{kind}-{fingerprint(__version__, *ingredients)}.zip"

    def run(self, jobs: Sequence[Job], title: str, unit: str, heavy: bool = False) -> None:
        unique = {job.path: job for job in jobs}
        waiting = [job for job in unique.values() if not job.path.exists()]
        if len(waiting) < len(unique):
            log.info("%s: %d of %d already done.", title, len(unique) - len(waiting), len(unique))
        if not waiting:
            return
        workers = self._jobs or (min(_TREES_AT_ONCE, joblib.cpu_count()) if heavy and not self._on_cluster else -1)
        parallel = joblib.Parallel(workers, batch_size=1, return_as="generator_unordered")
        # Plain tuples travel with their task. Other objects are parked on one Dask worker, and lost if it dies.
        for _ in progress(parallel(joblib.delayed(_do)(tuple(job)) for job in waiting), title, len(waiting), unit):
            pass

    def clear(self) -> None:
        """Remove the files that jobs made, and the folder if that empties it."""
        for path in [*self.folder.glob(f"{_PREFIX}*.zip"), *self.folder.glob(f".{_PREFIX}*.zip")]:
            path.unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()


@contextmanager
def open_job_runner(folder: Path, jobs: int | None = None, cluster: str | None = None) -> Iterator[JobRunner]:
    """Local processes, or the Dask cluster whose scheduler is at this address."""
    if cluster is None:
        yield JobRunner(folder, jobs)
        return
    distributed = import_extra("distributed", "cluster")
    try:
        client = distributed.Client(cluster, timeout=10)
    except (OSError, ValueError) as error:
        raise VoxcapError(
            f"No Dask scheduler answers at {cluster} ({error}). Give the address that `dask scheduler` prints."
        ) from error
    with client, joblib.parallel_config(backend="dask", wait_for_workers_timeout=120):
        folder.mkdir(parents=True, exist_ok=True)
        if blind := [worker for worker, sees in client.run(Path.is_dir, folder.resolve()).items() if not sees]:
            raise VoxcapError(
                f"The worker {blind[0]} cannot see {folder}. Give --work a folder that all workers share."
            )
        yield JobRunner(folder, jobs, on_cluster=True)


def _do(job: tuple[Path, Callable[..., None], tuple[Any, ...]]) -> None:
    path, make, arguments = job
    with threadpool_limits(1):  # sums come out the same whatever the worker's cores
        make(path, *arguments)
