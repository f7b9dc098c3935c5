"""Gillespie's direct method, for any engine that has the hooks of `Machine`."""

from __future__ import annotations

from compose.engines.kernel.activity import draw_channel, refresh, refresh_channel, touch
from compose.engines.kernel.bytecode import run_slice
from compose.engines.kernel.clock import record, wait
from compose.engines.kernel.events import carry_out, draw_urgent, find_bad_rate, refresh_all, standstill
from compose.engines.kernel.interventions import begin_round, intervene
from compose.engines.kernel.jit import inlined, kernel
from compose.engines.kernel.machine import (
    CPU_TIME,
    EVENTS,
    FINISHED,
    NEEDS_ROOM,
    NULLS,
    PAUSED,
    RUNNING,
    TIME,
    UNDRAWN,
    Machine,
)
from compose.engines.kernel.trees import rebuild

START, GO_ON, RESUM, HOLD_STATE = range(4)
_EVENTS_BETWEEN_REBUILDS = 1 << 22


@kernel
def advance(s: Machine, task: int) -> int:
    """Work until the run ends, the budget is spent, or Python is needed; return which."""
    if task == HOLD_STATE:
        return _hold_state(s)
    if task != GO_ON:
        _sum_afresh(s, task == START)
    if task == START:
        begin_round(s, True, True)
    touch(s, CPU_TIME)
    refresh_all(s)
    while s.sampled < s.samples:
        s.budget -= 1
        status = PAUSED if s.budget < 0 else _step(s)
        if status:
            return status
    return FINISHED


@inlined
def _step(s: Machine) -> int:
    if s.intervening:
        return intervene(s)
    if not s.has_room(s):
        return NEEDS_ROOM
    status = standstill(s)
    if status:
        return status
    channel = -1
    if s.urgent_count:
        status = find_bad_rate(s)
        if status:
            return status
        channel = draw_urgent(s)
    if channel < 0:
        if not (s.event_due or wait(s)) or _conditions_come_first(s):
            return RUNNING
        channel = draw_channel(s)
        if channel < 0 or not s.draw(s, channel):
            _null_event(s)
            return RUNNING
    return _event(s, channel)


@inlined
def _conditions_come_first(s: Machine) -> bool:
    """Conditions on the time are tested just before each event, which is then chosen from what they leave."""
    if s.listening_to_time and not s.event_due:
        s.event_due = 1
        begin_round(s, False, False)
        return True
    s.event_due = 0
    return False


@inlined
def _event(s: Machine, channel: int) -> int:
    status = carry_out(s, channel)
    s.values[EVENTS] += 1
    s.instant_events += 1
    s.event_due, s.moment = 0, UNDRAWN
    touch(s, EVENTS)
    s.until_rebuild -= 1
    if s.until_rebuild < 0:
        _sum_afresh(s, False)
    refresh(s)
    if s.listening:
        begin_round(s, True, False)
    return status


@kernel
def _null_event(s: Machine) -> None:
    s.values[NULLS] += 1
    s.instant_events += 1
    if s.watched[NULLS]:
        touch(s, NULLS)
        refresh_all(s)


@kernel
def _sum_afresh(s: Machine, expressions_too: bool) -> None:
    s.until_rebuild = _EVENTS_BETWEEN_REBUILDS
    for tree in range(s.trees):
        rebuild(s, tree)
    for group in range(s.varying_slice if expressions_too else 0):
        run_slice(s, group)
    for channel in range(0 if s.few_channels else s.channels):
        refresh_channel(s, channel)


@kernel
def _hold_state(s: Machine) -> int:
    while s.sampled < s.samples and s.budget >= 0:
        s.values[TIME] = s.times[s.sampled]
        touch(s, TIME)
        refresh_all(s)
        record(s)
    return FINISHED if s.sampled == s.samples else PAUSED
