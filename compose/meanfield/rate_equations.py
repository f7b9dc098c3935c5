"""The rate equations of a closed model, at its own rate constants."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable

import numpy as np

from compose.base.errors import ModelWarning
from compose.meanfield.integration import Integration
from compose.meanfield.linear_algebra import quiet_arithmetic
from compose.meanfield.reaction_system import System
from compose.meanfield.segment import TooFaint
from compose.model.closing.closed import ClosedModel
from compose.semantics.trace import Trace


class RateEquations:
    def __init__(self, model: ClosedModel, system: System | None = None) -> None:
        self.model = model
        self.system = System(model) if system is None else system
        self.flow = self.system.flow(self.system.finite, model)

    def with_parameters(self, model: ClosedModel) -> RateEquations:
        """The equations of a model with the same rules, which need no new search for species."""
        return RateEquations(model, self.system.for_model(model))

    def solve(self, times: np.ndarray, poll: Callable[[], None]) -> Trace:
        start = functools.partial(Integration, self.system, self.model, self.flow, np.asarray(times, float), poll)
        with quiet_arithmetic():
            try:
                run = start(strict=False)
                trace = run.trace()
            except TooFaint:
                run = start(strict=True)
                trace = run.trace()
        for note in run.course.cautions:
            warnings.warn(str(note), ModelWarning, stacklevel=3)
        return trace
