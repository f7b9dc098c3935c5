"""Random numbers: the SplitMix64 generator of Steele, Lea and Flood, and the ziggurat of Marsaglia and Tsang."""

from __future__ import annotations

import functools
import math

import numpy as np

from compose.engines.kernel.jit import inlined, kernel
from compose.engines.kernel.machine import Machine

_INCREMENT, _FIRST_MIXER, _SECOND_MIXER = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
_LAYERS = 256
_TAIL = 7.697117470131049
_LOW_53 = (1 << 53) - 1


@inlined
def _bits(s: Machine) -> int:
    bits = np.uint64(s.random_state) + _INCREMENT
    s.random_state = np.int64(bits)  # type: ignore[assignment]
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIXER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIXER
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@inlined
def uniform(s: Machine) -> float:
    """In [0, 1), with 53 random bits."""
    return (_bits(s) & _LOW_53) * 2.0**-53


@inlined
def below(s: Machine, bound: int) -> int:
    return int(uniform(s) * bound)


@functools.cache
def ziggurat() -> np.ndarray:
    """The widths of layers of equal area that cover exp(-x), from the bottom, which takes in the tail."""
    widths = [_TAIL + 1, _TAIL]
    area = widths[0] * math.exp(-_TAIL)
    while len(widths) < _LAYERS:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


@inlined
def exponential(s: Machine) -> float:
    """Positive, so that dividing it by an activity of zero gives infinity."""
    while True:
        bits = _bits(s)
        layer = (bits >> 56) & (_LAYERS - 1)
        x = ((bits & _LOW_53) | 1) * 2.0**-53 * s.ziggurat[layer]
        if x < s.ziggurat[layer + 1]:
            return x
        x = _past_the_edge(s, layer, x)
        if x > 0:
            return x


@kernel
def _past_the_edge(s: Machine, layer: int, x: float) -> float:
    """The variate, or 0 to try again."""
    if layer == 0:
        return _TAIL - math.log(1.0 - uniform(s))
    bottom, top = math.exp(-s.ziggurat[layer]), math.exp(-s.ziggurat[layer + 1])
    return x if bottom + uniform(s) * (top - bottom) < math.exp(-x) else 0.0
