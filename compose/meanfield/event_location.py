"""Find the first moment within a step at which the state turns a condition."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from compose.meanfield.breakpoints import just_after, just_before
from compose.meanfield.interventions import Course
from compose.meanfield.segment import Dense


class Watch:
    """Each comparison is watched by itself, as a window between two thresholds is shut at both ends of a long step."""

    def __init__(self, course: Course, stop: float) -> None:
        self._course = course
        self._last = just_before(stop)
        own = (course.system.condition_thresholds[index] for index in sorted(course.watching))
        self._conditions = [thresholds for thresholds in own if thresholds.comparisons]
        self.is_needed = bool(self._conditions or course.context.refreshes)
        self._at_first = self._sides(course.time, course.state) if self.is_needed else None

    def _sides(self, time: float, state: np.ndarray) -> np.ndarray:
        course = self._course
        scope = course.context.at(min(just_after(time), self._last), course.system.readings.matrix @ state)
        return np.concatenate([[], *(thresholds.sides(scope) for thresholds in self._conditions)])

    def first_turn(self, dense: Dense, earlier: float, later: float) -> float | None:
        def has_turned(time: float) -> bool:
            return bool((self._sides(time, dense(time)) != self._at_first).any())

        return _first(has_turned, earlier, later) if self._conditions and has_turned(later) else None


def _first(has_turned: Callable[[float], bool], earlier: float, later: float) -> float:
    while True:
        middle = (earlier + later) / 2
        if not earlier < middle < later:
            return later
        if has_turned(middle):
            later = middle
        else:
            earlier = middle
