"""How closely moments are told apart. These functions are plain Python, which the kernels compile."""

from __future__ import annotations

import math

FARTHER = 16.0
"""A rate is read at two distances from a moment, the second this many times the first."""
NO_INTEGRAL = 0.999
"""The order from which a pole has no integral: 1, less rounding error."""
_CLOSE = 1e-12
_DIGITS = 9


def gap_after(time: float, span: float) -> float:
    """How far *just after* a time is, in a run of this length. It is wider than the rounding error of a condition."""
    scale = span if 0 < span < 1 else 1.0
    return _CLOSE * (abs(time) + 1e-3 * scale)


def moment_of_turn(turn: float, gap: float, now: float, until: float) -> float:
    """When an intervention fires whose condition first holds at `turn`: `[T] > 0.3` does so at 0.3, not beside it."""
    if until - turn <= gap / 2:
        return until
    if abs(turn) <= gap / 2:
        return 0.0 if now < 0 else turn
    scale = 10.0 ** (_DIGITS - math.floor(math.log10(abs(turn))))
    decimal = math.floor(turn * scale + 0.5) / scale
    if abs(decimal - turn) <= gap / 2 and decimal > now:
        return decimal
    return turn


def order_of_pole(near: float, far: float) -> float:
    """The power p with which a rate grows as 1 / distance^p towards a moment, or else 0."""
    if 0 < 1.001 * far < near < math.inf:
        return math.log(near / far) / math.log(FARTHER)
    return 0.0
