"""The threads and processes of this machine, as pools that take tasks in batches."""

from __future__ import annotations

import contextlib
import functools
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, ThreadPoolExecutor
from multiprocessing import resource_tracker
from typing import Any, NamedTuple

from compose.base.errors import ComposeError

Poll = Callable[[], None]
Work = Callable[[Any, Poll], Any]

_ORPHAN_CHECK_SECONDS = 0.5


class BatchResults(NamedTuple):
    """The results of some tasks, up to the first that failed."""

    results: list[Any]
    seconds: float
    error: ComposeError | None = None


class WorkerPool(NamedTuple):
    """`submit` gives a future of a `BatchResults`, and `size` the present number of workers."""

    submit: Callable[[Sequence[Any]], Any]
    size: Callable[[], int]


def never_cancelled() -> None:
    pass


def run_batch(work: Work, tasks: Sequence[Any], poll: Poll) -> BatchResults:
    began = time.perf_counter()
    results = []
    try:
        for task in tasks:
            results.append(work(task, poll))
    except ComposeError as error:
        return BatchResults(results, time.perf_counter() - began, error)
    return BatchResults(results, time.perf_counter() - began)


def packed(value: Work | Sequence[Any]) -> bytes:
    import cloudpickle

    return cloudpickle.dumps(value)


def run_packed(work: bytes, tasks: Sequence[Any]) -> BatchResults:
    """Each batch unpacks its own copy, since a worker's threads must not share an engine."""
    return run_batch(pickle.loads(work), tasks, never_cancelled)


@contextlib.contextmanager
def thread_pool(work: Work, size: int) -> Iterator[WorkerPool]:
    cancelled = threading.Event()

    def poll() -> None:
        if cancelled.is_set():
            raise CancelledError

    executor = ThreadPoolExecutor(size)
    try:
        yield WorkerPool(lambda tasks: executor.submit(run_batch, work, tasks, poll), lambda: size)
    finally:
        cancelled.set()
        executor.shutdown(cancel_futures=True)


@contextlib.contextmanager
def process_pool(work: Work, size: int) -> Iterator[WorkerPool]:
    import loky

    one_thread_each = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    executor = loky.ProcessPoolExecutor(size, initializer=_serve, initargs=(os.getpid(),), env=one_thread_each)
    try:
        yield WorkerPool(
            functools.partial(_without_interrupts, executor.submit, run_packed, packed(work)), lambda: size
        )
    except BrokenExecutor:
        raise ComposeError("a worker process died, perhaps for lack of memory; try fewer jobs") from None
    finally:
        executor.shutdown(kill_workers=True)


def _without_interrupts(call: Callable[..., Any], *arguments: Any) -> Any:
    """A process that this call starts inherits the mask, so Ctrl-C cannot make it print a traceback as it starts up."""
    if os.name != "posix":
        return call(*arguments)
    resource_tracker.ensure_running()  # starting it would lift the mask
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        return call(*arguments)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_ORPHAN_CHECK_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
