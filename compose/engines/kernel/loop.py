"""Gillespie's direct method, for any engine that has the hooks of `Machine`."""

from __future__ import annotations

from compose.engines.kernel.activity import draw_channel, refresh, refresh_channel, touch
from compose.engines.kernel.bytecode import run_slice
from compose.engines.kernel.clock import record, wait
from compose.engines.kernel.events import carry_out, draw_urgent, find_bad_rate, note_null, refresh_all, standstill
from compose.engines.kernel.interventions import begin_round, intervene
from compose.engines.kernel.jit import inlined, kernel
from compose.engines.kernel.machine import (
    CPU_TIME,
    EVENTS,
    FINISHED,
    LOWERED,
    NEEDS_ROOM,
    NULLS,
    PAUSED,
    RUNNING,
    STEEP,
    TIME,
    UNDRAWN,
    Machine,
)
from compose.engines.kernel.poles import disarm_poles
from compose.engines.kernel.randomness import uniform
from compose.engines.kernel.sum_trees import rebuild

START, GO_ON, RESUM, HOLD_STATE = range(4)
_EVENTS_BETWEEN_REBUILDS = 1 << 22


@kernel
def advance(s: Machine, task: int) -> int:
    """Work until the run ends, the budget is spent, or Python is needed; return which."""
    if task == HOLD_STATE:
        return _hold_state(s)
    if task != GO_ON:
        _sum_afresh(s, True)
    if task == START:
        for stream in range(s.streams):
            s.foreseen[stream] = uniform(s)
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
        disarm_poles(s)
        status = find_bad_rate(s)
        if status:
            return status
        channel = draw_urgent(s)
    if channel < 0:
        channel = _next_finite(s)
    if channel >= 0:
        return _event(s, channel)
    return STEEP if s.too_steep else RUNNING


@inlined
def _next_finite(s: Machine) -> int:
    if s.until_rebuild < 0:
        _sum_afresh(s, False)
        refresh_all(s)
    if s.may_hurry and _is_undisturbed(s):
        channel = s.hurry(s)
        if channel < 0:
            return -1
    elif wait(s):
        channel = draw_channel(s)
    else:
        return -1
    return _draw_event(s, channel)


@inlined
def _is_undisturbed(s: Machine) -> bool:
    waiting = s.urgent_count | s.muted_count | s.listening
    return not waiting and s.moment == UNDRAWN and s.values[TIME] < s.next_alarm


@inlined
def _draw_event(s: Machine, channel: int) -> int:
    """The channel, once its event is drawn; -1 if it comes to nothing."""
    happens = channel >= 0 and s.draw(s, channel)
    if s.thinned:
        if s.thinned == LOWERED:
            refresh_all(s)
        s.thinned = 0
        return -1
    if not happens:
        _null_event(s, channel)
    return channel if happens else -1


@inlined
def _event(s: Machine, channel: int) -> int:
    status = carry_out(s, channel)
    s.values[EVENTS] += 1
    s.instant_events += 1
    s.moment = UNDRAWN
    touch(s, EVENTS)
    s.until_rebuild -= 1
    refresh(s)
    if s.listening:
        begin_round(s, True, False)
    return status


@kernel
def _null_event(s: Machine, channel: int) -> None:
    s.values[NULLS] += 1
    s.instant_events += 1
    note_null(s, channel)
    if s.watched[NULLS]:
        touch(s, NULLS)
        refresh_all(s)


@kernel
def _sum_afresh(s: Machine, expressions_too: bool) -> None:
    s.until_rebuild = _EVENTS_BETWEEN_REBUILDS
    s.sum_afresh(s)
    for tree in range(s.trees):
        rebuild(s, tree)
    if expressions_too:
        for group in range(s.varying_slice):
            run_slice(s, group)
    if not s.few_channels:
        for channel in range(s.channels):
            refresh_channel(s, channel)


@kernel
def _hold_state(s: Machine) -> int:
    while s.sampled < s.samples and s.budget >= 0:
        s.values[TIME] = s.times[s.sampled]
        touch(s, TIME)
        refresh_all(s)
        record(s)
    return FINISHED if s.sampled == s.samples else PAUSED
