"""Rounds of interventions: in file order, each at most once, along with those that they set off.

A round can be left at any effect, for Python to print or to make room, and taken up again.
"""

from __future__ import annotations

import math

from compose.engines.kernel.activity import candidates_of, touch
from compose.engines.kernel.bytecode import run_slice
from compose.engines.kernel.events import carry_out, draw_embedding, refresh_all, standstill
from compose.engines.kernel.jit import kernel
from compose.engines.kernel.machine import (
    APPLY,
    BAD_AMOUNT,
    EXTERNAL,
    MANY,
    NEEDS_ROOM,
    OUTPUT,
    PAUSED,
    RUNNING,
    TIME,
    UNDRAWN,
    UPDATE,
    Machine,
)
from compose.engines.kernel.sleep import try_to_sleep, wake
from compose.engines.kernel.time_conditions import holds, just_after
from compose.model.closing.closed import copies

SURELY_FINITE = 1e9
_WORTH_BULK = 100_000
_ALWAYS_WHOLE = 2.0**53

_copies = kernel(copies)


@kernel
def begin_round(s: Machine, after_event: bool, at_alarm: bool) -> None:
    """The start of a run counts as both."""
    s.intervening = 1
    for index in range(s.interventions):
        s.done[index] = 0
        if not s.period_top[index]:
            if at_alarm and s.wake_time[index] <= s.values[TIME]:
                wake(s, index)
            s.due[index] = after_event and not s.asleep[index]
        elif at_alarm and _ring_time(s, index) <= s.values[TIME]:
            s.due[index] = 1
            s.ring[index] += 1
    if at_alarm:
        _set_next_alarm(s)


@kernel
def begin_round_at_turn(s: Machine) -> None:
    """A condition that time has just made true is due along with the alarms, and counts as one that rings."""
    begin_round(s, False, True)
    for index in range(s.interventions):
        if s.turn[index] <= just_after(s, s.values[TIME]):
            s.due[index] = 1
            s.ring[index] += 1


@kernel
def _ring_time(s: Machine, index: int) -> float:
    return s.ring[index] * s.period_top[index] / s.period_bottom[index]


@kernel
def _set_next_alarm(s: Machine) -> None:
    s.next_alarm = math.inf
    for index in range(s.interventions):
        if s.alive[index] and s.period_top[index] and _ring_time(s, index) < s.next_alarm:
            s.next_alarm = _ring_time(s, index)
        if s.asleep[index] and s.wake_time[index] < s.next_alarm:
            s.next_alarm = s.wake_time[index]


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
    s.attend(s, -1)
    return RUNNING


@kernel
def _start_next(s: Machine) -> bool:
    for index in range(s.interventions):
        due = s.due[index]
        s.due[index] = 0
        if due and s.alive[index] and not s.done[index]:
            wake(s, index)
            if holds(s, index, s.condition[index]):
                s.attend(s, index)
                s.current = index
                s.effect = s.effect_start[index]
                return True
            if s.may_sleep[index] and s.reads_time[index]:
                try_to_sleep(s, index)
    return False


@kernel
def _finish(s: Machine, index: int) -> None:
    s.current = -1
    s.done[index] = 1
    for at in range(s.wakes_start[index], s.wakes_start[index + 1]):
        s.due[s.wakes[at]] = 1
    run_slice(s, s.repeat_slice[index])
    if not holds(s, index, s.repeat[index]):
        s.alive[index] = 0
        if not s.period_top[index]:
            s.listening -= 1
        if s.reads_time[index]:
            s.listening_to_time -= 1
        _set_next_alarm(s)


@kernel
def _run_effect(s: Machine, effect: int) -> int:
    kind = s.effect_kind[effect]
    target = s.effect_target[effect]
    if kind == EXTERNAL:
        s.observe(s)
    if s.remaining < 0:
        run_slice(s, s.effect_slice[effect])
    if kind == EXTERNAL:
        return OUTPUT
    value = s.values[s.effect_value[effect]]
    s.moment = UNDRAWN
    if kind == APPLY:
        return BAD_AMOUNT if math.isnan(value) else _apply_repeatedly(s, target, value)
    s.values[target] = value
    if kind == UPDATE:
        s.values[target - 1] = 1.0
    touch(s, target)
    refresh_all(s)
    return RUNNING


@kernel
def _has_many_embeddings(s: Machine, rule: int) -> bool:
    """Or else an amount that a few of them, used again and again, might have to meet."""
    total = 0.0
    for channel in range(s.rule_start[rule], s.rule_start[rule + 1]):
        total += candidates_of(s, channel) if s.channel_sides[channel] else math.inf
    return total > _WORTH_BULK or (total > 0 and s.remaining < math.inf)


@kernel
def _applications(amount: float) -> float:
    """Compiled, `copies` goes by way of 64-bit integers, so it is spared the amounts that would overflow them."""
    if amount <= 0:
        return 0.0
    return _copies(amount) if amount < _ALWAYS_WHOLE else amount


@kernel
def _apply_repeatedly(s: Machine, rule: int, times: float) -> int:
    if s.remaining < 0:
        s.remaining = _applications(times)
        if s.remaining > _WORTH_BULK and _has_many_embeddings(s, rule):
            return MANY
    while s.remaining > 0:
        s.budget -= 1
        if s.budget < 0:
            return PAUSED
        if not s.has_room(s):
            return NEEDS_ROOM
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
        if s.remaining > SURELY_FINITE:
            s.instant_events += 1
        s.remaining = s.remaining - 1 if s.remaining > 1 else 0.0
    s.remaining = -1.0
    return RUNNING
