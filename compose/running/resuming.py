"""The runs of an ensemble or a sweep: from a checkpoint where that has them, and otherwise from the workers."""

from __future__ import annotations

import base64
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from compose.base.digest import digest
from compose.base.errors import ModelError
from compose.base.files import PathLike
from compose.base.sources import package_digest
from compose.engines.protocol import Engine
from compose.running.checkpoint import Checkpoint
from compose.running.parallel.workers import Workers
from compose.running.progress import progress_bar, report
from compose.running.sampling import root_seed
from compose.semantics.recording import check_log_rows
from compose.semantics.trace import Trace

_NUMBER = np.dtype("<f8")


class Journal:
    """`seed` is the seed given; without one, it is the seed of the same work when that was stopped, or a fresh one.

    The work is told by its engines and by `settings`, which holds all else that a run depends on, but for its key.
    """

    def __init__(self, path: PathLike | None, engines: Sequence[Engine], settings: Any, seed: int | None) -> None:
        self._checkpoint = Checkpoint(path)
        self._recording = path is not None
        self._identity = identity_of(engines, settings) if self._recording else ""
        self._seed_is_ours = seed is None
        kept_seed = self._checkpoint.get(self._identity)
        self.seed = root_seed(engines[0].model, kept_seed if seed is None else seed)
        self._seed_is_kept = kept_seed == self.seed

    def traces(self, workers: Workers, tasks: Mapping[str, Any], description: str, progress: bool) -> list[Trace]:
        """The trace of each task, in order. A task's key stands for the same run whenever the work is the same."""
        recorded = {key: _decoded(self._checkpoint.get(self._full(key))) for key in tasks}
        done = {key: trace for key, trace in recorded.items() if trace is not None}
        if done:
            report(f"{len(done):,} of {len(tasks):,} runs resumed from the checkpoint", progress)
        missing = {key: task for key, task in tasks.items() if key not in done}
        log_rows = _log_rows_with(done.values(), 0)
        with progress_bar(description, len(missing), progress) as advance:
            for key, trace in zip(missing, self._simulated(workers, list(missing.values())), strict=True):
                log_rows = _log_rows_with([trace], log_rows)
                done[key] = trace
                self._record(key, trace)
                advance()
        return [done[key] for key in tasks]

    def _simulated(self, workers: Workers, tasks: list[Any]) -> Iterator[Trace]:
        try:
            yield from workers.map(tasks, len(tasks))
        except ModelError:
            if self._seed_is_ours and self._seed_is_kept:
                self._checkpoint.put(self._identity, None)  # or every later try would meet the same fault
            raise

    def _record(self, key: str, trace: Trace) -> None:
        if not self._recording:
            return
        if self._seed_is_ours and not self._seed_is_kept:
            self._checkpoint.put(self._identity, self.seed)
            self._seed_is_kept = True
        self._checkpoint.put(self._full(key), _encoded(trace))

    def _full(self, key: str) -> str:
        return f"{self._identity} {self.seed} {key}"


def _log_rows_with(traces: Iterable[Trace], rows: int) -> int:
    """The rows so far and those of these runs, which must be within the limit."""
    for trace in traces:
        rows += sum(map(len, trace.logs.values()))
        check_log_rows(list(trace.logs), rows)
    return rows


def identity_of(engines: Sequence[Engine], settings: Any) -> str:
    """Differs between two pieces of work whose runs could differ, as they can between versions of this package."""
    described = []
    for engine in engines:
        model = engine.model
        parts = (model.signature, model.variables, model.rules, model.inits, model.observables, model.interventions)
        logged = {event: model.source.events[event] for event in model.logged}
        described.append(digest(_plain([type(engine), engine.name, parts, model.source.options, logged])))
    return digest([package_digest(), described, _plain(settings)])


def _plain(value: Any) -> Any:
    """All that counts for a value's equality, as JSON that is the same in every process."""
    if attrs.has(type(value)):
        fields = (getattr(value, field.name) for field in attrs.fields(type(value)) if field.eq)
        return [type(value).__name__, *map(_plain, fields)]
    match value:
        case Mapping():
            return _plain(list(value.items()))
        case set() | frozenset():
            return sorted(map(_plain, value), key=repr)
        case list() | tuple():
            return [_plain(item) for item in value]
        case np.ndarray():
            return value.tolist()
    return repr(value)


def _encoded(trace: Trace) -> list[Any]:
    table = _packed(np.column_stack([trace.times, trace.values]))
    logs = {event: _packed(rows) for event, rows in trace.logs.items()}
    stopped = None if trace.stopped is None else float(trace.stopped)
    return [table, logs, int(trace.events), stopped, trace.printed, dict(trace.files)]


def _decoded(record: Any) -> Trace | None:
    """`None` for a record that is missing or damaged."""
    try:
        packed, packed_logs, events, stopped, printed, files = record
        table = _unpacked(*packed)
        logs = {event: _unpacked(*rows) for event, rows in dict(packed_logs).items()}
        return Trace(table[:, 0].copy(), table[:, 1:].copy(), events, stopped, printed, files, logs)
    except (TypeError, ValueError, zlib.error):
        return None


def _packed(table: np.ndarray) -> tuple[int, str]:
    """Column by column, which compresses better."""
    columns = np.transpose(table).astype(_NUMBER)
    return len(columns), base64.b64encode(zlib.compress(columns.tobytes(), level=1)).decode()


def _unpacked(columns: int, numbers: str) -> np.ndarray:
    return np.frombuffer(zlib.decompress(base64.b64decode(numbers)), _NUMBER).reshape(columns, -1).T.copy()
