"""One path of the process, by Gillespie's direct method.

The next event comes when the integral of the activity has used up an exponential variate, the `hazard`. What is left
of it is kept over a pause, so a path does not depend on where it is looked at.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable

from compose.expressions.trees import TIME, Clock
from compose.markov.firing import Firing
from compose.markov.interventions import Interventions
from compose.markov.situation import Propensities, Situation
from compose.markov.time_conditions import check_no_pole, unbounded

_QUADRATURE_PANELS = 200
_ROOT_TOLERANCE = 1e-8
_QUADRATURE_TOLERANCE = 1e-2


class Process:
    def __init__(self, now: Situation, seed: int | None, poll: Callable[[], None]) -> None:
        self.now, self.poll = now, poll
        self.rng = random.Random(seed)
        self.hazard: float | None = None
        self.rates_vary = TIME in now.clocks_in_rules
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

    def fire(self, firing: Firing) -> None:
        self.hazard = None
        self.now.apply(firing)
        self.now.events += 1
        self.interventions.after_event()

    def _step(self, until: float) -> bool:
        """Carry out the next thing that happens, if anything does by `until`."""
        if self._fire_instant():
            return True
        if until == math.inf and self._only_clashes_remain():
            return False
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

    def _only_clashes_remain(self) -> bool:
        """Then null events would go on for ever."""
        if self.depends_on_time or Clock("E-") in self.now.clocks_in_rules:
            return False
        propensities = self._propensities(self.now.time).of
        return not any(propensity > 0 and candidates.has_match() for candidates, propensity in propensities.items())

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
        return sum(self._propensities(time).of.values())

    def _propensities(self, time: float) -> Propensities:
        propensities = self.now.propensities(time)
        if self.rates_vary:
            for candidates, propensity in propensities.of.items():
                if propensity == math.inf:
                    check_no_pole(candidates, self.now, time)
        return propensities

    def _fire_instant(self) -> bool:
        """Fire a rule whose rate is infinite, if there is one. Ties are uniform over rules, and then over matches."""
        propensities, valuation = self._propensities(self.now.time)
        urgent = [candidates for candidates, propensity in propensities.items() if propensity == math.inf]
        if not urgent:
            return False
        candidates = self.rng.choice(urgent)
        firing = None
        while firing is None:
            firing = candidates.draw(valuation, self.rng)
        self.fire(firing)
        return True

    def _fire_finite(self) -> None:
        propensities, valuation = self._propensities(self.now.time)
        active = {candidates: propensity for candidates, propensity in propensities.items() if propensity > 0}
        if not active:
            return
        (candidates,) = self.rng.choices(list(active), list(active.values()))
        firing = candidates.draw(valuation, self.rng)
        if firing is None:
            self.now.null_events += 1
        else:
            self.fire(firing)
