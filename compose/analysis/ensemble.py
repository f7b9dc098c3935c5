"""Compile a model once, and run seeded ensembles of it."""

from __future__ import annotations

import functools
import os
import time
import warnings
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from compose.analysis.pools import Poll
from compose.analysis.progress import collected
from compose.analysis.result import Result
from compose.analysis.sampling import check_count, posterior_draws, root_seed, run_seed, sample_times
from compose.analysis.workers import Workers
from compose.base.errors import ModelWarning, UsageError
from compose.base.files import PathLike
from compose.engines.protocol import Engine, Trace
from compose.engines.registry import compile_model
from compose.formats.loading import load
from compose.systems.closed import ClosedModel
from compose.systems.closing import close, with_values
from compose.systems.model import Model
from compose.systems.naming import candidates
from compose.systems.oversights import empty_for_ever, negative_amounts
from compose.systems.parts import Note

Values = Mapping[str, Any]


def as_model(model: Model | PathLike, values: Values | None = None) -> Model:
    """A model, a library name or a path, with these values set."""
    if isinstance(model, Model):
        return model.fill(values)
    if not isinstance(model, str | os.PathLike):
        raise UsageError(f"expected a model, a library name or a path, but got {type(model).__name__}")
    return load(model, set=values)


def check_not_set(model: Model, names: Collection[str], values: Values, role: str) -> None:
    """Refuse a value that would be ignored, as its parameter has another role."""
    for name in values:
        if any(key[1] in names for key in candidates(model, "variable", name)):
            raise UsageError(f"{name} {role}, so it cannot also be set")


def closed_with_warnings(model: Model, strict: bool = False) -> ClosedModel:
    closed = close(model, strict)
    _warn([*closed.notes, *negative_amounts(closed)], stacklevel=4)
    return closed


def _warn(notes: Iterable[Note], stacklevel: int) -> None:
    for note in dict.fromkeys(notes):
        warnings.warn(str(note), ModelWarning, stacklevel=stacklevel)


@attrs.frozen(repr=False)
class Simulator:
    """A compiled model, to be run many times with new seeds and parameter values. `prepare` makes one."""

    _engine: Engine
    _choice: str | type[Engine]
    _compile_seconds: float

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
    ) -> Result:
        """Run an ensemble; the arguments are those of `compose.run`."""
        check_count("runs", runs)
        began = time.perf_counter()
        simulator = attrs.evolve(self, engine=(engine := engine_for(self, set)))
        times, root = sample_times(engine.model, until, every, runs), root_seed(engine.model, seed)
        drawn = posterior_draws(engine.model.source.posteriors, root, runs) if draws else []
        tasks = list(enumerate(drawn or [{}] * (1 if engine.deterministic else runs)))
        compiled = time.perf_counter()
        work = functools.partial(_one_run, simulator, times, root)
        with Workers(work, engine.releases_gil, jobs, scheduler) as workers:
            traces = collected("Running", workers.map(tasks, len(tasks)), len(tasks), progress)
        seconds = (self._compile_seconds + compiled - began, time.perf_counter() - compiled)
        return Result(engine.model, tuple(traces * (runs // len(traces))), engine.name, root, *seconds, tuple(drawn))


def engine_for(simulator: Simulator, values: Values | None = None) -> Engine:
    """The simulator's engine at these values. It is compiled afresh only if they change the rules themselves."""
    engine = simulator._engine
    model = with_values(engine.model, values or {})
    if model is engine.model:
        return engine
    return (
        engine.with_parameters(model) if model.rules is engine.model.rules else compile_model(model, simulator._choice)
    )


def _one_run(simulator: Simulator, times: np.ndarray, root: int, task: tuple[int, Values], poll: Poll) -> Trace:
    number, values = task
    return engine_for(simulator, values).run(times, run_seed(root, number), poll)


def prepare(
    model: Model | PathLike, engine: str | type[Engine] = "auto", *, set: Values | None = None, strict: bool = False
) -> Simulator:
    """Close and compile a model. With `strict`, freeing another module's private bonds is an error."""
    began = time.perf_counter()
    compiled = compile_model(closed_with_warnings(as_model(model, set), strict), engine)
    _warn(empty_for_ever(compiled.model.source), stacklevel=3)
    return Simulator(compiled, engine, time.perf_counter() - began)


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
) -> Result:
    """Run a model, a library name or a file `runs` times, with a row of observables at every `every` up to `until`.

    `set` gives parameters values. `jobs` defaults to all cores, and a seed gives the same result whatever it is.
    With `draws`, each run takes its calibrated parameters from the posterior. `scheduler` is the address of a Dask
    scheduler, or a `Client`.
    """
    simulator = prepare(model, engine, set=set, strict=strict)
    return simulator.run(
        until, every, runs=runs, seed=seed, jobs=jobs, progress=progress, draws=draws, scheduler=scheduler
    )
