"""Interval arithmetic on expressions, and the search for the first time at which a condition can change."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping

import numpy as np

from compose.expressions.evaluation import apply_operator
from compose.expressions.trees import Apply, Count, Expr, Number

Bounds = tuple[float, float]
UNKNOWN: Bounds = (-math.inf, math.inf)
_MOST_HALVINGS = 2_000


def bounds(expression: Expr, known: Mapping[Expr, Bounds]) -> Bounds:
    """The least and greatest value, given those of some of its parts. A condition's are each 0 or 1."""

    def of(node: Expr) -> Bounds:
        if node in known:
            return known[node]
        if isinstance(node, Apply):
            return _applied(node.operator, [of(operand) for operand in node.operands])
        if isinstance(node, Number):
            return node.value, node.value
        return (0.0, math.inf) if isinstance(node, Count) else UNKNOWN

    with np.errstate(all="ignore"):
        return of(expression)


def _applied(operator: str, operands: list[Bounds]) -> Bounds:
    if not any(low < high for low, high in operands):
        value = float(apply_operator(operator, [low for low, _ in operands]))
        return value, value
    if operator == "if":
        (surely, possibly), yes, no = operands
        if surely and possibly:
            return _hull(*yes)
        if not surely and not possibly:
            return _hull(*no)
        return _hull(*yes, *no)
    if len(operands) == 1:
        return _unary(operator, *operands[0])
    return functools.reduce(lambda left, right: _binary(operator, *left, *right), operands)


def _hull(*values: float) -> Bounds:
    defined = [float(value) for value in values if not math.isnan(value)]
    return (min(defined), max(defined)) if defined else UNKNOWN


def _unary(operator: str, a: float, b: float) -> Bounds:
    if operator in ("log", "sqrt"):
        a = max(a, 0.0)
    values = [apply_operator(operator, [end]) for end in (a, b)]
    if operator == "tan" and _holds_phase(a, b, math.pi / 2, math.pi):
        return UNKNOWN
    if operator in ("sin", "cos"):
        peak = math.pi / 2 if operator == "sin" else 0.0
        extremes = {1.0: peak, -1.0: peak + math.pi}
        values += [value for value, phase in extremes.items() if _holds_phase(a, b, phase, 2 * math.pi)]
    return _hull(*values)


def _holds_phase(a: float, b: float, phase: float, period: float) -> bool:
    return not b - a < period or (a - phase) // period < (b - phase) // period


def _binary(operator: str, a: float, b: float, c: float, d: float) -> Bounds:
    corners = [apply_operator(operator, [left, right]) for left in (a, b) for right in (c, d)]
    if operator in ("=", "<>") and a <= d and c <= b:
        return 0.0, 1.0
    if operator == "/" and c < 0 <= d:
        return UNKNOWN
    if operator == "^" and a < 0 <= b:
        return _hull(*corners, np.power(0.0, c), -np.power(0.0, c))
    if operator == "mod" and not (c == d and b - a < abs(c) / 2 and corners[0] <= corners[2]):
        reach = max(abs(c), abs(d))
        return -reach if a < 0 else 0.0, reach
    return _hull(*corners)


def first_time(truth: Callable[[float, float], Bounds], wanted: bool, since: float, until: float, blur: float) -> float:
    """The first time after `since` at which a condition is as wanted; infinite if there is none up to `until`.

    `truth` bounds it over a window. If bounds do not decide it, as with `[T] > [T]`, it is sampled at steps of `blur`.
    """
    width = until - since
    halvings = 0
    while since < until:
        end = min(since + width, until)
        if wanted in truth(since, end):
            is_met = wanted in truth(end, end)
            middle = since + (end - since) / 2
            if since < middle < end and (is_met or halvings < _MOST_HALVINGS or end - since > blur):
                width = middle - since
                halvings += 1
                continue
            if is_met:
                return end
        since = end
        width *= 2
    return math.inf
