"""Spread independent tasks over workers. Results come back in order, so they never depend on how many there are."""

from __future__ import annotations

import contextlib
import itertools
import math
import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from typing import Any

from compose.base.errors import UsageError
from compose.running.parallel.cluster import cluster_pool, connected
from compose.running.parallel.pools import Poll, Work, WorkerPool, never_cancelled, process_pool, thread_pool

_PROCESS_START_SECONDS = 2.0
_BATCH_SECONDS = 0.2
_BATCHES_AHEAD = 3


class _WorthProcesses(BaseException):
    """Abandons a task that has gone on for so long that the others should not wait for it."""


def job_count(jobs: int | None) -> int:
    """`None` is every core that this process may use."""
    if jobs is None:
        import loky

        return loky.cpu_count()
    if jobs < 1:
        raise UsageError(f"jobs must be at least 1, not {jobs}")
    return jobs


class Workers(contextlib.ExitStack):
    """Does `work(task, poll)` on a cluster, in threads if it releases the GIL, or in processes once they would pay."""

    def __init__(self, work: Work, threads: bool, jobs: int | None = None, scheduler: Any = None) -> None:
        super().__init__()
        if jobs is not None and scheduler is not None:
            raise UsageError("give jobs or a scheduler, not both: a cluster has its own number of workers")
        self._work = work
        self._threads = threads
        self._jobs = jobs
        self._batch_size = 1
        self._pool: WorkerPool | None = None
        if scheduler is not None:
            with contextlib.ExitStack() as stack:
                client = stack.enter_context(connected(scheduler))
                self._pool = stack.enter_context(cluster_pool(work, client))
                self.push(stack.pop_all())

    def map(self, tasks: Iterable[Any], count: float = math.inf) -> Generator[Any, None, None]:
        """The result of each task. There may be no end to them; `count` is their number, if that is known."""
        rest = iter(tasks)
        if self._pool is None:
            size = 1 if count <= 1 else int(min(job_count(self._jobs), count))
            if size == 1:
                yield from (self._work(task, never_cancelled) for task in rest)
                return
            if not self._threads:
                left_over = yield from self._while_quick(rest, count)
                if not left_over:
                    return
                rest = itertools.chain(left_over, rest)
            start_pool = thread_pool if self._threads else process_pool
            self._pool = self.enter_context(start_pool(self._work, size))
        yield from self._in_batches(self._pool, rest)

    def _while_quick(self, tasks: Iterator[Any], count: float) -> Generator[Any, None, list[Any]]:
        """Work here until starting processes would pay, and return the task that was then in hand."""
        began = time.perf_counter()

        def patience(done: int) -> Poll:
            def poll() -> None:
                spent = time.perf_counter() - began
                left = count - done
                still_to_spend = spent / (done + 1) * left
                if left > 1 and min(spent, still_to_spend) > _PROCESS_START_SECONDS:
                    raise _WorthProcesses

            return poll

        for done, task in enumerate(tasks):
            try:
                poll = patience(done)
                poll()
                yield self._work(task, poll)
            except _WorthProcesses:
                return [task]
        return []

    def _in_batches(self, pool: WorkerPool, tasks: Iterator[Any]) -> Iterator[Any]:
        pending: deque[Any] = deque()
        try:
            while True:
                while len(pending) < _BATCHES_AHEAD * pool.size():
                    batch = list(itertools.islice(tasks, self._batch_size))
                    if not batch:
                        break
                    pending.append(pool.submit(batch))
                if not pending:
                    return
                results, seconds, error = pending[0].result()
                pending.popleft()
                yield from results
                if error:
                    raise error
                growth = min(4, _BATCH_SECONDS / max(seconds, 1e-6))
                self._batch_size = max(1, int(len(results) * growth))
        finally:
            for future in pending:
                future.cancel()
