"""Where the order of interventions matters: they can fall due together, and do not commute."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator

from compose.expressions.bounds import Bounds
from compose.expressions.trees import Apply, Count, Expr
from compose.model.dependence import Dependence
from compose.model.interventions.commutation import EVERYTHING, Footprint
from compose.model.interventions.timing import Occasions, exclude_each_other, thresholds
from compose.model.model import Model
from compose.rules.rule import Rule


class Precedence:
    """Interventions are given by their numbers. `initial` gives a count or a token at the start, if that is known."""

    def __init__(self, model: Model, initial: Callable[[Expr], Bounds] | None = None) -> None:
        self._model = model
        self._initial = initial
        self._dependence = Dependence(model)
        self._footprints = [Footprint(step, model, self._dependence) for step in model.interventions]
        self._subjects = [footprint.subjects() for footprint in self._footprints]
        self._users: dict[Hashable, set[int]] = {}
        for index, subjects in enumerate(self._subjects):
            for subject in subjects:
                self._users.setdefault(subject, set()).add(index)
        self._occasions: dict[int, Occasions] = {}
        self._wakers: dict[int, list[int]] = {}

    def neighbours(self, index: int) -> list[int]:
        """The others that have anything to do with this one."""
        if EVERYTHING in self._subjects[index]:
            return [other for other in range(len(self._subjects)) if other != index]
        found = set[int]().union(*(self._users.get(subject, ()) for subject in (*self._subjects[index], EVERYTHING)))
        return sorted(found - {index})

    def stakes(self, one: int, other: int) -> Iterator[Expr | str]:
        """What the order of the two can change, should they fall due together."""
        yield from self._footprints[one].disturbs(self._footprints[other])
        yield from self._footprints[other].disturbs(self._footprints[one])

    def can_coincide(self, one: int, other: int) -> bool:
        if not any(self._meet(a, b) for a in self._causes(one, other) for b in self._causes(other, one)):
            return False
        steps = self._model.interventions
        return not exclude_each_other(steps[one].condition, steps[other].condition, self._dependence)

    def _causes(self, index: int, left_out: int) -> list[int]:
        """The intervention, and those that can set it off."""
        found = [index]
        for woken in found:
            found += [waker for waker in self._wakers_of(woken) if waker != left_out and waker not in found]
        return found

    def _wakers_of(self, index: int) -> list[int]:
        if index not in self._wakers:
            watched = () if self._model.interventions[index].period else self._footprints[index].watches
            others = self.neighbours(index) if watched else []
            self._wakers[index] = [other for other in others if any(self._footprints[other].changes(watched))]
        return self._wakers[index]

    def _meet(self, one: int, other: int) -> bool:
        first, second = self._occasions_of(one), self._occasions_of(other)
        if one == other or first.meets(second):
            return True
        return first.follows_events and second.follows_events and not self._are_passed_in_turn(first, second)

    def _occasions_of(self, index: int) -> Occasions:
        if index not in self._occasions:
            start = next(iter(self._model.options.get("T0", ())), 0.0)
            self._occasions[index] = Occasions(self._model.interventions[index], self._dependence, start, self._initial)
        return self._occasions[index]

    def _are_passed_in_turn(self, first: Occasions, second: Occasions) -> bool:
        """Whether each fires once, at its own threshold on one count, and no event takes that count past both."""
        conditions = first.step.condition, second.step.condition
        if first.repeats or second.repeats or not all(isinstance(c, Apply) and c.operator in "<>" for c in conditions):
            return False
        match [list(thresholds(condition, self._dependence)) for condition in conditions]:
            case [[(Count(pattern), low)], [(Count(same), high)]] if pattern == same and len(pattern) == 1:
                return abs(high - low) > _most_agents_in_an_event(self._model)
        return False


def _most_agents_in_an_event(model: Model) -> int:
    def size(rule: Rule) -> int:
        riders = [rider for rider in model.riders if rider.event in rule.events]
        return sum(len(part.left) + len(part.right) for part in (rule, *riders))

    return max(map(size, model.rules), default=0)


def ranks(model: Model) -> list[int]:
    """For each intervention, the longest chain of its module's that must come before it.

    This is Foata's normal form: two orders give the same ranks just when they differ only where order does not matter.
    """
    steps = model.interventions
    if len({step.path for step in steps}) == len(steps):
        return [0] * len(steps)
    precedence = Precedence(model)
    found: list[int] = []
    for index, step in enumerate(steps):
        earlier = [other for other in precedence.neighbours(index) if other < index and steps[other].path == step.path]
        earlier.sort(key=found.__getitem__, reverse=True)
        binding = (o for o in earlier if any(precedence.stakes(o, index)) and precedence.can_coincide(o, index))
        found.append(next((found[other] + 1 for other in binding), 0))
    return found
