"""One path of the process, by Gillespie's method. Slow and obvious.

The next event comes when the integral of the activity has used up an exponential variate, the `hazard`. What is left
of it is kept over a pause, so a path does not depend on where it is looked at.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable

from compose.graphs.embeddings import Embedding
from compose.markov.candidates import Candidates
from compose.markov.interventions import Interventions
from compose.markov.situation import Situation
from compose.markov.time_conditions import check_no_pole, unbounded
from compose.rules.rule import Rule
from compose.semantics import schedule

_QUADRATURE_PANELS = 200
_ROOT_TOLERANCE = 1e-8
_QUADRATURE_TOLERANCE = 1e-2


class Process:
    def __init__(self, now: Situation, seed: int | None, poll: Callable[[], None]) -> None:
        self.now, self.poll = now, poll
        self.rng = random.Random(seed)
        self.hazard: float | None = None
        formulas = (formula for rule in now.model.rules for formula in rule.formulas())
        self.rates_vary = any(schedule.reads_time(now.model, formula) for formula in formulas)
        self.interventions = Interventions(now, self.rng, poll)
        self.interventions.at_start()

    @property
    def depends_on_time(self) -> bool:
        """Whether waiting may bring an event about, though none can happen now."""
        return self.rates_vary or self.interventions.wait_for_time

    def advance(self, until: float, last_event: float = math.inf) -> None:
        """Through all that happens by `until`, or just through the event whose number is `last_event`."""
        while self.now.events < last_event:
            self.poll()
            if self.now.is_stopped or not self._step(until):
                if until < math.inf:
                    self.now.move_to(until)
                return

    def wait(self, until: float) -> None:
        """Let time pass with interventions, but with no event."""
        while not self.now.is_stopped:
            self.poll()
            due, turns = self.interventions.next_due(until)
            if due > until:
                break
            self._intervene(due, turns)
        self.now.move_to(until)

    def fire(self, rule: Rule, match: Embedding) -> None:
        self.hazard = None
        self.now.apply(rule, match)
        self.now.events += 1
        self.interventions.after_event()

    def _step(self, until: float) -> bool:
        """Carry out the next thing that happens, if anything does by `until`."""
        if self._fire_instant():
            return True
        due, turns = self.interventions.next_due(until)
        event = self._next_event(min(due, until))
        moment = min(event, due)
        if moment > until or moment == math.inf:
            return False
        if due <= event:
            self._intervene(due, turns)
            return True
        self.now.move_to(event)
        self.hazard = None
        if not self._fire_instant():
            self._fire_finite()
        return True

    def _intervene(self, due: float, turns: dict[int, float]) -> None:
        self.hazard = None
        self.now.move_to(due)
        self.interventions.when_due(turns)

    def _next_event(self, limit: float) -> float:
        """When the hazard is used up; infinite if that is not by `limit`."""
        if self.hazard is None:
            self.hazard = self.rng.expovariate(1)
        if self.rates_vary:
            event, self.hazard = self._by_quadrature(self.hazard, limit)
            return event
        activity = self._activity(self.now.time)
        if activity == 0:
            return math.inf
        event = self.now.time + self.hazard / activity
        if event <= limit:
            return event
        self.hazard = (event - limit) * activity
        return math.inf

    def _by_quadrature(self, hazard: float, limit: float) -> tuple[float, float]:
        """The time of the event, and the hazard that is left."""
        from scipy.optimize import brentq

        start = self.now.time
        length = self.now.span if self.now.end < math.inf else limit - start
        panel = max(length / _QUADRATURE_PANELS, math.ulp(start), math.ulp(limit))
        while start < limit:
            stop = min(start + panel, limit)
            left = self._hazard_left(stop, start, hazard)
            if left <= 0:
                root = brentq(self._hazard_left, start, stop, args=(start, hazard))
                # Just past the root, so that a rate which jumps there has jumped.
                return min(root + _ROOT_TOLERANCE * panel, stop), 0.0
            start = stop
            hazard = left
        return math.inf, hazard

    def _hazard_left(self, until: float, since: float, hazard: float) -> float:
        from scipy.integrate import quad

        area, error, *_ = quad(lambda time: min(self._activity(time), 1e30), since, until, full_output=True)
        if area < 1e15 and error > _QUADRATURE_TOLERANCE * max(area, 1):
            raise unbounded(self.now.follower, "the rates", until)
        return hazard - area

    def _activity(self, time: float) -> float:
        return sum(sum(rates) for _, rates in self._propensities(time))

    def _propensities(self, time: float) -> list[tuple[Candidates, list[float]]]:
        propensities = self.now.propensities(time)
        if self.rates_vary:
            for candidates, rates in propensities:
                if math.inf in rates:
                    check_no_pole(candidates, self.now, time)
        return propensities

    def _fire_instant(self) -> bool:
        """Fire a rule whose rate is infinite, if there is one. Ties are uniform over rules, and then over matches."""
        urgent = [(candidates, rates) for candidates, rates in self._propensities(self.now.time) if math.inf in rates]
        if not urgent:
            return False
        candidates, rates = self.rng.choice(urgent)
        indices = [index for index, rate in enumerate(rates) if rate == math.inf]
        match = None
        while match is None:
            match = candidates.draw(self.rng.choice(indices), self.rng)
        self.fire(candidates.rule, match)
        return True

    def _fire_finite(self) -> None:
        options = []
        weights = []
        for candidates, rates in self._propensities(self.now.time):
            for index, rate in enumerate(rates):
                if rate > 0:
                    options.append((candidates, index))
                    weights.append(rate)
        if not options:
            return
        candidates, index = self.rng.choices(options, weights)[0]
        match = candidates.draw(index, self.rng)
        if match is None:
            self.now.null_events += 1
        else:
            self.fire(candidates.rule, match)
