"""What an engine is: a class that compiles a closed model once, and then runs it many times."""

from __future__ import annotations

import abc
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from compose.model.closing.closed import ClosedModel
from compose.semantics.trace import Trace


class Engine(abc.ABC):
    """The constructor compiles the model, or raises `Declined` with the reason. Instances must be picklable."""

    name: ClassVar[str]
    deterministic: ClassVar[bool] = False
    """Whether every seed gives the same trace."""
    releases_gil: ClassVar[bool] = False
    """Whether runs should share the cores as threads, and not as processes."""
    keeps_logs: ClassVar[bool] = False
    """Whether it tells agents apart, and fills `Trace.logs`."""

    def __init__(self, model: ClosedModel) -> None:
        self.model = model

    @abc.abstractmethod
    def run(self, times: np.ndarray, seed: int, poll: Callable[[], None]) -> Trace:
        """Run from `times[0]` to `times[-1]`, sampling the state after all that happens at each of `times`.

        Call `poll` several times a second: it raises if the run is no longer wanted.
        """

    def with_parameters(self, model: ClosedModel) -> Engine:
        """An engine for a model that has the same rules and other parameter values. Override it to reuse work."""
        return type(self)(model)
