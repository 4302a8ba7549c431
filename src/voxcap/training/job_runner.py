"""Running jobs that each make one file, here or on a cluster, and never the same one twice."""

import hashlib
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from voxcap import __version__
from voxcap.cluster import cluster_client
from voxcap.errors import import_extra, log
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

    def __init__(self, folder: Path, jobs: int | None = None, client: Any = None) -> None:
        self.folder = folder.resolve()
        self._jobs = jobs
        self._client = client

    def path_for(self, kind: str, *ingredients: Any) -> Path:
        return self.folder / f"{_PREFIX}{kind}-{fingerprint(__version__, *ingredients)}.zip"

    def run(self, jobs: Sequence[Job], title: str, unit: str, heavy: bool = False) -> None:
        unique = {job.path: job for job in jobs}
        waiting = [job for job in unique.values() if not job.path.exists()]
        if len(waiting) < len(unique):
            log.info("%s: %d of %d already done.", title, len(unique) - len(waiting), len(unique))
        if not waiting:
            return
        finished = self._run_here(waiting, heavy) if self._client is None else self._run_on_cluster(waiting)
        with warnings.catch_warnings(), closing(finished):
            warnings.filterwarnings("ignore", module="joblib")  # it remarks on the jobs that stopping leaves undone
            for _ in progress(finished, title, len(waiting), unit):
                pass

    def _run_here(self, jobs: Sequence[Job], heavy: bool) -> Generator[None, None, None]:
        workers = min(len(jobs), self._jobs or min(joblib.cpu_count(), _TREES_AT_ONCE if heavy else len(jobs)))
        parallel = joblib.Parallel(workers, batch_size=1, return_as="generator_unordered")
        yield from parallel(joblib.delayed(_do)(job) for job in jobs)

    def _run_on_cluster(self, jobs: Sequence[Job]) -> Generator[None, None, None]:
        # Each job travels inside its task, so the scheduler can hand it to another worker if one dies.
        futures = [self._client.submit(partial(_do, job), key=f"voxcap-{uuid.uuid4().hex}") for job in jobs]
        try:
            for future in import_extra("distributed", "cluster").as_completed(futures, loop=self._client.loop):
                yield future.result()
        finally:
            self._client.cancel(futures)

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
    folder.mkdir(parents=True, exist_ok=True)
    with cluster_client(cluster, [folder], "Give --work a folder that all workers share.") as client:
        yield JobRunner(folder, client=client)


def _do(job: Job) -> None:
    with threadpool_limits(1):  # sums come out the same whatever the worker's cores
        job.make(job.path, *job.arguments)
