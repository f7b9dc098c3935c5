"""When an intervention can fall due, as far as that is known before a run."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from fractions import Fraction

from compose.expressions.bounds import Bounds, first_time
from compose.expressions.trees import TIME, Apply, Expr, Name
from compose.model.dependence import Dependence
from compose.model.parts import Intervention

_LISTED = 24
_MOST_WINDOWS = 400
_HORIZON = 1e9
_LAST_RING = 2**40
_CLOSE = 1e-9


def comparisons(condition: Expr) -> Iterator[Apply]:
    """The comparisons that `&&`, `||` and `[not]` join into a condition."""
    if isinstance(condition, Apply) and condition.operator in ("&&", "||", "not"):
        for operand in condition.operands:
            yield from comparisons(operand)
    elif isinstance(condition, Apply) and condition.operands:
        yield condition


class Occasions:
    """`moments` lists the first times at which the clock can set an intervention off; `is_complete` says if all.

    One that `floats` compares the time with something unknown. `initial` gives the value of a leaf at the start.
    """

    def __init__(
        self, step: Intervention, dependence: Dependence, start: float, initial: Callable[[Expr], Bounds] | None
    ) -> None:
        self.step, self._dependence, self._start = step, dependence, start
        self._period = Fraction(repr(step.period or 1.0))
        leaves = dependence.leaves(step.condition)
        timed = [test for test in comparisons(step.condition) if TIME in dependence.leaves(test)]
        self.floats = not step.period and any(
            dependence.leaves(t) != {TIME} or not dependence.is_given(t) for t in timed
        )
        self.is_complete = not self.floats
        known_tests = [] if self.floats else timed
        candidates = self._rings() if step.period else self._turns(known_tests)
        self.moments = self._listed(candidates)
        reads_state = any(leaf != TIME and not isinstance(leaf, Name) for leaf in leaves)
        self.repeats = _may_hold(self._over(step.repeat, start, math.inf))
        self.follows_events = not step.period and (reads_state or self.repeats)
        known = {leaf: initial(leaf) for leaf in leaves if not isinstance(leaf, Name)} if initial else {}
        known[TIME] = (start, start) if step.period else (start, _just_after(start))
        self.at_start = self._rings_at(start) and _may_hold(
            dependence.bounds(step.condition, known, before_updates=True)
        )

    def _over(self, formula: Expr, since: float, until: float) -> Bounds:
        return self._dependence.bounds(formula, {TIME: (since, until)})

    def _at(self, formula: Expr, moment: float) -> Bounds:
        moment = moment if self.step.period else _just_after(moment)
        return self._over(formula, moment, moment)

    def _listed(self, candidates: Iterator[float]) -> list[float]:
        found: list[float] = []
        for moment in candidates:
            found.append(moment)
            if _must_hold(self._at(self.step.condition, moment)) and not _may_hold(self._at(self.step.repeat, moment)):
                self.is_complete = True
                break
            if len(found) == _LISTED:
                self.is_complete = False
                break
        return [moment for moment in found if moment > self._start]

    def _rings(self) -> Iterator[float]:
        ring = max(0, math.ceil(Fraction(repr(self._start)) / self._period))
        width = 1
        for _ in range(_MOST_WINDOWS):
            since, until = float(ring * self._period), float((ring + width - 1) * self._period)
            if not _may_hold(self._over(self.step.condition, since, until)):
                ring += width
                width *= 2
            elif width > 1:
                width //= 2
            else:
                yield since
                ring += 1
            if ring > _LAST_RING:
                return
        self.is_complete = False

    def _turns(self, tests: list[Apply]) -> Iterator[float]:
        upcoming = {test: self._next_change(test, self._start) for test in tests}
        yield self._start
        for _ in range(2 * _LISTED):
            moment = min(upcoming.values(), default=math.inf)
            if moment == math.inf:
                return
            if _may_hold(self._at(self.step.condition, moment)):
                yield moment
            upcoming |= {test: self._next_change(test, moment) for test in tests if upcoming[test] == moment}
        self.is_complete = False

    def _next_change(self, test: Apply, moment: float) -> float:
        wanted = not _may_hold(self._at(test, moment))
        since = _just_after(moment)
        until = moment + _HORIZON
        return first_time(lambda a, b: self._over(test, a, b), wanted, since, until, _HORIZON / 100)

    def _rings_at(self, moment: float) -> bool:
        period = self.step.period
        return period is None or (moment >= 0 and _is_same(round(moment / period) * period, moment))

    def can_fire_at(self, moment: float) -> bool:
        if any(_is_same(moment, own) for own in self.moments):
            return True
        if self.is_complete or moment < max(self.moments, default=-math.inf) or not self._rings_at(moment):
            return False
        if not _may_hold(self._at(self.step.condition, moment)):
            return False
        if self.step.period or self.floats:
            return True
        before = moment - _CLOSE * abs(moment)
        return not _must_hold(self._over(self.step.condition, before, before))

    def meets(self, other: Occasions) -> bool:
        """Whether the start of a run, or the clock, can set off both at one moment. In doubt, they can."""
        if self.at_start and other.at_start:
            return True
        if not self.is_complete and not other.is_complete:
            return True
        return any(self.can_fire_at(moment) and other.can_fire_at(moment) for moment in (*self.moments, *other.moments))


def _must_hold(condition: Bounds) -> bool:
    return bool(condition[0])


def _may_hold(condition: Bounds) -> bool:
    return bool(condition[1])


def _just_after(moment: float) -> float:
    return moment + 1e-12 * (abs(moment) + 1e-3)


def _is_same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_CLOSE)


def thresholds(condition: Expr, dependence: Dependence) -> Iterator[tuple[Expr, float]]:
    """Each formula that the condition compares with a constant, and that constant."""
    for test in comparisons(condition):
        for subject, limit in itertools.permutations(test.operands):
            low, high = dependence.bounds(limit, {})
            if low == high:
                yield dependence.resolved(subject), low


def exclude_each_other(one: Expr, other: Expr, dependence: Dependence) -> bool:
    """Whether two conditions ask different things of one formula, as `I > 100` and `I < 10` do."""
    limits: dict[Expr, set[float]] = {}
    for subject, limit in (*thresholds(one, dependence), *thresholds(other, dependence)):
        limits.setdefault(subject, set()).add(limit)
    both = Apply("&&", (one, other))
    for subject, own in limits.items():
        edges = [-math.inf, *sorted(own), math.inf]
        cells = [(math.nextafter(a, b), math.nextafter(b, a)) for a, b in itertools.pairwise(edges)]
        cells += [(limit, limit) for limit in own]
        if not any(_may_hold(dependence.bounds(both, {subject: cell})) for cell in cells):
            return True
    return False
