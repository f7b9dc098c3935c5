"""Compile a model once, and run seeded ensembles of it."""

from __future__ import annotations

import contextlib
import functools
import time
from typing import Any

import attrs
import numpy as np

from compose.base.errors import Declined
from compose.base.files import PathLike
from compose.engines.protocol import Engine
from compose.engines.registry import compile_model
from compose.formats.loading import as_model
from compose.model.closing.closed import ClosedModel
from compose.model.closing.closing import close, with_values
from compose.model.filling import Values
from compose.model.model import Model
from compose.model.parts import Note
from compose.model.warnings.reporting import NoteCollector, running_notes, warn
from compose.running.parallel.pools import Poll
from compose.running.parallel.workers import Workers
from compose.running.progress import report
from compose.running.requests import Names, with_counts, with_logs
from compose.running.result import Result
from compose.running.resuming import Journal
from compose.running.sampling import check_count, posterior_draws, run_seed, sample_times
from compose.semantics.trace import Trace


@attrs.frozen(repr=False)
class Simulator:
    """A compiled model, to be run many times with new seeds and parameter values. `prepare` makes one."""

    _engine: Engine
    _choice: str | type[Engine]
    _compile_seconds: float = 0.0

    def __repr__(self) -> str:
        return f"<Simulator of '{self._engine.model.source.name}' on engine '{self._engine.name}'>"

    def run(
        self,
        until: float | None = None,
        every: float | None = None,
        *,
        runs: int = 1,
        seed: int | None = None,
        set: Values | None = None,
        jobs: int | None = None,
        progress: bool = True,
        draws: bool = False,
        scheduler: Any = None,
        checkpoint: PathLike | None = None,
        warn_unwritten: bool = True,
    ) -> Result:
        """Run an ensemble; the arguments are those of `compose.run`."""
        check_count("runs", runs)
        began = time.perf_counter()
        engine = engine_for(self, set)
        times = sample_times(engine.model, until, every, runs)
        posteriors = engine.model.source.posteriors if draws else ()
        journal = Journal(checkpoint, [engine], [times, posteriors], seed)
        drawn = posterior_draws(posteriors, journal.seed, runs) if draws else []
        warn(_late_notes(self._engine.model, engine.model, drawn))
        distinct_runs = 1 if engine.deterministic else runs
        run_values = drawn or [{}] * distinct_runs
        tasks = {str(number): (number, values) for number, values in enumerate(run_values)}
        compiled = time.perf_counter()
        work = functools.partial(_one_run, attrs.evolve(self, engine=engine), times, journal.seed)
        with Workers(work, engine.releases_gil, jobs, scheduler) as workers:
            traces = journal.traces(workers, tasks, "Running", progress)
        traces *= runs // len(tasks)  # one deterministic run stands for all
        compile_seconds = self._compile_seconds + compiled - began
        simulate_seconds = time.perf_counter() - compiled
        _show_output(traces, warn_unwritten)
        return Result(
            engine.model, tuple(traces), engine.name, journal.seed, compile_seconds, simulate_seconds, tuple(drawn)
        )


def _late_notes(prepared: ClosedModel, model: ClosedModel, drawn: list[dict[str, float]]) -> list[Note]:
    """What values that were set late or drawn add to the warnings of `prepare`."""
    if model is prepared and not drawn:
        return []
    collector = NoteCollector(given=running_notes(prepared))
    collector.add(model)
    for values in dict.fromkeys(tuple(values.items()) for values in drawn):
        collector.add(with_values(model, dict(values)))
    return collector.notes


def _show_output(traces: list[Trace], warn_unwritten: bool) -> None:
    if printed := "".join(trace.printed for trace in traces):
        report(printed.removesuffix("\n"))
    name = next((name for trace in traces for name in trace.files), None)
    if name and warn_unwritten:
        fact = f'the files that the model writes, such as "{name}", stay in the result until you call its write_files()'
        warn([Note(f"{fact}; warn_unwritten=False turns this warning off")])


def engine_for(simulator: Simulator, values: Values | None = None) -> Engine:
    """The simulator's engine at these values. It is compiled afresh only if they change the rules themselves."""
    engine = simulator._engine
    model = with_values(engine.model, values or {})
    if model is engine.model:
        return engine
    if model.differs_only_in_constants(engine.model):
        # Where this engine declines the new values, "auto" may have another that takes them.
        with contextlib.suppress(Declined):
            return engine.with_parameters(model)
    return compile_model(model, simulator._choice)


def _one_run(simulator: Simulator, times: np.ndarray, root: int, task: tuple[int, Values], poll: Poll) -> Trace:
    number, values = task
    return engine_for(simulator, values).run(times, run_seed(root, number), poll)


def prepare(
    model: Model | PathLike,
    engine: str | type[Engine] = "auto",
    *,
    set: Values | None = None,
    strict: bool = False,
    count: Names = None,
    log: Names = None,
) -> Simulator:
    """Close and compile a model. With `strict`, freeing another module's private bonds is an error.

    `count` and `log` are as for `compose.run`.
    """
    began = time.perf_counter()
    logging = with_logs(as_model(model, set), log)
    closed = close(with_counts(logging, count), strict)
    warn(running_notes(closed))
    return Simulator(compile_model(closed, engine), engine, time.perf_counter() - began)


def run(
    model: Model | PathLike,
    until: float | None = None,
    every: float | None = None,
    *,
    runs: int = 1,
    seed: int | None = None,
    engine: str | type[Engine] = "auto",
    set: Values | None = None,
    jobs: int | None = None,
    strict: bool = False,
    progress: bool = True,
    draws: bool = False,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
    warn_unwritten: bool = True,
    count: Names = None,
    log: Names = None,
) -> Result:
    """Run a model, a library name or a file `runs` times, with a row of observables at every `every` up to `until`.

    `set` gives parameters values. `jobs` defaults to all cores, and a seed gives the same result whatever it is.
    With `draws`, each run takes its calibrated parameters from the posterior. `scheduler` is the address of a Dask
    scheduler, or a `Client`. With a `checkpoint` file, an ensemble that is started again resumes. What the model
    prints to files waits for `Result.write_files`, with a warning unless `warn_unwritten` is false.

    `count` names rules or events, each of which gets a column of how often it has happened. `log` names events
    whose every occurrence is listed, with the ids of its agents, for `Result.log` and `Result.tree`.
    """
    simulator = prepare(model, engine, set=set, strict=strict, count=count, log=log)
    return simulator.run(
        until,
        every,
        runs=runs,
        seed=seed,
        jobs=jobs,
        progress=progress,
        draws=draws,
        scheduler=scheduler,
        checkpoint=checkpoint,
        warn_unwritten=warn_unwritten,
    )
