"""A Dask cluster as a pool."""

from __future__ import annotations

import contextlib
import functools
import importlib.metadata
import secrets
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import Any

from compose.analysis.pools import Pool, Work, packed, run_packed
from compose.analysis.progress import silenced
from compose.base.errors import ComposeError, UsageError, import_extra

_CONNECT_SECONDS = 4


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
def cluster_pool(work: Work, client: Any) -> Iterator[Pool]:
    import distributed

    @functools.lru_cache(maxsize=1)
    def threads_at(_second: int) -> int:
        return max(1, sum(client.nthreads().values()))

    try:
        _check_workers(client)
        # A task, not scattered data: the scheduler can make it again when the worker that holds it dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = client.submit(bytes, packed(work), key=f"model-{secrets.token_hex(8)}")
        yield Pool(
            lambda tasks: client.submit(run_packed, shared, tasks, pure=False),
            lambda: threads_at(int(time.monotonic())),
        )
    except distributed.KilledWorker:
        raise ComposeError("one task killed worker after worker of the cluster, perhaps for lack of memory") from None
    except (CancelledError, distributed.comm.CommClosedError, distributed.client.ClosedClientError):
        raise ComposeError("the Dask scheduler was lost, or cancelled the work") from None


def _check_workers(client: Any) -> None:
    ours = importlib.metadata.version("kappa-compose")
    versions = client.run(importlib.metadata.version, "kappa-compose", on_error="return")
    if not versions:
        warnings.warn("the cluster has no workers yet; waiting for `dask worker ADDRESS`", stacklevel=2)
    for worker, theirs in versions.items():
        if isinstance(theirs, str | ImportError) and theirs != ours:
            has = f"has {theirs}" if isinstance(theirs, str) else "lacks it"
            raise UsageError(f"every worker needs kappa-compose {ours}, but {worker} {has}")
