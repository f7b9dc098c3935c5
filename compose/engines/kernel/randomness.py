"""Random numbers: the SplitMix64 generator of Steele, Lea and Flood."""

from __future__ import annotations

import math

import numpy as np

from compose.engines.kernel.jit import inlined
from compose.engines.kernel.machine import Machine

_INCREMENT, _FIRST_MIXER, _SECOND_MIXER = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


@inlined
def uniform(s: Machine) -> float:
    """In [0, 1), with 53 random bits."""
    bits = np.uint64(s.random_state) + _INCREMENT
    s.random_state = np.int64(bits)  # type: ignore[assignment]
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIXER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIXER
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@inlined
def below(s: Machine, bound: int) -> int:
    return int(uniform(s) * bound)


@inlined
def exponential(s: Machine) -> float:
    """Positive, so that dividing it by an activity of zero gives infinity."""
    return 2.0**-60 - math.log(1.0 - uniform(s))
