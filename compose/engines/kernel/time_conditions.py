"""Find the moments at which time alone makes the condition of an intervention true.

A condition that reads the time is always tested just after the present, so that `[T] > 2` holds at 2.
"""

from __future__ import annotations

import math

from compose.engines.kernel.bytecode import value_at
from compose.engines.kernel.intervals import bound_slice
from compose.engines.kernel.jit import kernel
from compose.engines.kernel.machine import TIME, Machine
from compose.semantics import time_resolution

gap_after = kernel(time_resolution.gap_after)
_moment_of_turn = kernel(time_resolution.moment_of_turn)

_MOST_HALVINGS = 20_000
_BLUR = 1e-6


@kernel
def just_after(s: Machine, time: float) -> float:
    return time + gap_after(time, s.span)


@kernel
def holds(s: Machine, index: int, register: int) -> bool:
    """Whether an intervention's first condition, or the one after `repeat`, is true."""
    if s.reads_time[index]:
        return value_at(s, s.timed_slice[index], register, just_after(s, s.values[TIME])) != 0
    return s.values[register] != 0


@kernel
def next_turn(s: Machine, until: float) -> float:
    """The first moment up to `until` at which a condition becomes true, or infinity. `turn` says whose they are."""
    now = s.values[TIME]
    moment = math.inf
    for index in range(s.interventions):
        s.turn[index] = math.inf
        if s.reads_time[index] and s.alive[index] and not s.asleep[index]:
            turn = _first_turn(s, index, just_after(s, now), just_after(s, until))
            s.turn[index] = turn
            if turn < math.inf:
                moment = _moment_of_turn(turn, gap_after(turn, s.span), now, until)
                until = moment
    return moment


@kernel
def _first_turn(s: Machine, index: int, since: float, until: float) -> float:
    if holds(s, index, s.condition[index]):
        since = _first_time(s, index, False, since, until)
    return _first_time(s, index, True, since, until)


@kernel
def _first_time(s: Machine, index: int, wanted: bool, since: float, until: float) -> float:
    """Pass over the windows in which the condition cannot be as wanted, and halve the others.

    Bounds never decide a condition such as `[T] > [T]`. It is then only sampled, at steps of `blur`.
    """
    condition = s.condition[index]
    width = until - since
    halvings = 0
    while since < until:
        end = since + width if since + width < until else until
        bound_slice(s, s.timed_slice[index], since, end)
        is_possible = s.high[condition] != 0 if wanted else s.low[condition] == 0
        if is_possible:
            is_met = (value_at(s, s.timed_slice[index], condition, end) != 0) == wanted
            middle = since + (end - since) / 2
            if since < middle < end and (is_met or end - since > s.blur[index]):
                width = middle - since
                halvings += 1
                if halvings > _MOST_HALVINGS:
                    s.blur[index] = _BLUR * s.span
                continue
            if is_met:
                return end
        since = end
        width *= 2
    return math.inf
