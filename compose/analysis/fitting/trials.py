"""The distances of a fit's trials: from its checkpoint where that has them, and otherwise from its workers."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Generator, Iterable

from compose.analysis.fitting.problem import Trial
from compose.base.digest import digest
from compose.base.errors import ComposeError
from compose.running.checkpoint import Checkpoint
from compose.running.parallel.workers import Workers


class Trials:
    """Counts the distances that it has given, those among them that it recalled, and those that failed."""

    def __init__(self, workers: Workers, checkpoint: Checkpoint, identity: str) -> None:
        self._workers = workers
        self._checkpoint = checkpoint
        self._identity = identity
        self.count = self.recalled = self.failed = 0
        self.first_failure: ComposeError | None = None

    def distances(self, trials: Iterable[Trial]) -> Generator[float, None, None]:
        rest = iter(trials)
        for trial in rest:
            distance = self._checkpoint.get(self._key(trial))
            if distance is None:
                yield from self._simulated(itertools.chain([trial], rest))
                return
            if distance == math.inf and self.first_failure is None:
                yield from self._simulated([trial])  # the checkpoint does not say why it failed
                continue
            self.count += 1
            self.recalled += 1
            if distance == math.inf:
                self.failed += 1
            yield distance

    def _simulated(self, trials: Iterable[Trial]) -> Generator[float, None, None]:
        asked, answered = itertools.tee(trials)
        with contextlib.closing(self._workers.map(asked)) as outcomes:
            for outcome, trial in zip(outcomes, answered, strict=True):
                self._checkpoint.put(self._key(trial), outcome.distance)
                self.count += 1
                if outcome.failure is not None:
                    self.failed += 1
                if self.first_failure is None:
                    self.first_failure = outcome.failure
                yield outcome.distance

    def _key(self, trial: Trial) -> str:
        return digest([self._identity, trial.values, trial.seed])
