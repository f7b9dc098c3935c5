"""Summaries of weighted draws."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

INTERVAL = (0.025, 0.975)
_DIGITS = 6


def truncated(weights: np.ndarray) -> np.ndarray:
    """Weights with sum one, cut first at √n times their mean so that no one lucky proposal rules the rest.

    >>> truncated(np.array([1.0, 1.0, 1.0, 7.0])).tolist()
    [0.125, 0.125, 0.125, 0.625]
    """
    capped = np.minimum(weights, math.sqrt(len(weights)) * weights.mean())
    return capped / capped.sum()


def quantiles(values: np.ndarray, weights: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    order = np.argsort(values)
    return np.interp(levels, np.cumsum(weights[order]) - weights[order] / 2, values[order])


def central_row(values: np.ndarray, weights: np.ndarray, distances: np.ndarray) -> int:
    """Of the closer half of the draws, that with the most middling ranks. The medians may lie between two modes."""
    ranks = np.empty_like(values)
    for column, order in enumerate(np.argsort(values, axis=0).T):
        ranks[order, column] = np.cumsum(weights[order]) - weights[order] / 2
    return int(np.argmin(np.where(distances <= np.median(distances), ((ranks - 0.5) ** 2).sum(axis=1), np.inf)))


def rounded(value: float, digits: int = _DIGITS) -> float:
    return float(f"{value:.{digits}g}")


def shortened(values: np.ndarray) -> np.ndarray:
    """To six significant digits, or to as many more as it takes to keep the shape of a narrow distribution."""
    spread = np.ptp(values)
    digits = max(_DIGITS, 4 + math.ceil(math.log10(np.abs(values).max() / spread))) if spread else 17
    return np.array([rounded(value, digits) for value in values])
