"""Where one run stands: its state and its clocks, and what it has written."""

from __future__ import annotations

import math
import time as clock
from collections.abc import Mapping
from typing import NamedTuple

import attrs
import numpy as np

from compose.base import limits
from compose.base.errors import Declined, ModelError
from compose.expressions.trees import Clock
from compose.graphs.sitegraph import SiteGraph
from compose.markov.candidates import Candidates, candidates_of
from compose.markov.firing import NO_AGENT, Firing
from compose.markov.inventory import Inventory, pieces_of
from compose.model.closing.closed import ClosedModel
from compose.semantics import schedule
from compose.semantics.generator import Counts, State, Valuation
from compose.semantics.recording import Recorder, check_log_rows
from compose.semantics.riding import Occurrence, written_rules
from compose.semantics.time_resolution import gap_after
from compose.semantics.trace import Trace

_TOO_MANY = f"it holds at most {limits.REFERENCE_AGENTS:,} agents"
_INSTANT_EVENTS = 2_000
_UNREAD = SiteGraph()
"""A valuation that is given the counts does not read the mixture."""


def check_initial_size(model: ClosedModel) -> None:
    if model.initial_agents > limits.REFERENCE_AGENTS:
        raise Declined(f"{_TOO_MANY}, and the model starts with {model.initial_agents:,.0f}")


def _initial_inventory(model: ClosedModel) -> Inventory:
    inventory = Inventory()
    for init, amount in zip(model.inits, model.amounts, strict=True):
        if init.graph:
            pieces = pieces_of(init.graph)
            for _ in range(int(amount)):
                inventory.add(pieces, inventory.new_ids(len(init.graph)))
    return inventory


class Propensities(NamedTuple):
    """That of each rule, and the valuation that gave them."""

    of: dict[Candidates, float]
    valuation: Valuation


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
        self.inventory = _initial_inventory(model)
        self.tokens: Mapping[str, float] = model.initial_tokens
        self.updates: Mapping[str, float] = {}
        self.rules = written_rules(model)
        self._candidates = [candidates_of(model, rule, self.inventory) for rule in self.rules]
        formulas = [formula for rule in (*self.rules, *model.riders) for formula in rule.formulas()]
        self.clocks_in_rules = {
            leaf for formula in formulas for leaf in model.leaves(formula) if isinstance(leaf, Clock)
        }
        self._logs: dict[str, list[list[float]]] = {event: [] for event in model.logged}
        self._note_new_mixture()

    @property
    def is_stopped(self) -> bool:
        return self.recorder.stopped is not None

    def too_many_agents(self) -> Declined:
        return Declined(f"{self.follower} cannot go on: {_TOO_MANY}. Engine 'graph' can.")

    def _note_new_mixture(self) -> None:
        if self.inventory.agents > limits.REFERENCE_AGENTS:
            raise self.too_many_agents()
        self._counts = Counts(self.inventory.count)
        self._candidates_are_stale = True
        self._propensities: Propensities | None = None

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
        return Valuation(self.model, State(_UNREAD, self.tokens, clocks, self.updates), self._counts)

    def propensities(self, time: float) -> Propensities:
        if self._candidates_are_stale:
            for candidates in self._candidates:
                candidates.refresh()
            self._candidates_are_stale = False
        if self._propensities is None or self.clocks_in_rules:
            valuation = self.valuation(time)
            of = {candidates: candidates.propensity(valuation) for candidates in self._candidates}
            self._propensities = Propensities(of, valuation)
        return self._propensities

    def just_after(self, time: float) -> float:
        return time + gap_after(time, self.span)

    def move_to(self, time: float) -> None:
        if time > self.time:
            self._events_at_this_instant = 0
        self.time = time

    def apply(self, firing: Firing) -> None:
        occurrence = firing.event.occurrence
        rule = occurrence.rule
        self._events_at_this_instant += 1
        limit = _INSTANT_EVENTS + limits.INSTANT_EVENTS_PER_AGENT * self.inventory.agents
        if self._events_at_this_instant > limit:
            raise ModelError(schedule.endless_instant(self.time, limit, f"rule '{rule.label}'"), rule.place)
        if any(part.tokens for part, _ in occurrence.parts):
            self.tokens = self.valuation().tokens_after(occurrence.parts)
        ids = firing.carry_out(self.inventory)
        self._log(occurrence, ids)
        self._note_new_mixture()

    def _log(self, occurrence: Occurrence, ids: Mapping[int, int]) -> None:
        for event, rows in self._logs.items():
            if event in occurrence.rule.events:
                players = {role: ids[position] for role, position in occurrence.cast(event).items() if position in ids}
                roles = self.model.source.events[event].roles
                rows.append([self.time, *(players.get(role, NO_AGENT) for role in roles)])
                check_log_rows(self.model.logged, sum(map(len, self._logs.values())))

    def forget_this_instant(self) -> None:
        """Events that someone chooses one by one cannot be an endless loop of the model's."""
        self._events_at_this_instant = 0

    def set_variable(self, name: str, value: float) -> None:
        self.updates = {**self.updates, name: value}
        self._propensities = None

    def set_token(self, name: str, value: float) -> None:
        self.tokens = {**self.tokens, name: value}
        self._propensities = None

    def observed(self) -> list[float]:
        valuation = self.valuation()
        return [valuation(observable.formula) for observable in self.model.observables]

    def add_row(self) -> None:
        self.row_times.append(self.time)
        self.rows.append(self.observed())

    def trace(self) -> Trace:
        values = np.array(self.rows).reshape(len(self.rows), len(self.model.observables))
        logs = {
            event: np.array(rows, float).reshape(len(rows), 1 + len(self.model.source.events[event].roles))
            for event, rows in self._logs.items()
        }
        return attrs.evolve(self.recorder.trace(np.array(self.row_times), values, self.events), logs=logs)
