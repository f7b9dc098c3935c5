"""Keep expressions and the activities of channels current, and choose among the channels."""

from __future__ import annotations

import math

from compose.engines.kernel.bytecode import run_slice
from compose.engines.kernel.jit import inlined, kernel
from compose.engines.kernel.machine import ACTIVITY, Machine
from compose.engines.kernel.randomness import uniform
from compose.engines.kernel.sum_trees import draw_leaf, set_weight


@inlined
def touch(s: Machine, register: int) -> None:
    """Note that a register has changed, for the next `refresh`."""
    if s.watched[register]:
        s.watched[register] = 0
        s.touched[s.touched_count] = register
        s.touched_count += 1


@inlined
def rate_of(s: Machine, channel: int) -> float:
    return s.values[s.channel_registers[3 * channel]]


@inlined
def candidates_of(s: Machine, channel: int) -> float:
    return s.values[s.channel_registers[3 * channel + 1]] * s.values[s.channel_registers[3 * channel + 2]]


@inlined
def _finite_activity(s: Machine, channel: int) -> float:
    """An infinite, negative or undefined activity counts as zero here, and makes the channel urgent."""
    candidates = candidates_of(s, channel)
    activity = rate_of(s, channel) * candidates if candidates > 0 else 0.0
    urgent = not ((activity >= 0) & (activity < math.inf))
    if urgent | (s.urgent_position[channel] >= 0):
        _set_urgent(s, channel, urgent)
        return 0.0 if urgent else activity
    return activity


@kernel
def _set_urgent(s: Machine, channel: int, urgent: bool) -> None:
    if urgent and s.urgent_position[channel] < 0:
        s.urgent[s.urgent_count] = channel
        s.urgent_position[channel] = s.urgent_count
        s.urgent_count += 1
    elif not urgent:
        s.urgent_count -= 1
        swap_urgent(s, s.urgent_position[channel], s.urgent_count)
        s.urgent_position[channel] = -1


@kernel
def swap_urgent(s: Machine, one: int, other: int) -> None:
    s.urgent[one], s.urgent[other] = s.urgent[other], s.urgent[one]
    s.urgent_position[s.urgent[one]] = one
    s.urgent_position[s.urgent[other]] = other


@kernel
def refresh_channel(s: Machine, channel: int) -> None:
    set_weight(s, 0, channel, _finite_activity(s, channel))


@kernel
def _refresh_touched(s: Machine) -> None:
    for index in range(s.touched_count):
        group = s.group_of[s.touched[index]]
        if group >= 0:
            s.group_pending[group] = 1
    for index in range(s.touched_count):
        register = s.touched[index]
        s.watched[register] = 1
        group = s.group_of[register]
        if group >= 0 and s.group_pending[group]:
            s.group_pending[group] = 0
            run_slice(s, group)
            for at in range(s.group_channels_start[group], s.group_channels_start[group + 1]):
                refresh_channel(s, s.group_channels[at])
        for at in range(s.readers_start[register], s.readers_start[register + 1]):
            refresh_channel(s, s.readers[at])
    s.touched_count = 0


@inlined
def refresh(s: Machine) -> None:
    if s.touched_count:
        _refresh_touched(s)
    if s.few_channels and (s.urgent_count or not _sum_ordinary(s)):
        _sum_with_care(s)


@inlined
def _sum_ordinary(s: Machine) -> bool:
    """Sum the few channels, and say whether none of them is urgent."""
    total = 0.0
    least = 0.0
    channel = 0
    while channel < s.channels:
        candidates = candidates_of(s, channel)
        if candidates > 0:
            activity = rate_of(s, channel) * candidates
            total += activity
            least = activity if activity < least else least
        s.cumulative[channel] = total
        channel += 1
    s.values[ACTIVITY] = total
    return (total < math.inf) & (least == 0)


@kernel
def _sum_with_care(s: Machine) -> None:
    total = 0.0
    for channel in range(s.channels):
        total += _finite_activity(s, channel)
        s.cumulative[channel] = total
    s.values[ACTIVITY] = total


@inlined
def draw_channel(s: Machine) -> int:
    """By activity; -1 if there is none."""
    if not s.few_channels:
        return draw_leaf(s, 0)
    target = uniform(s) * s.values[ACTIVITY]
    channel = 0
    while s.cumulative[channel] <= target:
        channel += 1
    return channel if channel < s.channels else -1
