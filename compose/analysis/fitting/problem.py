"""What is fitted: a compiled model, the data, and the measure that each series of the data should match."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import attrs
import numpy as np

from compose.base.errors import ComposeError, Declined, ModelError
from compose.expressions.trees import Expr
from compose.formats.tables.data import Data
from compose.model.closing.closed import ClosedModel
from compose.running.ensemble import Simulator, engine_for
from compose.running.measures import measured, read_measure
from compose.running.parallel.pools import Poll
from compose.running.resuming import identity_of
from compose.running.sampling import rows_at, run_seed


class Trial(NamedTuple):
    """Parameter values to try, with the seed of their runs."""

    values: Mapping[str, float]
    seed: int
    keep_curves: bool = False


class TrialOutcome(NamedTuple):
    """`curves` is indexed by series and by row of the data. A trial that failed has an infinite distance."""

    distance: float
    curves: np.ndarray | None = None
    failure: ComposeError | None = None


@attrs.frozen(eq=False)
class Problem:
    simulator: Simulator
    data: Data
    texts: Mapping[str, str]
    runs: int
    measures: Mapping[str, Expr] = attrs.field(init=False)

    @measures.default
    def _prepared_measures(self) -> dict[str, Expr]:
        return self._read(engine_for(self.simulator).model)

    def _read(self, model: ClosedModel) -> dict[str, Expr]:
        return {name: read_measure(text, model) for name, text in self.texts.items()}

    @property
    def observed(self) -> np.ndarray:
        return np.array([self.data.series[name] for name in self.texts], float)

    @property
    def deterministic(self) -> bool:
        return engine_for(self.simulator).deterministic

    def __call__(self, trial: Trial, poll: Poll) -> TrialOutcome:
        """The root mean square of the differences from the data, over all values that are not missing."""
        try:
            curves = self._curves(trial, poll)
        except (ModelError, Declined) as error:
            return TrialOutcome(math.inf, failure=error)
        observed = self.observed
        with np.errstate(all="ignore"):
            distance = math.sqrt(np.mean((curves - observed)[~np.isnan(observed)] ** 2))
        if not math.isfinite(distance):
            failure = ModelError("an expression to match is undefined or infinite at some time")
            return TrialOutcome(math.inf, failure=failure)
        return TrialOutcome(distance, curves if trial.keep_curves else None)

    def _curves(self, trial: Trial, poll: Poll) -> np.ndarray:
        engine = engine_for(self.simulator, trial.values)
        times = self.data.times
        measures = self.measures
        if engine.model.observables is not engine_for(self.simulator).model.observables:
            measures = self._read(engine.model)  # other bounds give a histogram other bins
        sampled = np.union1d([engine.model.start_time], times)
        runs = []
        for number in range(1 if engine.deterministic else self.runs):
            trace = engine.run(sampled, run_seed(trial.seed, number), poll)
            rows = trace.values[rows_at(trace, times)]
            runs.append([measured(measure, engine.model, times, rows) for measure in measures.values()])
        with np.errstate(all="ignore"):
            return np.mean(runs, axis=0)

    def identity(self) -> str:
        """Differs between any two problems in which one trial could give two distances."""
        engine = engine_for(self.simulator)
        asked = (list(self.texts.values()), self.runs, self.data.times, self.observed)
        return identity_of([engine], (engine.model.source.signature, asked))
