"""Bounds on the rates and conditions that read the time, over a window, by interval arithmetic on their bytecode."""

from __future__ import annotations

import math

from compose.engines.kernel import bytecode as op
from compose.engines.kernel.jit import kernel
from compose.engines.kernel.machine import TIME, Machine

Interval = tuple[float, float]
_INFINITY = math.inf


@kernel
def bound_slice(s: Machine, index: int, since: float, until: float) -> None:
    """Set `low` and `high` of each register of a slice to hold between these times."""
    first = s.code_start[index] * op.INSTRUCTION
    last = s.code_start[index + 1] * op.INSTRUCTION
    for at in range(first, last):
        if at % op.INSTRUCTION:
            s.low[s.code[at]] = s.high[s.code[at]] = s.values[s.code[at]]
    s.low[TIME] = since
    s.high[TIME] = until
    for at in range(first, last, op.INSTRUCTION):
        operator = s.code[at]
        target = s.code[at + 1]
        a = s.code[at + 2]
        b = s.code[at + 3]
        c = s.code[at + 4]
        if operator == op.IF:
            taken = b if s.high[a] else c
            other = b if s.low[a] else c
            s.low[target], s.high[target] = _hull(s.low[taken], s.high[taken], s.low[other], s.high[other])
        elif operator != op.HOLD:
            s.low[target], s.high[target] = _bounds(operator, s.low[a], s.high[a], s.low[b], s.high[b])
        elif not s.values[b]:
            s.low[target] = s.low[a]
            s.high[target] = s.high[a]


@kernel
def _hull(a: float, b: float, c: float, d: float) -> Interval:
    """The least interval around those of the four that are defined."""
    low = _INFINITY
    high = -_INFINITY
    for value in (a, b, c, d):
        low = value if value < low else low
        high = value if value > high else high
    return (low, high) if low <= high else (-_INFINITY, _INFINITY)


@kernel
def _bounds(operator: int, a: float, b: float, c: float, d: float) -> Interval:
    """Of an operator on [a, b] and [c, d]."""
    if operator == op.MUL:
        return _hull(a * c, a * d, b * c, b * d)
    if operator == op.ADD:
        return a + c, b + d
    if operator == op.DIV:
        return (-_INFINITY, _INFINITY) if c < 0 <= d else _hull(a / c, a / d, b / c, b / d)
    if operator == op.NEG:
        return -b, -a
    if operator == op.MAX:
        return a if a > c else c, b if b > d else d
    if operator == op.MIN:
        return a if a < c else c, b if b < d else d
    return _truth_bounds(operator, a, b, c, d) if operator < op.POW else _function_bounds(operator, a, b, c, d)


@kernel
def _truth_bounds(operator: int, a: float, b: float, c: float, d: float) -> Interval:
    if operator == op.LESS:
        return op.truth(b < c), op.truth(a < d)
    if operator == op.GREATER:
        return op.truth(a > d), op.truth(b > c)
    if operator == op.NOT:
        return 1.0 - b, 1.0 - a
    surely = op.truth(a == b == c == d)
    possibly = op.truth(a <= d and c <= b)
    return (surely, possibly) if operator == op.EQUAL else (1.0 - possibly, 1.0 - surely)


@kernel
def _function_bounds(operator: int, a: float, b: float, c: float, d: float) -> Interval:
    if operator == op.POW:
        low, high = _hull(a**c, a**d, b**c, b**d)
        return _hull(low, high, 0.0**c, -(0.0**c)) if a < 0 <= b else (low, high)
    if operator == op.MOD and _wraps(a, b, c, d):
        reach = abs(c) if abs(c) > abs(d) else abs(d)
        return -reach if a < 0 else 0.0, reach
    if operator in (op.LOG, op.SQRT) and a < 0:
        a = 0.0
    if operator == op.TAN and _passes(a, b, math.pi / 2, math.pi):
        return -_INFINITY, _INFINITY
    first = op.function_value(operator, a, d)
    last = op.function_value(operator, b, c)
    if operator in (op.SIN, op.COS):
        peak = math.pi / 2 if operator == op.SIN else 0.0
        top = 1.0 if _passes(a, b, peak, 2 * math.pi) else first
        return _hull(first, last, top, -1.0 if _passes(a, b, peak + math.pi, 2 * math.pi) else first)
    return _hull(first, last, op.function_value(operator, a, c), op.function_value(operator, b, d))


@kernel
def _wraps(a: float, b: float, c: float, d: float) -> bool:
    """Whether a remainder can jump. Quotients can hide that: 0.5 / 0.1 is 5, but 0.5 [mod] 0.1 is near 0.1."""
    if op.function_value(op.INT, a / c, 0.0) != op.function_value(op.INT, b / d, 0.0):
        return True
    return op.function_value(op.MOD, a, c) > op.function_value(op.MOD, b, c)


@kernel
def _passes(a: float, b: float, phase: float, period: float) -> bool:
    return not b - a < period or math.floor((a - phase) / period) != math.floor((b - phase) / period)
