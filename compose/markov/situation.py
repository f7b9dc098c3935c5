"""Where one run stands: its state and its clocks, and what it has written."""

from __future__ import annotations

import math
import time as clock

import attrs
import numpy as np

from compose.base import limits
from compose.base.errors import Declined, ModelError
from compose.graphs.embeddings import Embedding
from compose.markov.candidates import Candidates
from compose.model.closing.closed import ClosedModel
from compose.rules.rule import Rule
from compose.semantics import schedule
from compose.semantics.generator import Counts, State, Valuation, initial_state
from compose.semantics.recording import Recorder
from compose.semantics.time_resolution import gap_after
from compose.semantics.trace import Trace

_TOO_MANY = f"it holds at most {limits.REFERENCE_AGENTS:,} agents"
_INSTANT_EVENTS = 2_000


def check_initial_size(model: ClosedModel) -> None:
    if model.initial_agents > limits.REFERENCE_AGENTS:
        raise Declined(f"{_TOO_MANY}, and the model starts with {model.initial_agents:,.0f}")


class Situation:
    """`end` is infinite if it is not known. `follower` is what messages call whoever follows the run."""

    def __init__(self, model: ClosedModel, start: float, end: float, follower: str) -> None:
        self.model, self.follower = model, follower
        self.time = start
        self.end = end
        self.span = end - start if end < math.inf else 1.0
        self.events = 0
        self.null_events = 0
        self.recorder = Recorder()
        self.row_times: list[float] = []
        self.rows: list[list[float]] = []
        self._events_at_this_instant = 0
        self._began = clock.thread_time()
        self._enter(initial_state(model))

    @property
    def is_stopped(self) -> bool:
        return self.recorder.stopped is not None

    def too_many_agents(self) -> Declined:
        return Declined(f"{self.follower} cannot go on: {_TOO_MANY}. Engine 'graph' can.")

    def _enter(self, state: State) -> None:
        if len(state.mixture) > limits.REFERENCE_AGENTS:
            raise self.too_many_agents()
        self.state = state
        self._counts = Counts.of(state.mixture)
        self._candidates: list[Candidates] | None = None

    def valuation(self, time: float | None = None) -> Valuation:
        """The values of expressions in this state, now or at another time."""
        clocks = {
            "T": self.time if time is None else time,
            "E": self.events,
            "E-": self.null_events,
            "Tmax": self.end,
            "Emax": math.inf,
            "Tsim": clock.thread_time() - self._began,
        }
        return Valuation(self.model, attrs.evolve(self.state, clocks=clocks), self._counts)

    def propensities(self, time: float) -> list[tuple[Candidates, list[float]]]:
        if self._candidates is None:
            self._candidates = [Candidates.of(rule, self.state.mixture) for rule in self.model.rules]
        valuation = self.valuation(time)
        return [(candidates, candidates.propensities(valuation)) for candidates in self._candidates]

    def just_after(self, time: float) -> float:
        return time + gap_after(time, self.span)

    def move_to(self, time: float) -> None:
        if time > self.time:
            self._events_at_this_instant = 0
        self.time = time

    def apply(self, rule: Rule, match: Embedding) -> None:
        self._events_at_this_instant += 1
        limit = _INSTANT_EVENTS + limits.INSTANT_EVENTS_PER_AGENT * len(self.state.mixture)
        if self._events_at_this_instant > limit:
            raise ModelError(schedule.endless_instant(self.time, limit, f"rule '{rule.label}'"), rule.place)
        self._enter(self.valuation().after(rule, match))

    def forget_this_instant(self) -> None:
        """Events that someone chooses one by one cannot be an endless loop of the model's."""
        self._events_at_this_instant = 0

    def set_variable(self, name: str, value: float) -> None:
        self.state = attrs.evolve(self.state, updates={**self.state.updates, name: value})

    def set_token(self, name: str, value: float) -> None:
        self.state = attrs.evolve(self.state, tokens={**self.state.tokens, name: value})

    def observed(self) -> list[float]:
        valuation = self.valuation()
        return [valuation(observable.formula) for observable in self.model.observables]

    def add_row(self) -> None:
        self.row_times.append(self.time)
        self.rows.append(self.observed())

    def trace(self) -> Trace:
        values = np.array(self.rows).reshape(len(self.rows), len(self.model.observables))
        return self.recorder.trace(np.array(self.row_times), values, self.events)
