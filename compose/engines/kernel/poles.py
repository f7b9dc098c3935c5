"""Rates that grow without bound towards one moment, as `[T]^-0.5` does towards 0.

The moment itself has no weight, so the clock steps over it. What that leaves out of the integral must be negligible.
"""

from __future__ import annotations

import math

from compose.engines.kernel.activity import candidates_of, rate_of, refresh_channel
from compose.engines.kernel.bytecode import value_at
from compose.engines.kernel.events import refresh_all
from compose.engines.kernel.jit import kernel
from compose.engines.kernel.machine import TIME, Machine
from compose.engines.kernel.time_conditions import gap_after
from compose.semantics import time_resolution
from compose.semantics.time_resolution import FARTHER, NO_INTEGRAL

_order_of_pole = kernel(time_resolution.order_of_pole)

_MILD = 0.6
_NEGLIGIBLE = 1e-4


@kernel
def _rate_near(s: Machine, channel: int, offset: float) -> float:
    return value_at(s, s.varying_slice, s.channel_registers[3 * channel], s.values[TIME] + offset)


@kernel
def _order(s: Machine, channel: int, offset: float) -> float:
    return _order_of_pole(_rate_near(s, channel, offset), _rate_near(s, channel, FARTHER * offset))


@kernel
def _is_at_a_pole(s: Machine, channel: int) -> bool:
    gap = gap_after(s.values[TIME], s.span)
    if _rate_near(s, channel, gap) == math.inf:
        return False
    after = _order(s, channel, gap)
    before = _order(s, channel, -gap)
    return 0 < (after if after > before else before) < NO_INTEGRAL


@kernel
def disarm_poles(s: Machine) -> None:
    """A rate that is infinite only at this moment, and has an integral, counts as 0 until time moves on."""
    found = False
    for at in range(s.varying_count):
        channel = s.varying[at]
        s.at_pole[at] = rate_of(s, channel) == math.inf and _is_at_a_pole(s, channel)
        found = found or s.at_pole[at] != 0
    if not found:
        return
    for at in range(s.varying_count):
        if s.at_pole[at]:
            s.values[s.channel_registers[3 * s.varying[at]]] = 0.0
            if not s.few_channels:
                refresh_channel(s, s.varying[at])
    refresh_all(s)


@kernel
def steep_channel(s: Machine, step: float) -> int:
    """A channel that would lose too much of its integral in this step, or -1."""
    for at in range(s.varying_count):
        channel = s.varying[at]
        is_steep = _loses_much(s, channel, FARTHER * step) or _loses_much(s, channel, -FARTHER * step)
        if is_steep and candidates_of(s, channel) > 0:
            return channel
    return -1


@kernel
def _loses_much(s: Machine, channel: int, offset: float) -> bool:
    order = _order(s, channel, offset)
    return order > _MILD and _rate_near(s, channel, offset) * abs(offset) > _NEGLIGIBLE * (1 - order)
