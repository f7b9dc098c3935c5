"""The `reference` engine: the definitions, followed step by step. It is the oracle for the other engines."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from compose.engines.protocol import Engine
from compose.markov.process import Process
from compose.markov.situation import Situation, check_initial_size
from compose.model.closing.closed import ClosedModel
from compose.semantics.trace import Trace


class ReferenceEngine(Engine):
    name = "reference"
    keeps_logs = True

    def __init__(self, model: ClosedModel) -> None:
        super().__init__(model)
        check_initial_size(model)

    def run(self, times: np.ndarray, seed: int, poll: Callable[[], None]) -> Trace:
        now = Situation(self.model, float(times[0]), float(times[-1]), "engine 'reference'")
        process = Process(now, seed, poll)
        for time in times:
            process.advance(float(time))
            now.add_row()
        return now.trace()
