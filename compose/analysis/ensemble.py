"""Compile a model once, and run seeded ensembles of it."""

from __future__ import annotations

import contextlib
import functools
import os
import time
import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from compose.analysis.progress import progress_bar
from compose.analysis.result import Result
from compose.analysis.sampling import root_seed, run_seed, sample_times
from compose.analysis.workers import Poll, map_in_order
from compose.base.errors import ModelWarning, UsageError
from compose.base.files import PathLike
from compose.engines.protocol import Engine, Trace
from compose.engines.registry import compile_model
from compose.formats.loading import load
from compose.systems.closed import ClosedModel
from compose.systems.closing import close, with_values
from compose.systems.model import Model

Values = Mapping[str, Any]


def as_model(model: Model | PathLike, values: Values | None = None) -> Model:
    """A model, a library name or a path, with these values set."""
    if isinstance(model, Model):
        return model.fill(values)
    if not isinstance(model, str | os.PathLike):
        raise UsageError(f"expected a model, a library name or a path, but got {type(model).__name__}")
    return load(model, set=values)


def closed_with_warnings(model: Model, strict: bool = False) -> ClosedModel:
    closed = close(model, strict)
    for note in closed.notes:
        warnings.warn(str(note), ModelWarning, stacklevel=3)
    return closed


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
    ) -> Result:
        """Run an ensemble; the arguments are those of `compose.run`."""
        if runs < 1:
            raise UsageError(f"runs must be at least 1, not {runs}")
        began = time.perf_counter()
        engine = engine_for(self, set)
        times, root = sample_times(engine.model, until, every, runs), root_seed(engine.model, seed)
        compiled = time.perf_counter()
        numbers = range(1 if engine.deterministic else runs)
        work = functools.partial(_one_run, engine, times, root)
        traces = []
        with (
            progress_bar("Running", len(numbers), progress) as advance,
            contextlib.closing(map_in_order(work, numbers, jobs, engine.releases_gil)) as finished,
        ):
            for trace in finished:
                traces.append(trace)
                advance()
        seconds = (self._compile_seconds + compiled - began, time.perf_counter() - compiled)
        return Result(engine.model, tuple(traces * (runs // len(traces))), engine.name, root, *seconds)


def engine_for(simulator: Simulator, values: Values | None = None) -> Engine:
    """The simulator's engine at these values. It is compiled afresh only if they change the rules themselves."""
    engine = simulator._engine
    model = with_values(engine.model, values or {})
    if model is engine.model:
        return engine
    return (
        engine.with_parameters(model) if model.rules is engine.model.rules else compile_model(model, simulator._choice)
    )


def _one_run(engine: Engine, times: np.ndarray, root: int, number: int, poll: Poll) -> Trace:
    return engine.run(times, run_seed(root, number), poll)


def prepare(
    model: Model | PathLike, engine: str | type[Engine] = "auto", *, set: Values | None = None, strict: bool = False
) -> Simulator:
    """Close and compile a model. With `strict`, freeing another module's private bonds is an error."""
    began = time.perf_counter()
    compiled = compile_model(closed_with_warnings(as_model(model, set), strict), engine)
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
) -> Result:
    """Run a model, a library name or a file `runs` times, with a row of observables at every `every` up to `until`.

    `set` gives parameters values. `jobs` defaults to all cores, and a seed gives the same result whatever it is.
    """
    simulator = prepare(model, engine, set=set, strict=strict)
    return simulator.run(until, every, runs=runs, seed=seed, jobs=jobs, progress=progress)
