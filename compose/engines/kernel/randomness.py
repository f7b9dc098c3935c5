"""Random numbers: Wang Yi's wyrand generator, and the ziggurat of Marsaglia and Tsang."""

from __future__ import annotations

import functools
import math

import numpy as np

from compose.engines.kernel.instructions import folded_product, wrapping_sum
from compose.engines.kernel.jit import inlined, kernel
from compose.engines.kernel.machine import Machine

_INCREMENT = 0xA0761D6478BD642F - 2**64
_MIXER = 0xE7037ED1A0B428DB - 2**64
_LAYERS = 256
_TAIL = 7.697117470131049
_WORTH_FORESIGHT, _ROUNDING = 128, 15
_LOW_53 = (1 << 53) - 1


@inlined
def _bits(s: Machine) -> int:
    s.random_state = wrapping_sum(s.random_state, _INCREMENT)
    return folded_product(s.random_state, s.random_state ^ _MIXER)


@inlined
def uniform(s: Machine) -> float:
    """In [0, 1), with 53 random bits."""
    return (_bits(s) & _LOW_53) * 2.0**-53


@inlined
def below(s: Machine, bound: int) -> int:
    return int(uniform(s) * bound)


@inlined
def below_with_foresight(s: Machine, stream: int, bound: int) -> tuple[int, int]:
    """A draw below `bound`, and a guess at this stream's next, or -1, so that what it leads to can be fetched early.

    Each stream holds its next number in advance. That is scaled to a rounded bound, which seldom changes in between.
    """
    if bound < _WORTH_FORESIGHT:
        return below(s, bound), -1
    rounded = (bound | _ROUNDING) + 1
    index = int(s.foreseen[stream] * rounded)
    s.foreseen[stream] = uniform(s)
    guess = int(s.foreseen[stream] * rounded)
    if index >= bound:
        index = below(s, bound)
    if guess >= bound:
        guess = -1
    return index, guess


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
    bottom = math.exp(-s.ziggurat[layer])
    top = math.exp(-s.ziggurat[layer + 1])
    return x if bottom + uniform(s) * (top - bottom) < math.exp(-x) else 0.0
