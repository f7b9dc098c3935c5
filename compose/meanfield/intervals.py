"""Interval arithmetic: bounds on the value of each operator, for whole arrays of intervals at once."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from compose.expressions.evaluation import apply_operator


class Interval(NamedTuple):
    low: Any
    high: Any


_RISING = ("+", "max", "min", "&&", "||", "exp", "int")
_FALLING = ("neg", "not")


def bounds(operator: str, operands: Sequence[Interval]) -> Interval:
    """Bounds that hold wherever the value is defined. Those of a condition are 0 or 1.

    >>> [float(end) for end in bounds("^", [Interval(-1.0, 3.0), Interval(2.0, 2.0)])]
    [0.0, 9.0]
    """
    lows = [operand.low for operand in operands]
    highs = [operand.high for operand in operands]
    if operator in _RISING:
        return Interval(apply_operator(operator, lows), apply_operator(operator, highs))
    if operator in _FALLING:
        return Interval(apply_operator(operator, highs), apply_operator(operator, lows))
    if operator in ("log", "sqrt"):
        least = np.where(highs[0] < 0, lows[0], np.maximum(lows[0], 0))
        return Interval(apply_operator(operator, [least]), apply_operator(operator, highs))
    return _OTHERS[operator](*operands)


def _hull(*values: Any) -> Interval:
    return Interval(functools.reduce(np.fmin, values), functools.reduce(np.fmax, values))


def _at_corners(function: Callable[[Any, Any], Any], left: Interval, right: Interval) -> Interval:
    return _hull(*(function(one, other) for one in left for other in right))


def _where(condition: Any, chosen: Interval, otherwise: Interval) -> Interval:
    return Interval(np.where(condition, chosen.low, otherwise.low), np.where(condition, chosen.high, otherwise.high))


def _holds_zero(interval: Interval) -> Any:
    return (interval.low <= 0) & (interval.high >= 0) & (interval.low < interval.high)


_ANYTHING = Interval(-math.inf, math.inf)


def _product(*factors: Interval) -> Interval:
    return functools.reduce(functools.partial(_at_corners, np.multiply), factors)


def _quotient(top: Interval, bottom: Interval) -> Interval:
    return _where(_holds_zero(bottom), _ANYTHING, _at_corners(np.divide, top, bottom))


def _power(base: Interval, exponent: Interval) -> Interval:
    corners = _at_corners(np.power, base, exponent)
    through_zero = _where(exponent.low < 0, _ANYTHING, _hull(*corners, np.power(0.0, exponent.high)))
    return _where(_holds_zero(base), through_zero, corners)


def _remainder(value: Interval, modulus: Interval) -> Interval:
    turns = bounds("int", [_quotient(value, modulus)])
    size = np.maximum(abs(modulus.low), abs(modulus.high))
    anywhere = Interval(np.where(value.low < 0, -size, 0.0), np.where(value.high > 0, size, 0.0))
    return _where(turns.low == turns.high, _at_corners(np.fmod, value, modulus), anywhere)


def _passes(angle: Interval, phase: float, period: float) -> Any:
    return np.floor((angle.high - phase) / period) > np.floor((angle.low - phase) / period)


def _wave(function: Callable[[Any], Any], crest: float, angle: Interval) -> Interval:
    ends = _hull(*map(function, angle))
    low = np.where(_passes(angle, crest + math.pi, math.tau), -1.0, ends.low)
    return Interval(low, np.where(_passes(angle, crest, math.tau), 1.0, ends.high))


def _tangent(angle: Interval) -> Interval:
    return _where(_passes(angle, math.pi / 2, math.pi), _ANYTHING, _hull(*map(np.tan, angle)))


def _less(left: Interval, right: Interval) -> Interval:
    return Interval(apply_operator("<", [left.high, right.low]), apply_operator("<", [left.low, right.high]))


def _equal(left: Interval, right: Interval) -> Interval:
    surely = (left.low == right.high) & (left.high == right.low)
    possibly = (left.low <= right.high) & (left.high >= right.low)
    return Interval(np.asarray(surely, float), np.asarray(possibly, float))


def _choice(condition: Interval, chosen: Interval, otherwise: Interval) -> Interval:
    return _where(condition.low == 1, chosen, _where(condition.high == 0, otherwise, _hull(*chosen, *otherwise)))


_OTHERS: dict[str, Callable[..., Interval]] = {
    "*": _product,
    "/": _quotient,
    "^": _power,
    "mod": _remainder,
    "sin": functools.partial(_wave, np.sin, math.pi / 2),
    "cos": functools.partial(_wave, np.cos, 0.0),
    "tan": _tangent,
    "<": _less,
    ">": lambda left, right: _less(right, left),
    "=": _equal,
    "<>": lambda left, right: bounds("not", [_equal(left, right)]),
    "if": _choice,
}
