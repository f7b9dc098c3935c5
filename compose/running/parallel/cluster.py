"""A Dask cluster as a pool."""

from __future__ import annotations

import contextlib
import functools
import logging
import pickle
import secrets
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from compose.base.errors import ComposeError, UsageError, import_extra
from compose.base.sources import package_digest
from compose.running.parallel.pools import Work, WorkerPool, packed

_CONNECT_SECONDS = 4
_PART_BYTES = 4_000_000  # Dask warns of a task that holds more than 10 MB


@contextlib.contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """The client given, which is left open, or a new one for an address. `None` stays `None`."""
    if scheduler is None:
        yield None
        return
    distributed = import_extra("distributed", "cluster", "Running on a cluster")
    if isinstance(scheduler, distributed.Client):
        if scheduler.status != "running":
            raise UsageError(f"the Dask client is {scheduler.status}")
        yield scheduler
        return
    if not (isinstance(scheduler, str) and scheduler.strip()):
        raise UsageError(f"a scheduler is an address such as tcp://HOST:8786, or a Dask Client, not {scheduler!r}")
    try:
        distributed.comm.resolve_address(scheduler)  # a Client that fails on this does not shut down cleanly
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise UsageError(
            f"cannot reach a Dask scheduler at {scheduler}: {error}\n"
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from None
    with silenced("distributed.client"), contextlib.closing(client):
        yield client


@contextlib.contextmanager
def cluster_pool(work: Work, client: Any) -> Iterator[WorkerPool]:
    import distributed

    @functools.lru_cache(maxsize=1)
    def threads_at(_second: int) -> int:
        return max(1, sum(client.nthreads().values()))

    check, run = _worker_functions(package_digest())
    try:
        if not client.run(check):
            warnings.warn("the cluster has no workers yet; waiting for `dask worker ADDRESS`", stacklevel=2)
        shared = _shared(client, packed(work))
        yield WorkerPool(
            lambda tasks: client.submit(run, shared, packed(tasks), pure=False),
            lambda: threads_at(int(time.monotonic())),
        )
    except ImportError as error:
        raise UsageError(f"every worker needs the same code as this process: {error}") from None
    except distributed.KilledWorker:
        raise ComposeError("one task killed worker after worker of the cluster, perhaps for lack of memory") from None
    except Exception as error:
        # What a closed client raises differs among versions of Dask, down to a bare `Exception`.
        if isinstance(error, CancelledError | distributed.comm.CommClosedError) or client.status != "running":
            raise ComposeError("the Dask scheduler was lost, or cancelled the work") from None
        raise


def _shared(client: Any, data: bytes) -> Any:
    """Tasks, not scattered data: the scheduler can make them again when the worker that holds them dies."""
    name = f"model-{secrets.token_hex(8)}"
    starts = range(0, len(data), _PART_BYTES)
    parts = [client.submit(bytes, data[start : start + _PART_BYTES], key=f"{name}-{start}") for start in starts]
    return client.submit(bytes.join, b"", parts, key=name)


def _worker_functions(ours: str) -> tuple[Callable[..., None], Callable[[bytes, bytes], Any]]:
    """The check of a worker's code, and the task, which repeats it because workers can join at any time.

    Inner functions travel whole, not by name, so these run on a worker that has other code of ours, or none.
    """

    def check(dask_worker: Any) -> None:
        try:
            from compose.base.sources import package_digest as their_digest
        except ImportError:
            raise ImportError(f"{dask_worker.address} lacks kappa-compose, or has another version") from None
        if (theirs := their_digest()) != ours:
            raise ImportError(
                f"{dask_worker.address} has another version of kappa-compose (sources {theirs}, not {ours}); "
                "install the same commit there, and restart the worker"
            )

    def run(work: bytes, tasks: bytes) -> Any:
        from distributed import get_worker

        check(get_worker())
        from compose.running.parallel.pools import run_packed

        return run_packed(work, pickle.loads(tasks))

    return check, run


@contextlib.contextmanager
def silenced(name: str) -> Iterator[None]:
    """Keep a library's log off the terminal, where we report the same things ourselves."""
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
