"""Transient and absorption probabilities of a generator, whose rows are sources.

Uniformisation writes exp(tQ) as a Poisson mixture of the powers of P = I + Q/q, where q is the greatest rate of leaving
a state. No term is negative, so small probabilities are not lost in cancellation.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import expm_multiply, spsolve

from compose.base import limits
from compose.base.errors import Declined

_NEGLIGIBLE = 1e-18
_LONGEST_STRIDE = 400.0
"""In expected jumps. The first Poisson weight, exp(-stride), must not underflow."""
_DENSE_STATES = 2_000
_DENSE_GAINS = 500
_CALL_COST = 5_000
"""What one product with a vector costs besides its entries, as a number of entries."""
_DENSE_SPEEDUP = 20


class Propagator:
    """Carries distributions forward in time."""

    def __init__(self, generator: sparse.csr_array, poll: Callable[[], None]) -> None:
        self.size = generator.shape[0]
        self.poll = poll
        self.rate = float(-generator.diagonal().min())
        self.jump = sparse.csr_array((sparse.eye_array(self.size) + generator / (self.rate or 1.0)).T)
        self._last_matrix: tuple[float, np.ndarray] | None = None

    def check_work(self, duration: float, dense_states: int = _DENSE_STATES) -> None:
        jumps = self.rate * duration
        if not math.isfinite(jumps) or (self.size > dense_states and self._sparse_work(jumps) > limits.CHAIN_WORK):
            raise Declined(
                f"the chain is too stiff to follow for so long: it has {self.size:,} states, and the fastest is left "
                f"{jumps:.3g} times in that time, which passes the limit of {limits.CHAIN_WORK:.0e} operations"
            )

    def after(self, distribution: np.ndarray, duration: float) -> np.ndarray:
        jumps = self.rate * duration
        if jumps == 0:
            return distribution
        if self.size <= _DENSE_STATES and self._dense_work(jumps) < self._sparse_work(jumps):
            return self._matrix(jumps) @ distribution
        strides = math.ceil(jumps / _LONGEST_STRIDE)
        for _ in range(strides):
            distribution = self._mixed(distribution, jumps / strides)
        return distribution

    def _sparse_work(self, jumps: float) -> float:
        return jumps * (self.jump.nnz + _CALL_COST)

    def _dense_work(self, jumps: float) -> float:
        squarings = _squarings(jumps) * self.size**3 / _DENSE_SPEEDUP
        return squarings + 20 * (self.size * self.jump.nnz + _CALL_COST)

    def _mixed(self, columns: np.ndarray, jumps: float) -> np.ndarray:
        weight = math.exp(-jumps)
        number = 0
        total = weight * columns
        while number < jumps or weight > _NEGLIGIBLE:
            self.poll()
            number += 1
            weight *= jumps / number
            columns = self.jump @ columns
            total += weight * columns
        return total / total.sum(axis=0)

    def _matrix(self, jumps: float) -> np.ndarray:
        """For a stiff chain: the matrix of a short time, squared again and again."""
        if self._last_matrix is None or not math.isclose(self._last_matrix[0], jumps, rel_tol=1e-13):
            matrix = self._mixed(np.eye(self.size), math.ldexp(jumps, -_squarings(jumps)))
            for _ in range(_squarings(jumps)):
                self.poll()
                matrix = matrix @ matrix
                matrix /= matrix.sum(axis=0)
            self._last_matrix = jumps, matrix
        return self._last_matrix[1]


def _squarings(jumps: float) -> int:
    return max(0, math.ceil(math.log2(jumps)))


def accumulated(
    generator: sparse.csr_array, gains: np.ndarray, durations: np.ndarray, poll: Callable[[], None]
) -> np.ndarray:
    """From state 0, the mean of what has been gained after each duration in turn, at rates that depend on the state.

    The means are more coordinates of the master equation, whose slopes are the distribution times `gains`.
    """
    size, kinds = gains.shape
    equation = sparse.block_array([[generator.T, sparse.csr_array((size, kinds))], [sparse.csr_array(gains.T), None]])
    step = functools.lru_cache(1)(lambda duration: linalg.expm(duration * equation.toarray()))
    if size > _DENSE_GAINS:
        Propagator(generator, poll).check_work(durations.sum(), _DENSE_GAINS)
    state = np.zeros(size + kinds)
    state[0] = 1.0
    rows = []
    for duration in durations:
        poll()
        if size > _DENSE_GAINS:
            state = expm_multiply(sparse.csr_array(equation) * duration, state)
        else:
            state = step(float(f"{duration:.13g}")) @ state  # equal steps differ in their last digits
        rows.append(state[size:])
    return np.array(rows)


def absorption(generator: sparse.csr_array) -> np.ndarray:
    """From state 0, the probability of ending in each state that is never left, and 0 for all other states.

    The expected times spent in the transient states solve y (-Q) = (1, 0, …), and y Q flows on into the others.
    """
    _, classes = connected_components(generator, connection="strong")
    sources, targets = generator.nonzero()
    leaving = classes[sources] != classes[targets]
    transient = np.flatnonzero(np.isin(classes, classes[sources[leaving]]))
    arrived = np.zeros(generator.shape[0])
    arrived[0] = 1.0
    if len(transient) > 0:
        rows = generator[transient]
        times = spsolve(sparse.csc_array(-rows[:, transient].T), arrived[transient])
        arrived = rows.T @ times
    return np.where(generator.diagonal() == 0, arrived, 0.0)
