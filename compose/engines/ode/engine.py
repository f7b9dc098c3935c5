"""The `ode` engine."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable

import numpy as np

from compose.base.errors import ModelWarning
from compose.engines.ode.linear import quiet_arithmetic
from compose.engines.ode.running import Run
from compose.engines.ode.solving import TooFaint
from compose.engines.ode.system import System
from compose.engines.protocol import Engine, Trace
from compose.systems.closed import ClosedModel


class OdeEngine(Engine):
    """The large-population limit, which is the exact mean where complexes do not interact."""

    name = "ode"
    deterministic = True

    def __init__(self, model: ClosedModel, system: System | None = None) -> None:
        super().__init__(model)
        self.system = System(model) if system is None else system
        self.flow = self.system.flow(self.system.finite, model)

    def with_parameters(self, model: ClosedModel) -> OdeEngine:
        return OdeEngine(model, self.system.for_model(model))

    def run(self, times: np.ndarray, seed: int, poll: Callable[[], None]) -> Trace:
        start = functools.partial(Run, self.system, self.model, self.flow, np.asarray(times, float), poll)
        with quiet_arithmetic():
            try:
                trace = (run := start(strict=False)).trace()
            except TooFaint:
                trace = (run := start(strict=True)).trace()
        for note in run.course.cautions:
            warnings.warn(str(note), ModelWarning, stacklevel=2)
        return trace
