"""Amounts that fall too low to be followed."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from compose.meanfield.infinite_rates import diagonal
from compose.meanfield.linear_algebra import factorised
from compose.meanfield.scales import DEEPEST
from compose.meanfield.vector_field import Flow, Jacobian

_SPENT = 1e-14


def doomed(flow: Flow, state: np.ndarray, peaks: np.ndarray, time: float) -> np.ndarray:
    """What is all but spent, and decays at constant rates so fast that it will be out of range after this time.

    To follow it there would take thousands of steps.
    """
    spent = (state > DEEPEST) & (state < _SPENT * peaks) & flow.made_only_linearly
    if not spent.any():
        return spent
    linear = flow.steady[:, : flow.size]
    spent &= np.log(state / DEEPEST) + time * (linear @ state) / state < 0
    while True:
        fed = spent & (linear @ np.where(spent, 0, state) != 0)
        if not fed.any():
            return spent
        spent &= ~fed


def can_multiply(jacobian: Jacobian, faint: np.ndarray, times: np.ndarray) -> bool:
    """Whether some mix of the faint amounts would grow e-fold within their times, with no help from the others."""
    gains = faint @ jacobian.direct + (faint @ jacobian.left) @ jacobian.right
    if (gains[faint] * times).max() < 1:
        return False
    among = jacobian.restricted(np.flatnonzero(faint)).whole()
    own = diagonal(among.diagonal())
    try:
        solve = factorised(diagonal(1 / times) - own - sparse.csr_array(among - own).maximum(0))
    except RuntimeError:
        return True
    return bool(solve(np.ones(among.shape[0])).min() < 0)
