"""Gillespie's method straight on the DPO definitions. Slow and obvious: the oracle for the other engines."""

from __future__ import annotations

import functools
import itertools
import math
import random
import time as clock
from collections.abc import Callable

import attrs
import numpy as np

from compose.base import limits
from compose.base.errors import Declined, ModelError
from compose.engines import schedule
from compose.engines.kernel.moments import gap_after, moment_of_turn
from compose.engines.protocol import Engine, Trace
from compose.engines.recording import Recorder
from compose.engines.reference_turns import check_no_pole, first_turn, unbounded
from compose.graphs.canonical import census
from compose.graphs.embeddings import Embedding, assemble, component_matches
from compose.graphs.expressions import ZERO, Expr
from compose.graphs.sitegraph import SiteGraph
from compose.rules.rewriting import is_admissible
from compose.rules.rule import Rule
from compose.systems.closed import ClosedModel, bad_rate, copies
from compose.systems.parts import Effect
from compose.systems.semantics import State, Valuation, counter_values, initial_state, matches

_TOO_MANY = f"it holds at most {limits.REFERENCE_AGENTS:,} agents"
_INSTANT_EVENTS = 2_000
_QUADRATURE_PANELS = 200
_ROOT_TOLERANCE = 1e-8
_QUADRATURE_TOLERANCE = 1e-2


class ReferenceEngine(Engine):
    name = "reference"

    def __init__(self, model: ClosedModel) -> None:
        super().__init__(model)
        if model.initial_agents > limits.REFERENCE_AGENTS:
            raise Declined(f"{_TOO_MANY}, and the model starts with {model.initial_agents:,.0f}")

    def run(self, times: np.ndarray, seed: int, poll: Callable[[], None]) -> Trace:
        return _Run(self.model, times, seed, poll).trace()


def _full() -> Declined:
    return Declined(f"engine 'reference' cannot go on: {_TOO_MANY}. Engine 'graph' can.")


def _within_complexes(rule: Rule, mixture: SiteGraph) -> list[Embedding]:
    """The matches that lie in one complex: all that can fire where the binary rate is 0."""
    return [
        Embedding(rule.left, mixture, (component[image] for image in match.images))
        for component in mixture.components()
        for match in matches(rule, mixture.restricted(component))
    ]


@attrs.frozen
class _Draws:
    """A rule's candidate events: whole embeddings if their rates can differ, and else matches for each component."""

    rule: Rule
    mixture: SiteGraph
    embeddings: list[Embedding] | None
    pools: list[list[tuple[int, ...]]]

    @classmethod
    def of(cls, rule: Rule, mixture: SiteGraph) -> _Draws:
        if rule.unary is not None and rule.formula == ZERO:
            return cls(rule, mixture, _within_complexes(rule, mixture), [])
        if rule.reads or rule.unary is not None:
            return cls(rule, mixture, list(matches(rule, mixture)), [])
        return cls(
            rule, mixture, None, [component_matches(rule.left, part, mixture) for part in rule.left.components()]
        )

    def propensities(self, valuation: Valuation) -> list[float]:
        if self.embeddings is not None:
            return [valuation.rate(self.rule, match) for match in self.embeddings]
        rate = valuation(self.rule.formula)
        if 0 <= rate < math.inf:
            return [rate * math.prod(map(len, self.pools))]
        if not any(map(self._embedding, itertools.product(*self.pools))):
            return [0.0]
        if rate != math.inf:
            raise bad_rate(self.rule, rate, valuation.model, valuation.state.clocks["T"])
        return [rate]

    def draw(self, index: int, rng: random.Random) -> Embedding | None:
        """`None` is a clash."""
        if self.embeddings is not None:
            return self.embeddings[index]
        return self._embedding(tuple(rng.choice(pool) for pool in self.pools))

    def _embedding(self, choice: tuple[tuple[int, ...], ...]) -> Embedding | None:
        match = assemble(self.rule.left, self.rule.left.components(), self.mixture, choice)
        return match if match is not None and is_admissible(self.rule, match) else None


