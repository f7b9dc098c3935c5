"""What is fitted: a compiled model, the data, and the measure that each series of the data should match."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import attrs
import numpy as np

from compose.analysis.ensemble import Simulator, engine_for
from compose.analysis.measures import measured
from compose.analysis.pools import Poll
from compose.analysis.sampling import rows_at, run_seed
from compose.base.errors import ComposeError, Declined, ModelError
from compose.formats.data import Data
from compose.formats.fingerprint import digest
from compose.graphs.expressions import Expr


class Trial(NamedTuple):
    """Parameter values to try, with the seed of their runs."""

    values: Mapping[str, float]
    seed: int
    keep_curves: bool = False


class Outcome(NamedTuple):
    """`curves` is indexed by series and by row of the data. A trial that failed has an infinite distance."""

    distance: float
    curves: np.ndarray | None = None
    failure: ComposeError | None = None


@attrs.frozen(eq=False)
class Problem:
    simulator: Simulator
    data: Data
    measures: Mapping[str, Expr]
    runs: int

    def __call__(self, trial: Trial, poll: Poll) -> Outcome:
        """The root mean square of the differences from the data, over all values that are not missing."""
        try:
            curves = self._curves(trial, poll)
        except (ModelError, Declined) as error:
            return Outcome(math.inf, failure=error)
        observed = np.array([self.data.series[name] for name in self.measures])
        with np.errstate(all="ignore"):
            distance = math.sqrt(np.mean((curves - observed)[~np.isnan(observed)] ** 2))
        if not math.isfinite(distance):
            return Outcome(math.inf, failure=ModelError("an expression to match is undefined or infinite at some time"))
        return Outcome(distance, curves if trial.keep_curves else None)

    def _curves(self, trial: Trial, poll: Poll) -> np.ndarray:
        engine, times = engine_for(self.simulator, trial.values), self.data.times
        sampled, runs = np.union1d([engine.model.start_time], times), []
        for number in range(1 if engine.deterministic else self.runs):
            trace = engine.run(sampled, run_seed(trial.seed, number), poll)
            rows = trace.values[rows_at(trace, times)]
            runs.append([measured(measure, engine.model, times, rows) for measure in self.measures.values()])
        with np.errstate(all="ignore"):
            return np.mean(runs, axis=0)

    def identity(self) -> str:
        """Differs between any two problems in which one trial could give two distances."""
        engine = engine_for(self.simulator)
        model, series = engine.model, [self.data.series[name].tolist() for name in self.measures]
        parts = (model.signature.agents, model.variables, model.rules, model.inits, model.interventions)
        asked = (model.observables, model.start_time, list(self.measures.values()), self.runs, engine.name)
        return digest([repr(parts), repr(asked), self.data.times.tolist(), series])
