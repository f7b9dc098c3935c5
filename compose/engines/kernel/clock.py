"""Let time pass, up to the next event, alarm, turn of a condition or sample."""

from __future__ import annotations

import math

from compose.engines.kernel.activity import candidates_of, touch
from compose.engines.kernel.bytecode import run_slice
from compose.engines.kernel.events import refresh_all
from compose.engines.kernel.intervals import bound_slice
from compose.engines.kernel.interventions import begin_round, begin_round_at_turn
from compose.engines.kernel.jit import inlined, kernel
from compose.engines.kernel.machine import ACTIVITY, TIME, UNDRAWN, Machine
from compose.engines.kernel.poles import steep_channel
from compose.engines.kernel.randomness import exponential, uniform
from compose.engines.kernel.time_conditions import next_turn

_SAMPLE_COST = 20
_FINEST, _TINY = 2e-14, 1e-200


@inlined
def wait(s: Machine) -> bool:
    """Take one step towards the next event, and say whether it is now due."""
    moment = s.moment
    sample = s.times[s.sampled]
    if moment == UNDRAWN:
        moment = _thin(s) if s.varying_count else s.values[TIME] + exponential(s) / s.values[ACTIVITY]
    if s.listening_to_time and not s.varying_count and _stops_at_turn(s, moment):
        s.moment = moment
        return False
    if moment > sample or moment >= s.next_alarm:
        _stop_on_the_way(s, moment)
        return False
    s.moment = UNDRAWN
    if moment == UNDRAWN:
        return False
    set_time(s, moment)
    return True


@inlined
def set_time(s: Machine, time: float) -> None:
    s.values[TIME] = time
    if time - s.instant_since > s.tick:
        s.instant_since = time
        s.instant_events = 0
    if s.watched[TIME]:
        touch(s, TIME)
        refresh_all(s)


@kernel
def _next_stop(s: Machine) -> float:
    return s.next_alarm if s.next_alarm < s.times[s.sampled] else s.times[s.sampled]


@kernel
def _stops_at_turn(s: Machine, moment: float) -> bool:
    """Go to the first turn of a condition, if there is one by this moment and by the next stop."""
    turn = next_turn(s, moment if moment < _next_stop(s) else _next_stop(s))
    if turn == math.inf:
        return False
    set_time(s, turn)
    begin_round_at_turn(s)
    return True


@kernel
def _stop_on_the_way(s: Machine, moment: float) -> None:
    """An alarm comes before the sample of the same instant. Sampling leaves the event that is pending as it is."""
    s.moment = UNDRAWN if s.varying_count else moment
    if s.next_alarm <= s.times[s.sampled]:
        set_time(s, s.next_alarm)
        begin_round(s, False, True)
    else:
        set_time(s, s.times[s.sampled])
        record(s)


@kernel
def record(s: Machine) -> None:
    s.observe(s)
    run_slice(s, s.column_slice)
    for column in range(s.columns):
        s.rows[s.sampled * s.columns + column] = s.values[s.column_registers[column]]
    s.sampled += 1
    s.budget -= _SAMPLE_COST


@kernel
def _thin(s: Machine) -> float:
    """One step of Lewis and Shedler's thinning, which is exact for any bound on the activity.

    Returns the time of an event, infinity on reaching the next alarm or sample, and otherwise `UNDRAWN`.
    """
    now = s.values[TIME]
    limit = _next_stop(s)
    if now >= limit:
        return math.inf
    until = now + s.window if now + s.window < limit else limit
    ceiling, slack = _bound_activity(s, until)
    if not slack * (until - now) <= 1:
        if until - now > _least_window(s, slack):
            s.window = (until - now) / 2
            return UNDRAWN
        if _is_too_steep(s, slack):
            return UNDRAWN
        ceiling = s.values[ACTIVITY]
        s.instant_events += 1
        s.window *= 2
    elif slack * s.window < 0.25 and s.window < limit - now:
        s.window *= 2
    candidate = now + exponential(s) / ceiling
    reached = candidate if candidate < until else until
    if s.listening_to_time and _stops_at_turn(s, reached):
        return UNDRAWN
    set_time(s, reached)
    if candidate < until and uniform(s) * ceiling < s.values[ACTIVITY]:
        return candidate
    return UNDRAWN


@kernel
def _least_window(s: Machine, slack: float) -> float:
    """Where the activity has no bound, a window must still be wide enough to get past."""
    now = abs(s.values[TIME])
    if slack < math.inf or now > 1:
        return _FINEST * now + _TINY
    return (now if now < _FINEST else _FINEST) + _TINY


@kernel
def _is_too_steep(s: Machine, slack: float) -> bool:
    channel = steep_channel(s, _least_window(s, slack))
    if channel >= 0:
        s.culprit = channel
        s.too_steep = 1
    return channel >= 0


@kernel
def _bound_activity(s: Machine, until: float) -> tuple[float, float]:
    """The most that the total activity can be before `until`, and by how much it can vary."""
    bound_slice(s, s.varying_slice, s.values[TIME], until)
    ceiling = s.values[ACTIVITY]
    slack = 0.0
    for at in range(s.varying_count):
        channel = s.varying[at]
        rate = s.channel_registers[3 * channel]
        candidates = candidates_of(s, channel)
        if candidates > 0 and s.urgent_position[channel] < 0:
            if s.high[rate] > s.values[rate]:
                ceiling += (s.high[rate] - s.values[rate]) * candidates
            slack += (s.high[rate] - s.low[rate]) * candidates
    return ceiling, slack
