"""The times at which runs are sampled, their seeds, and their draws from a posterior."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from compose.base import limits
from compose.base.errors import UsageError
from compose.model.calibration.posterior import Posterior
from compose.model.closing.closed import ClosedModel
from compose.semantics.trace import Trace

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
    first = Fraction(repr(start))
    span = Fraction(repr(until)) - first
    every = every or model.option("plotPeriod")
    if every:
        step = Fraction(repr(float(every)))
    elif span:
        step = span / _DEFAULT_INTERVALS
    else:
        step = Fraction(1)
    intervals = math.ceil(span / step * (1 - Fraction(1, 10**12)))
    check_size((intervals + 1) * runs, len(model.observables))
    scale = math.lcm(first.denominator, step.denominator)
    origin, stride = int(first * scale), int(step * scale)
    return np.array([*((origin + stride * k) / scale for k in range(intervals)), until])


def check_size(rows: int, columns: int) -> None:
    if rows > limits.OUTPUT_ROWS or rows * columns > limits.OUTPUT_CELLS:
        raise UsageError(
            f"the table would pass the limit of {limits.OUTPUT_ROWS:,} rows or {limits.OUTPUT_CELLS:,} values; "
            "ask for fewer runs or a longer time between rows"
        )


def rows_at(trace: Trace, times: np.ndarray) -> np.ndarray:
    """The position of a run's last row at each of these times. `$PLOTENTRY` may have added others."""
    return np.searchsorted(trace.times, times, "right") - 1


def check_count(name: str, value: int, least: int = 1) -> None:
    if not isinstance(value, numbers.Integral) or value < least:
        raise UsageError(f"{name} must be a whole number of at least {least}, not {value}")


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


def posterior_draws(posteriors: Sequence[Posterior], root: int, runs: int) -> list[dict[str, float]]:
    """Parameter values for each run: one joint draw from each posterior, by weight."""
    draws: list[dict[str, float]] = [{} for _ in range(runs)]
    for number, posterior in enumerate(posteriors):
        random = np.random.default_rng(run_seed(root, number, 0))
        weights = np.array(posterior.weights)
        rows = random.choice(len(weights), runs, p=weights / weights.sum())
        for values, row in zip(draws, rows, strict=True):
            values |= {name: column[row] for name, column in posterior.draws.items()}
    if not draws[0]:
        raise UsageError("there is no posterior to draw from: the model has no calibration, or all its values are set")
    return draws
