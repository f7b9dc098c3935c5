"""A run of moves, with nothing else kept current in between.

Where no rate reads a count or a clock, the other channels can only grow with their sides. So each side gets a ceiling
a little above its total, the other channels together get a bound, and they are thinned. A burst ends when a candidate
falls to them, when a side passes its ceiling, or at an alarm. Pauses and samples leave it exactly as it was.
"""

from __future__ import annotations

from compose.engines.kernel.activity import candidates_of, rate_of, touch
from compose.engines.kernel.clock import record, set_time
from compose.engines.kernel.events import refresh_all
from compose.engines.kernel.jit import inlined, kernel
from compose.engines.kernel.machine import EVENTS, TIME, UNDRAWN
from compose.engines.kernel.randomness import exponential, uniform
from compose.engines.kernel.simd import first_above
from compose.engines.species.machine import CLASS_TREE, MOVES, SpeciesState
from compose.engines.species.rejection_sampler import make_move, try_class

HEADROOM = 1.04
_FOR_OTHERS = 2


@inlined
def _activity(s: SpeciesState, channel: int) -> float:
    return rate_of(s, channel) * candidates_of(s, channel) if candidates_of(s, channel) > 0 else 0.0


@inlined
def _begin(s: SpeciesState) -> None:
    s.others_bound = 0.0
    s.burst_over = 0
    for channel in range(MOVES + 1, s.channels):
        s.others_bound += _activity(s, channel) * s.others_headroom
    for side in range(s.sides):
        s.ceiling[s.side_register[side]] = s.values[s.side_register[side]] * HEADROOM


@inlined
def _catch_up(s: SpeciesState, time: float, events: int) -> None:
    s.values[EVENTS] += events
    s.instant_events += events
    s.until_rebuild -= events
    touch(s, EVENTS)
    set_time(s, time)
    refresh_all(s)


@kernel
def burst(s: SpeciesState) -> int:
    """Return the other channel on which a candidate falls, if one does; else -1."""
    if s.burst_over:
        _begin(s)
    time = s.values[TIME]
    moment = s.burst_moment
    events = 0
    steps = s.budget
    barrier = s.next_alarm if s.next_alarm < s.times[s.sampled] else s.times[s.sampled]
    total_at = s.tree_total[CLASS_TREE]
    level = 0.0
    moves = 0.0
    classes_at = s.level_offset[s.level_start[CLASS_TREE]]
    while steps >= 0 and not s.burst_over:
        steps -= 1
        moves = s.values[total_at]
        if moment == UNDRAWN:
            moment = time + exponential(s) / (moves + s.others_bound)
        if moment >= barrier:
            break
        time = moment
        moment = UNDRAWN
        level = uniform(s) * (moves + s.others_bound)
        if level >= moves:
            s.burst_over = _FOR_OTHERS
        elif try_class(s, first_above(s.prefix, classes_at, level) - 1 if s.classes > 1 else 0):
            make_move(s)
            events += 1
            if events > s.until_rebuild:
                s.burst_over = 1
    s.budget = steps
    s.burst_moment = moment
    s.thinned = 0
    _catch_up(s, time, events)
    if moment != UNDRAWN:
        _stop_at(s, barrier)
    return _other_channel(s, level - moves) if s.burst_over == _FOR_OTHERS else -1


@kernel
def _stop_at(s: SpeciesState, barrier: float) -> None:
    """An alarm is left for the shared loop to ring."""
    _catch_up(s, barrier, 0)
    if barrier == s.next_alarm:
        s.burst_over = 1
        s.burst_moment = UNDRAWN
    else:
        record(s)


@inlined
def _other_channel(s: SpeciesState, level: float) -> int:
    for channel in range(MOVES + 1, s.channels):
        level -= _activity(s, channel)
        if level < 0:
            return channel
    return -1
