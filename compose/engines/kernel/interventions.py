"""Rounds of interventions: in file order, each at most once, along with those that they set off.

A round can be left at any effect, for Python to print or to make room, and taken up again.
"""

from __future__ import annotations

import math

from compose.engines.kernel.activity import touch
from compose.engines.kernel.bytecode import run_slice
from compose.engines.kernel.events import carry_out, draw_embedding, refresh_all, standstill
from compose.engines.kernel.jit import kernel
from compose.engines.kernel.machine import (
    APPLY,
    BAD_AMOUNT,
    EXTERNAL,
    NEEDS_ROOM,
    OUTPUT,
    PAUSED,
    RUNNING,
    TIME,
    UNDRAWN,
    UPDATE,
    Machine,
)

_SURELY_FINITE = 1e9


@kernel
def begin_round(s: Machine, after_event: bool, at_alarm: bool) -> None:
    """With neither, this is the test of conditions on the time just before an event."""
    s.intervening = 1
    for index in range(s.interventions):
        if after_event or at_alarm:
            s.done[index] = 0
        if not s.period_top[index]:
            s.due[index] = after_event or (s.reads_time[index] and not at_alarm)
        elif at_alarm and _ring_time(s, index) <= s.values[TIME]:
            s.due[index] = 1
            s.ring[index] += 1
    if at_alarm:
        _set_next_alarm(s)


@kernel
def _ring_time(s: Machine, index: int) -> float:
    return s.ring[index] * s.period_top[index] / s.period_bottom[index]


@kernel
def _set_next_alarm(s: Machine) -> None:
    s.next_alarm = math.inf
    for index in range(s.interventions):
        if s.alive[index] and s.period_top[index] and _ring_time(s, index) < s.next_alarm:
            s.next_alarm = _ring_time(s, index)


@kernel
def intervene(s: Machine) -> int:
    while s.current >= 0 or _start_next(s):
        while s.effect < s.effect_start[s.current + 1]:
            status = _run_effect(s, s.effect)
            if status:
                return status
            s.effect += 1
        _finish(s, s.current)
    s.intervening = 0
    return RUNNING


@kernel
def _start_next(s: Machine) -> bool:
    for index in range(s.interventions):
        due, s.due[index] = s.due[index], 0
        if due and s.alive[index] and not s.done[index] and s.values[s.condition[index]]:
            s.current, s.effect = index, s.effect_start[index]
            return True
    return False


@kernel
def _finish(s: Machine, index: int) -> None:
    s.current, s.done[index] = -1, 1
    for at in range(s.wakes_start[index], s.wakes_start[index + 1]):
        s.due[s.wakes[at]] = 1
    run_slice(s, s.repeat_slice[index])
    if not s.values[s.repeat[index]]:
        s.alive[index] = 0
        s.listening -= not s.period_top[index]
        s.listening_to_time -= s.reads_time[index]
        _set_next_alarm(s)


@kernel
def _run_effect(s: Machine, effect: int) -> int:
    kind, target = s.effect_kind[effect], s.effect_target[effect]
    if kind == EXTERNAL:
        s.observe(s)
    if s.remaining < 0:
        run_slice(s, s.effect_slice[effect])
    if kind == EXTERNAL:
        return OUTPUT
    value, s.moment = s.values[s.effect_value[effect]], UNDRAWN
    if kind == APPLY:
        return _apply_repeatedly(s, target, value) if value == value else BAD_AMOUNT
    s.values[target] = value
    if kind == UPDATE:
        s.values[target - 1] = 1.0
    touch(s, target)
    refresh_all(s)
    return RUNNING


@kernel
def _apply_repeatedly(s: Machine, rule: int, times: float) -> int:
    """`times` is rounded up, as `copies` rounds it."""
    if s.remaining < 0:
        s.remaining = times * (1 - 1e-15) if times > 0 else 0.0
    while s.remaining > 0:
        s.budget -= 1
        if s.budget < 0 or not s.has_room(s):
            return PAUSED if s.budget < 0 else NEEDS_ROOM
        status = standstill(s)
        if status:
            return status
        channel = draw_embedding(s, rule, False)
        if channel < 0:
            break
        status = carry_out(s, channel)
        if status:
            return status
        refresh_all(s)
        s.instant_events += s.remaining > _SURELY_FINITE
        s.remaining = s.remaining - 1 if s.remaining > 1 else 0.0
    s.remaining = -1.0
    return RUNNING
