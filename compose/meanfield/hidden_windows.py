"""Find a window of a rate or a condition that the state has passed through within one step, unseen by the solver."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from compose.expressions.trees import COMPARISONS, TIME, Expr
from compose.meanfield.breakpoints import divided
from compose.meanfield.intervals import Interval
from compose.meanfield.interventions import Course
from compose.meanfield.solvers import RESOLUTION
from compose.meanfield.subexpressions import TermNumber, Terms

Inputs = Callable[[np.ndarray], np.ndarray]
"""The inputs of some terms, with a column for each of these times."""

_PERIODIC = ("sin", "cos", "tan", "mod", "=", "<>")
_FLAT = (*COMPARISONS, "int", "max", "min", "exp")
_PARTS = 16
_MOST_PIECES = 256
_UNNOTICED = 1e-4


class Windows:
    """Only formulas that read the state, and can be flat on both sides of a bump, are `searched`."""

    def __init__(self, course: Course, formulas: Sequence[Expr]) -> None:
        self._course = course
        refreshed = [effect.formula for effect in course.context.refreshes if effect.formula]
        read = (leaf for formula in (*formulas, *refreshed) for leaf in course.model.leaves(formula))
        leaves = [leaf for leaf in dict.fromkeys(read) if leaf in course.system.readings.rows]
        self.searched: list[int] = []
        if leaves:
            self._terms = Terms(formulas, course.context, course.scope(), [TIME, *leaves])
            self.searched = _able_to_hide(self._terms)

    def inputs(self, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        course = self._course
        scope = course.context.at(times, course.system.readings.matrix @ states)
        return np.array([scope(leaf) for leaf in self._terms.inputs])

    def hidden(self, earlier: float, later: float, at_ends: np.ndarray, inputs: Inputs) -> float | None:
        """A time in a step at which some formula is far outside its values at both ends, if there is one."""
        seen = self._values(at_ends)
        room = np.abs(seen[:, 1:] - seen[:, :1]) + _UNNOTICED * np.abs(seen[:, :1])
        usual = Interval(seen.min(axis=1, keepdims=True) - room, seen.max(axis=1, keepdims=True) + room)
        starts = np.array([earlier])
        ends = np.array([later])
        firsts = at_ends[:, :1]
        lasts = at_ends[:, 1:]
        while True:
            doubtful = self._can_leave(usual, firsts, lasts) & (ends - starts > RESOLUTION * later)
            if not doubtful.any():
                return None
            starts, ends = divided(starts[doubtful][:_MOST_PIECES], ends[doubtful][:_MOST_PIECES], _PARTS)
            firsts, lasts = np.hsplit(inputs(np.append(starts, ends)), 2)
            values = self._values(lasts)
            outside = _leaves(usual, values, values) & (ends < later)
            if outside.any():
                return float(ends[outside][0])

    def _values(self, inputs: np.ndarray) -> np.ndarray:
        values = self._terms.values(*inputs)
        return np.array([values[number] for number in self.searched])

    def _can_leave(self, usual: Interval, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
        bounds = self._terms.bounds(*map(Interval, np.minimum(firsts, lasts), np.maximum(firsts, lasts)))
        lows, highs = zip(*(bounds[number] for number in self.searched), strict=True)
        return _leaves(usual, np.array(lows), np.array(highs))


def _leaves(usual: Interval, lows: np.ndarray, highs: np.ndarray) -> Any:
    return ((lows < usual.low) | (highs > usual.high)).any(axis=0)


def _able_to_hide(terms: Terms) -> list[int]:
    """A formula that reads one input once, and through no power or period, moves one way as that input does."""
    on_state = set(range(1, len(terms.inputs)))
    turning: set[int] = set()
    flat: set[int] = set()
    for number, (operator, operands) in enumerate(terms.terms):
        read = [operand.number for operand in operands if isinstance(operand, TermNumber)]
        if on_state.intersection(read):
            on_state.add(number)
        if operator in (*_PERIODIC, "^") or len(read) > 1 or turning.intersection(read):
            turning.add(number)
        if (number in on_state and operator in (*_PERIODIC, *_FLAT)) or flat.intersection(read):
            flat.add(number)
    return sorted(turning.intersection(flat, terms.roots))
