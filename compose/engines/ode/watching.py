"""Find the first moment within a step at which the state turns a condition, or opens a window of a rate."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from compose.engines.ode.course import Course
from compose.engines.ode.formulas import Scope
from compose.engines.ode.solving import Dense
from compose.engines.ode.timetable import just_after, just_before


class Watch:
    """Each comparison is watched by itself, as a window between two thresholds is shut at both ends of a long step."""

    def __init__(self, course: Course, stop: float) -> None:
        self._course, self._last = course, just_before(stop)
        own = (course.system.condition_thresholds[index] for index in sorted(course.watching))
        self._conditions = [thresholds for thresholds in own if thresholds.comparisons]
        rates = course.system.rate_thresholds
        self._rates = rates if len(rates.comparisons) + len(rates.remainders) > 1 else None
        self.is_needed = bool(self._conditions or self._rates or course.context.refreshes)
        self._sides = self._sides_in(self._scope(course.time, course.state)) if self.is_needed else ()

    def _scope(self, time: float, state: np.ndarray) -> Scope:
        course = self._course
        return course.context.at(min(just_after(time), self._last), course.system.readings.matrix @ state)

    def _sides_in(self, scope: Scope) -> tuple[np.ndarray, ...]:
        conditions = np.concatenate([[], *(thresholds.sides(scope) for thresholds in self._conditions)])
        return conditions, self._rates.sides(scope) if self._rates else np.zeros(0)

    def first_turn(self, dense: Dense, earlier: float, later: float) -> float | None:
        """A single jump in a rate is left to the solver, which notices it."""

        def changes(time: float) -> tuple[bool, int]:
            conditions, rates = self._sides_in(self._scope(time, dense(time)))
            return bool((conditions != self._sides[0]).any()), _crossings(self._sides[1], rates)

        sides = self._sides_in(self._scope(later, dense(later)))
        if _crossings(self._sides[1], sides[1]) > 1:
            return _first(lambda time: any(changes(time)), earlier, later)
        if (sides[0] != self._sides[0]).any():
            return _first(lambda time: changes(time)[0], earlier, later)
        self._sides = sides
        return None


def _crossings(before: np.ndarray, after: np.ndarray) -> int:
    return int(np.count_nonzero(before != after)) if len(before) == len(after) else 0


def _first(has_turned: Callable[[float], bool], earlier: float, later: float) -> float:
    while earlier < (middle := (earlier + later) / 2) < later:
        earlier, later = (earlier, middle) if has_turned(middle) else (middle, later)
    return later
