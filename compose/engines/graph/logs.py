"""The logs of a run. Actions write them to buffers, which Python empties whenever the kernel returns."""

from __future__ import annotations

import numpy as np

from compose.engines.graph.machine import GraphState
from compose.model.closing.closed import ClosedModel
from compose.semantics.recording import check_log_rows

EVENTS_IN_A_CALL = 1 << 15
"""The most budget that a call may have. Each event spends some, and adds at most one row to each buffer."""


class Logs:
    def __init__(self, model: ClosedModel, machine: GraphState) -> None:
        self._model = model
        self._machine = machine
        self._widths = [1 + len(model.source.events[event].roles) for event in model.logged]
        self._parts = [[np.empty((0, width))] for width in self._widths]
        self._rows = 0
        *self._starts, size = np.cumsum([0, *self._widths]) * EVENTS_IN_A_CALL
        machine.update(log=np.empty(size), log_end=self._starts)

    def collect(self) -> None:
        s = self._machine
        for parts, width, start, end in zip(self._parts, self._widths, self._starts, s.log_end, strict=True):
            if end > start:
                parts.append(s.log[start:end].reshape(-1, width).copy())
                self._rows += len(parts[-1])
        s.log_end[:] = self._starts
        check_log_rows(self._model.logged, self._rows)

    def tables(self) -> dict[str, np.ndarray]:
        return {event: np.concatenate(parts) for event, parts in zip(self._model.logged, self._parts, strict=True)}
