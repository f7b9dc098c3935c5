"""Summaries of weighted draws."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

INTERVAL = (0.025, 0.975)
_DIGITS = 6


def effective_size(weights: np.ndarray) -> float:
    """How many draws of equal weight would be as precise."""
    return float(weights.sum() ** 2 / (weights @ weights))


def quantiles(values: np.ndarray, weights: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Each draw stands at the chance that a new one falls below it, so an interval holds its share on average.

    That is i / (n + 1) for the ith of n equal draws. The usual (i - 1/2) / n makes intervals too short.

    >>> quantiles(np.array([30.0, 10.0, 20.0]), np.full(3, 1 / 3), [0.25, 0.625]).round(9).tolist()
    [10.0, 25.0]
    """
    order = np.argsort(values)
    return np.interp(levels, np.cumsum(weights[order]) / (1 + weights[order]), values[order])


def central_row(values: np.ndarray, weights: np.ndarray, distances: np.ndarray) -> int:
    """Of the closer half of the draws, that with the most middling ranks. The medians may lie between two modes."""
    ranks = np.empty_like(values)
    for column, order in enumerate(np.argsort(values, axis=0).T):
        ranks[order, column] = np.cumsum(weights[order]) - weights[order] / 2
    off_centre = ((ranks - 0.5) ** 2).sum(axis=1)
    is_close = distances <= np.median(distances)
    return int(np.argmin(np.where(is_close, off_centre, np.inf)))


def rounded(value: float, digits: int = _DIGITS) -> float:
    return float(f"{value:.{digits}g}")


def shortened(values: np.ndarray) -> np.ndarray:
    """To six significant digits, or to as many more as it takes to keep the shape of a narrow distribution."""
    spread = np.ptp(values)
    digits = max(_DIGITS, 4 + math.ceil(math.log10(np.abs(values).max() / spread))) if spread else 17
    return np.array([rounded(value, digits) for value in values])
