"""The times at which runs are sampled, and their seeds."""

from __future__ import annotations

import math
import numbers
from fractions import Fraction

import numpy as np

from compose.base import limits
from compose.base.errors import UsageError
from compose.systems.closed import ClosedModel

_DEFAULT_DURATION = 100.0
_DEFAULT_INTERVALS = 100


def sample_times(model: ClosedModel, until: float | None, every: float | None, runs: int = 1) -> np.ndarray:
    """The start, each multiple of `every` after it, and `until`, all as exact as decimals can be."""
    start = model.start_time
    until = start + _DEFAULT_DURATION if until is None else float(until)
    if not start <= until < math.inf:
        raise UsageError(f"the end time must be finite and at least {start:g}, not {until:g}")
    if every is not None and not 0 < every < math.inf:
        raise UsageError(f"the time between rows must be positive and finite, not {every:g}")
    first, span = Fraction(repr(start)), Fraction(repr(until)) - Fraction(repr(start))
    every = every or model.option("plotPeriod")
    step = Fraction(repr(float(every))) if every else span / _DEFAULT_INTERVALS or Fraction(1)
    intervals = math.ceil(span / step * (1 - Fraction(1, 10**12)))
    _check_size((intervals + 1) * runs, len(model.observables))
    scale = math.lcm(first.denominator, step.denominator)
    origin, stride = int(first * scale), int(step * scale)
    return np.array([*((origin + stride * k) / scale for k in range(intervals)), until])


def _check_size(rows: int, columns: int) -> None:
    if rows > limits.OUTPUT_ROWS or rows * columns > limits.OUTPUT_CELLS:
        raise UsageError(
            f"the table would pass the limit of {limits.OUTPUT_ROWS:,} rows or {limits.OUTPUT_CELLS:,} values; "
            "ask for fewer runs or a longer time between rows"
        )


def root_seed(model: ClosedModel, seed: int | None) -> int:
    """The seed given, or else the model's own, or else a fresh one."""
    if seed is None:
        own = model.option("seed")
        return int(np.random.default_rng().integers(2**32) if own is None else own)
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise UsageError(f"a seed must be a whole number that is not negative, not {seed}")
    return int(seed)


def run_seed(root: int, *key: int) -> int:
    """An independent 64-bit seed for each key, such as a run's number."""
    return int(np.random.SeedSequence(root, spawn_key=key).generate_state(1, np.uint64)[0])
