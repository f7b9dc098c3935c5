"""When the interventions of one run are tested, and what their effects do."""

from __future__ import annotations

import math
import random
from collections.abc import Callable

from compose.base import limits
from compose.expressions.trees import ZERO, Expr
from compose.graphs.canonical import census
from compose.markov.candidates import PooledCandidates
from compose.markov.situation import Situation
from compose.markov.time_conditions import first_turn
from compose.model.closing.closed import copies
from compose.model.parts import Effect
from compose.rules.rule import Rule
from compose.semantics import schedule
from compose.semantics.time_resolution import gap_after, moment_of_turn


class Interventions:
    """Each goes by its position in the model. It is alive until its `repeat` fails."""

    def __init__(self, now: Situation, rng: random.Random, poll: Callable[[], None]) -> None:
        self.now, self.rng, self.poll = now, rng, poll
        self.steps = now.model.interventions
        self.wakes = schedule.wakes(now.model)
        self.alive = set(range(len(self.steps)))
        self.next_ring: dict[int, float] = {}
        self.timed: set[int] = set()
        for index, step in enumerate(self.steps):
            if step.period:
                self.next_ring[index] = schedule.first_ring(step.period, now.time)
            elif schedule.reads_time(now.model, step.condition):
                self.timed.add(index)

    @property
    def wait_for_time(self) -> bool:
        """Whether the passing of time alone may set one off."""
        return bool(self.alive & (self.timed | set(self.next_ring)))

    def at_start(self) -> None:
        self._round(self._ringing() | self._without_alarm())

    def after_event(self) -> None:
        self._round(self._without_alarm())

    def next_due(self, limit: float) -> tuple[float, dict[int, float]]:
        """When time alone next sets one off, and for each condition that it makes true by `limit`, when that is."""
        alarms = [self._ring_time(index) for index in self.next_ring if index in self.alive]
        now = self.now
        until = min([limit, *alarms])
        moments = list(alarms)
        turns = {}
        for index in self.timed & self.alive:
            condition = self.steps[index].condition
            turn = first_turn(condition, now.valuation(), now.just_after(now.time), now.just_after(until), now.span)
            if turn < math.inf:
                turns[index] = turn
                moments.append(moment_of_turn(turn, gap_after(turn, now.span), now.time, until))
        return min(moments, default=math.inf), turns

    def when_due(self, turns: dict[int, float]) -> None:
        turned = {index for index, turn in turns.items() if turn <= self.now.just_after(self.now.time)}
        self._round(self._ringing() | turned)

    def _without_alarm(self) -> set[int]:
        return self.alive - set(self.next_ring)

    def _ring_time(self, index: int) -> float:
        top, bottom = schedule.period_ratio(self.steps[index].period or 1.0)
        return self.next_ring[index] * top / bottom

    def _ringing(self) -> set[int]:
        due = {index for index in self.next_ring if self._ring_time(index) <= self.now.time}
        for index in due:
            self.next_ring[index] += 1
        return due

    def _round(self, due: set[int]) -> None:
        """Run interventions in file order, each at most once, along with those that they set off."""
        done: set[int] = set()
        due = due & self.alive
        while due and not self.now.is_stopped:
            index = min(due)
            due.remove(index)
            if self._holds(index, self.steps[index].condition):
                self._fire(index)
                done.add(index)
                due |= (set(self.wakes[index]) & self.alive) - done

    def _fire(self, index: int) -> None:
        step = self.steps[index]
        for effect in step.effects:
            if not self.now.is_stopped:
                self._carry_out(effect)
        if not self._holds(index, step.repeat):
            self.alive.remove(index)

    def _holds(self, index: int, condition: Expr) -> bool:
        time = self.now.just_after(self.now.time) if index in self.timed else self.now.time
        return self.now.valuation(time)(condition) != 0

    def _carry_out(self, effect: Effect) -> None:
        now = self.now
        value = now.valuation()(effect.formula or ZERO)
        if effect.rule is not None:
            self._apply_repeatedly(effect, effect.rule, value)
        elif effect.kind == "update":
            now.set_variable(effect.target, value)
        elif effect.kind == "token":
            now.set_token(effect.target, value)
        elif effect.kind == "plot":
            now.recorder.plot(effect, now.time, len(now.rows), now.observed())
        else:
            now.recorder.output(
                effect, now.time, now.valuation(), lambda: (census(now.inventory.whole()), dict(now.tokens))
            )

    def _apply_repeatedly(self, effect: Effect, rule: Rule, amount: float) -> None:
        if math.isnan(amount):
            raise schedule.undefined_amount(effect, self.now.time)
        remaining = copies(amount)
        schedule.check_room(effect, remaining, limits.GRAPH_AGENTS, self.now.time)
        if not rule.left and remaining * len(rule.right) > limits.REFERENCE_AGENTS:
            raise self.now.too_many_agents()
        candidates = PooledCandidates(self.now.model, rule, self.now.inventory)
        while remaining > 0:
            candidates.refresh()
            if not candidates.has_match():
                return
            self.now.apply(candidates.any_match(self.rng))
            self.poll()
            remaining -= 1
