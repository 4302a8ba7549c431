"""Connecting to a Dask cluster whose workers share this computer's files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from voxcap.errors import VoxcapError, import_extra, log

_CONNECT_S = 10
_WAIT_FOR_WORKERS_S = 120


@contextmanager
def cluster_client(address: str, shared: Sequence[Path], remedy: str) -> Iterator[Any]:
    """A `distributed.Client` with at least one worker. Each must see the `shared` paths, or `remedy` is given."""
    distributed = import_extra("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise VoxcapError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that `dask scheduler` prints."
        ) from error
    with client:
        if not client.nthreads():
            log.info("Waiting for a worker to join %s.", address)
        try:
            client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_S)
        except TimeoutError as error:
            raise VoxcapError(f"The cluster at {address} has no workers. Start some with `dask worker`.") from error
        for path in shared:
            if blind := [worker for worker, sees in client.run(Path.exists, path.resolve()).items() if not sees]:
                raise VoxcapError(f"The worker {blind[0]} cannot see {path}. {remedy}")
        log.info("Working on %d worker(s) of %s.", len(client.nthreads()), address)
        yield client
