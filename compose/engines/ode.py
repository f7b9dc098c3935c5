"""The `ode` engine: the rate equations over the same species as the `species` engine."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from compose.engines.protocol import Engine
from compose.meanfield.rate_equations import RateEquations
from compose.model.closing.closed import ClosedModel
from compose.semantics.trace import Trace


class OdeEngine(Engine):
    """The large-population limit, which is the exact mean where complexes do not interact."""

    name = "ode"
    deterministic = True

    def __init__(self, model: ClosedModel, equations: RateEquations | None = None) -> None:
        super().__init__(model)
        self.equations = RateEquations(model) if equations is None else equations

    def with_parameters(self, model: ClosedModel) -> OdeEngine:
        return OdeEngine(model, self.equations.with_parameters(model))

    def run(self, times: np.ndarray, seed: int, poll: Callable[[], None]) -> Trace:
        return self.equations.solve(times, poll)
