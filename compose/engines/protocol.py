"""What an engine is: a class that compiles a closed model once, and then runs it many times."""

from __future__ import annotations

import abc
from collections.abc import Callable, Mapping
from typing import ClassVar

import attrs
import numpy as np

from compose.systems.closed import ClosedModel


@attrs.frozen(eq=False)
class Trace:
    """One run. `values` has a row for each of `times` and a column for each observable.

    `stopped` is the time of a `$STOP`, after which rows hold the last state. `printed` and `files` hold what the model
    wrote; an engine itself writes nothing.
    """

    times: np.ndarray
    values: np.ndarray
    events: int = 0
    stopped: float | None = None
    printed: str = ""
    files: Mapping[str, str] = attrs.field(factory=dict)


class Engine(abc.ABC):
    """The constructor compiles the model, or raises `Declined` with the reason. Instances must be picklable."""

    name: ClassVar[str]
    deterministic: ClassVar[bool] = False
    """Whether every seed gives the same trace."""
    releases_gil: ClassVar[bool] = False
    """Whether runs should share the cores as threads, and not as processes."""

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
