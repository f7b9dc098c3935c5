"""A condition that no event can change sleeps while time cannot make it true, so that events need not test it.

It wakes at `wake_time`, as by an alarm that fires nothing, or when another intervention changes what it reads.
"""

from __future__ import annotations

from compose.engines.kernel.intervals import bound_slice
from compose.engines.kernel.jit import kernel
from compose.engines.kernel.machine import TIME, Machine
from compose.engines.kernel.time_conditions import just_after

_SHORTEST = 1e-9


@kernel
def try_to_sleep(s: Machine, index: int) -> None:
    """The length of the next try doubles after a success, and halves after a failure."""
    now = s.values[TIME]
    length = s.sleep_length[index]
    until = now + length
    bound_slice(s, s.timed_slice[index], now, just_after(s, just_after(s, until)))
    if s.high[s.condition[index]] != 0 or until <= now:
        if length > _SHORTEST * s.span:
            s.sleep_length[index] = length / 2
        return
    s.asleep[index] = 1
    s.wake_time[index] = until
    if length < s.span:
        s.sleep_length[index] = 2 * length
    s.listening -= 1
    s.listening_to_time -= 1
    if until < s.next_alarm:
        s.next_alarm = until


@kernel
def wake(s: Machine, index: int) -> None:
    if s.asleep[index]:
        s.asleep[index] = 0
        s.listening += 1
        s.listening_to_time += 1