class _Run:
    def __init__(self, model: ClosedModel, times: np.ndarray, seed: int, poll: Callable[[], None]) -> None:
        self.model, self.times, self.poll, self.rng = model, times, poll, random.Random(seed)
        self.time, self.end, self.began = float(times[0]), float(times[-1]), clock.thread_time()
        self.span = self.end - self.time
        self.events = self.nulls = self.instant = 0
        self.rows: list[list[float]] = []
        self.recorder = Recorder()
        self.wakes = schedule.wakes(model)
        self.alive = set(range(len(model.interventions)))
        steps = list(enumerate(model.interventions))
        self.rings = {i: schedule.first_ring(step.period, self.time) for i, step in steps if step.period}
        self.timed = {i for i, step in steps if not step.period and schedule.reads_time(model, step.condition)}
        self.varies = any(schedule.reads_time(model, formula) for rule in model.rules for formula in rule.formulas())
        self._enter(initial_state(model))

    def _enter(self, state: State) -> None:
        if len(state.mixture) > limits.REFERENCE_AGENTS:
            raise _full()
        self.state = state
        self.counts: dict[SiteGraph, int] = {}
        self.draws: list[_Draws] | None = None

    def valuation(self, time: float | None = None) -> Valuation:
        clocks = {"T": self.time if time is None else time, "E": self.events, "E-": self.nulls}
        clocks |= {"Tmax": self.end, "Emax": math.inf, "Tsim": clock.thread_time() - self.began}
        return Valuation(self.model, attrs.evolve(self.state, clocks=clocks), self.counts)

    def trace(self) -> Trace:
        self._round(self._ringing() | (self.alive - set(self.rings)))
        while self.recorder.stopped is None and self._step():
            self.poll()
        self._sample_before(math.inf)
        return self.recorder.trace(self.times, np.array(self.rows).reshape(len(self.times), -1), self.events)

    def _step(self) -> bool:
        if self._fire_instant():
            return True
        alarm = min((self._ring_time(index) for index in self.rings if index in self.alive), default=math.inf)
        turns = self._turns(min(alarm, self.end))
        stop = min(alarm, *(moment for _, moment in turns.values()), math.inf)
        event = self._next_event(min(stop, self.end))
        moment = min(event, stop)
        if moment > self.end:
            return False
        self._sample_before(moment)
        if moment > self.time:
            self.instant = 0
        self.time = moment
        if stop <= event:
            turned = {index for index, (turn, _) in turns.items() if turn <= self._just_after(moment)}
            self._round(self._ringing() | turned)
        elif not self._fire_instant():
            self._fire_finite()
        return True

    def _just_after(self, time: float) -> float:
        return time + gap_after(time, self.span)

    def _turns(self, limit: float) -> dict[int, tuple[float, float]]:
        """For each condition that time alone makes true by `limit`: when it first holds, and when that counts as."""
        turns = {}
        for index in self.timed & self.alive:
            condition = self.model.interventions[index].condition
            window = self._just_after(self.time), self._just_after(limit)
            turn = first_turn(condition, self.valuation(), *window, self.span)
            if turn < math.inf:
                stops = (float(time) for time in self.times[len(self.rows) :] if self._just_after(time) >= turn)
                until = min(limit, next(stops))
                turns[index] = turn, moment_of_turn(turn, gap_after(turn, self.span), self.time, until)
        return turns

    def _sample_before(self, moment: float) -> None:
        while len(self.rows) < len(self.times) and self.times[len(self.rows)] < moment:
            self.rows.append(self._observed(float(self.times[len(self.rows)])))

    def _observed(self, time: float) -> list[float]:
        valuation = self.valuation(time)
        return [valuation(observable.formula) for observable in self.model.observables]

    def _propensities(self, time: float) -> list[tuple[_Draws, list[float]]]:
        self.draws = self.draws or [_Draws.of(rule, self.state.mixture) for rule in self.model.rules]
        valuation = self.valuation(time)
        return [(draws, draws.propensities(valuation)) for draws in self.draws]

    def _activity(self, time: float) -> float:
        propensities = self._propensities(time)
        self._check_no_poles([draws for draws, rates in propensities if math.inf in rates], time)
        return sum(sum(rates) for _, rates in propensities)

    def _check_no_poles(self, infinite: list[_Draws], time: float) -> None:
        for draws in infinite if self.varies else ():
            check_no_pole(draws.rule, functools.partial(self._greatest_rate, draws), time, self.span)

    def _greatest_rate(self, draws: _Draws, time: float) -> float:
        """Of the rates that are defined."""
        valuation, rule = self.valuation(time), draws.rule
        counters = [counter_values(rule, match) for match in draws.embeddings or ()] or [{}]
        rates = (valuation(rate, own) for rate in (rule.formula, rule.unary or ZERO) for own in counters)
        return max((rate for rate in rates if rate >= 0), default=0.0)

    def _next_event(self, limit: float) -> float:
        """Where the integral of the activity reaches an exponential variate; infinite if not by `limit`."""
        remaining = self.rng.expovariate(1)
        if not self.varies:
            return self.time + remaining / activity if (activity := self._activity(self.time)) else math.inf
        from scipy.integrate import quad
        from scipy.optimize import brentq

        def shortfall(until: float, since: float, wanted: float) -> float:
            area, error, *_ = quad(lambda t: min(self._activity(t), 1e30), since, until, full_output=True)
            if area < 1e15 and error > _QUADRATURE_TOLERANCE * max(area, 1):
                raise unbounded("the rates", until)
            return wanted - area

        start, panel = self.time, (self.end - self.times[0]) / _QUADRATURE_PANELS
        while start < limit:
            stop = min(start + panel, limit)
            if (left := shortfall(stop, start, remaining)) <= 0:
                # Just past the root, so that a rate which jumps there has jumped.
                return min(brentq(shortfall, start, stop, args=(start, remaining)) + _ROOT_TOLERANCE * panel, stop)
            start, remaining = stop, left
        return math.inf

    def _fire_instant(self) -> bool:
        urgent = [(draws, rates) for draws, rates in self._propensities(self.time) if math.inf in rates]
        self._check_no_poles([draws for draws, _ in urgent], self.time)
        if urgent:
            draws, rates = self.rng.choice(urgent)
            indices = [index for index, rate in enumerate(rates) if rate == math.inf]
            while (match := draws.draw(self.rng.choice(indices), self.rng)) is None:
                pass
            self._event(draws.rule, match)
        return bool(urgent)

    def _fire_finite(self) -> None:
        found = [
            (draws, i, rate) for draws, rates in self._propensities(self.time) for i, rate in enumerate(rates) if rate
        ]
        if found:
            draws, index, _ = self.rng.choices(found, [rate for _, _, rate in found])[0]
            if (match := draws.draw(index, self.rng)) is None:
                self.nulls += 1
            else:
                self._event(draws.rule, match)

    def _event(self, rule: Rule, match: Embedding) -> None:
        self._apply(rule, match)
        self.events += 1
        self._round(self.alive - set(self.rings))

    def _apply(self, rule: Rule, match: Embedding) -> None:
        self.instant += 1
        if self.instant > (limit := _INSTANT_EVENTS + limits.INSTANT_EVENTS_PER_AGENT * len(self.state.mixture)):
            raise ModelError(schedule.endless_instant(self.time, limit, f"rule '{rule.label}'"), rule.place)
        self._enter(self.valuation().after(rule, match))

    def _ring_time(self, index: int) -> float:
        top, bottom = schedule.period_ratio(self.model.interventions[index].period or 1.0)
        return self.rings[index] * top / bottom

    def _ringing(self) -> set[int]:
        due = {index for index in self.rings if self._ring_time(index) <= self.time}
        for index in due:
            self.rings[index] += 1
        return due

    def _round(self, due: set[int]) -> None:
        """Run interventions in file order, each at most once, along with those that they set off."""
        done, due = set[int](), set(due)
        while (due := (due & self.alive) - done) and self.recorder.stopped is None:
            due.remove(index := min(due))
            step = self.model.interventions[index]
            if self._holds(index, step.condition):
                for effect in step.effects:
                    if self.recorder.stopped is None:
                        self._effect(effect)
                done.add(index)
                due.update(self.wakes[index])
                if not self._holds(index, step.repeat):
                    self.alive.remove(index)

    def _holds(self, index: int, condition: Expr) -> bool:
        return bool(self.valuation(self._just_after(self.time) if index in self.timed else None)(condition))

    def _effect(self, effect: Effect) -> None:
        value, state = self.valuation()(effect.formula or ZERO), self.state
        if effect.rule is not None and math.isnan(value):
            raise schedule.undefined_amount(effect, self.time)
        if effect.rule is not None:
            schedule.check_room(effect, copies(value), limits.GRAPH_AGENTS, self.time)
            if not effect.rule.left and copies(value) * len(effect.rule.right) > limits.REFERENCE_AGENTS:
                raise _full()
            self._apply_repeatedly(effect.rule, copies(value))
        elif effect.kind == "update":
            self.state = attrs.evolve(state, updates={**state.updates, effect.target: value})
        elif effect.kind == "token":
            self.state = attrs.evolve(state, tokens={**state.tokens, effect.target: value})
        elif effect.kind == "plot":
            self.recorder.plot(effect, self.time, len(self.rows), self._observed(self.time))
        else:
            self.recorder.output(
                effect, self.time, self.valuation(), lambda: (census(state.mixture), dict(state.tokens))
            )

    def _apply_repeatedly(self, rule: Rule, times: float) -> None:
        while times > 0 and (found := list(matches(rule, self.state.mixture))):
            self._apply(rule, self.rng.choice(found))
            self.poll()
            times -= 1
