"""Amounts that fall too low to be followed."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from compose.meanfield.infinite_rates import diagonal
from compose.meanfield.linear_algebra import shifted_solver, wide_terms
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
    among = _without_hindrance(jacobian.restricted(np.flatnonzero(faint)))
    within = diagonal(times)
    try:
        solve = shifted_solver(Jacobian(within @ among.direct, within @ among.left, among.right), 1.0)
    except RuntimeError:
        return True
    return bool(solve(times).min() < 0)


def _without_hindrance(jacobian: Jacobian) -> Jacobian:
    """With nothing negative off the diagonal. Terms that would fill the matrix stay apart, each with its gains."""
    wide = wide_terms(jacobian)
    left, right = sparse.csc_array(jacobian.left), jacobian.right
    narrow = sparse.csr_array(jacobian.direct + left[:, ~wide] @ right[~wide])
    others = sparse.csr_array(narrow - diagonal(narrow.diagonal())).maximum(0)
    lefts = sparse.hstack([(sign * left[:, wide]).maximum(0) for sign in (1, -1)], format="csr")
    rights = sparse.vstack([(sign * right[wide]).maximum(0) for sign in (1, -1)], format="csr")
    gains = Jacobian(others, sparse.csr_array(lefts), sparse.csr_array(rights))
    return gains._replace(direct=others + diagonal(jacobian.diagonal() - gains.diagonal()))
