"""Spread independent tasks over the cores. Results come back in order, so they never depend on how many there are."""

from __future__ import annotations

import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from typing import Any, TypeVar

from compose.base.errors import UsageError

T = TypeVar("T")
R = TypeVar("R")
Poll = Callable[[], None]

_WORTH_PROCESSES_SECONDS = 3.0
_TASKS_AHEAD = 8


def never_cancelled() -> None:
    pass


def job_count(jobs: int | None) -> int:
    """`None` is every core that this process may use."""
    if jobs is None:
        import loky

        return loky.cpu_count()
    if jobs < 1:
        raise UsageError(f"jobs must be at least 1, not {jobs}")
    return jobs


def map_in_order(
    work: Callable[[T, Poll], R], tasks: Sequence[T], jobs: int | None, threads: bool
) -> Generator[R, None, None]:
    """`work(task, poll)` for each task: in threads if it releases the GIL, else in processes once they would pay."""
    workers = min(job_count(jobs), len(tasks)) if len(tasks) > 1 else 1
    if workers > 1 and threads:
        yield from _in_threads(work, tasks, workers)
        return
    began = time.perf_counter()
    for done, task in enumerate(tasks, 1):
        yield work(task, never_cancelled)
        left = len(tasks) - done
        if workers > 1 and left > 1 and (time.perf_counter() - began) / done * left > _WORTH_PROCESSES_SECONDS:
            yield from _in_processes(work, tasks[done:], workers)
            return


def _in_threads(work: Callable[[T, Poll], R], tasks: Sequence[T], workers: int) -> Iterator[R]:
    cancelled = threading.Event()

    def poll() -> None:
        if cancelled.is_set():
            raise CancelledError

    pool = ThreadPoolExecutor(workers)
    try:
        yield from _submitted(pool, work, tasks, poll, workers)
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


def _in_processes(work: Callable[[T, Poll], R], tasks: Sequence[T], workers: int) -> Iterator[R]:
    import loky

    pool = loky.ProcessPoolExecutor(workers, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN))
    try:
        yield from _submitted(pool, work, tasks, never_cancelled, workers)
    finally:
        pool.shutdown(kill_workers=True)


def _submitted(
    pool: Executor, work: Callable[[T, Poll], R], tasks: Sequence[T], poll: Poll, workers: int
) -> Iterator[R]:
    pending: deque[Future[Any]] = deque()
    for task in tasks:
        pending.append(pool.submit(work, task, poll))
        if len(pending) > _TASKS_AHEAD * workers:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
