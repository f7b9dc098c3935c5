"""Linear algebra: sparse factors and low-rank corrections."""

from __future__ import annotations

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from threadpoolctl import ThreadpoolController

from compose.meanfield.infinite_rates import diagonal
from compose.meanfield.vector_field import Jacobian

Solve = Callable[[np.ndarray], np.ndarray]

_SMALL_CYCLE = 600
_LOWEST_RANK_WORTH_KEEPING_APART = 20_000


class _OneBlasThread:
    """The limit is the whole process's, so the first of several threads sets it and the last one lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit = contextlib.ExitStack()

    @functools.cached_property
    def _pools(self) -> ThreadpoolController:
        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(self._pools.limit(limits=1, user_api="blas"))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


_one_blas_thread = _OneBlasThread()


@contextlib.contextmanager
def quiet_arithmetic() -> Iterator[None]:
    """IEEE arithmetic with no warnings, on one thread: BLAS's threads slow small products, and change rounding."""
    with np.errstate(all="ignore"), _one_blas_thread:
        yield


def factorised(matrix: sparse.sparray) -> Solve:
    """Counters mostly run one way, so in the order of its strong components a matrix is often nearly triangular."""
    matrix = sparse.csc_array(matrix)
    _, component = connected_components(matrix, connection="strong")
    if np.bincount(component).max() > _SMALL_CYCLE:
        return splu(matrix).solve
    order = np.argsort(component, kind="stable")
    factors = splu(matrix[order][:, order], permc_spec="NATURAL", relax=1, panel_size=1)
    back = np.argsort(order)
    return lambda right: factors.solve(right[order])[back]


def wide_terms(jacobian: Jacobian) -> np.ndarray:
    """Which terms of rank one would fill the matrix."""
    heights = np.diff(sparse.csc_array(jacobian.left).indptr).astype(float)
    return heights * np.diff(jacobian.right.indptr) > _LOWEST_RANK_WORTH_KEEPING_APART


def shifted_solver(jacobian: Jacobian, step: float) -> Solve:
    """Solves with `1 - step × jacobian`. Terms of rank one that would fill the matrix go by Woodbury's identity."""
    left = sparse.csc_array(jacobian.left)
    right = jacobian.right
    wide = wide_terms(jacobian)
    solve = factorised(diagonal(np.ones(left.shape[0])) - step * (jacobian.direct + left[:, ~wide] @ right[~wide]))
    if not wide.any():
        return solve
    solved = solve(step * left[:, wide].toarray())
    right = right[wide]
    core = splu(sparse.csc_array(np.eye(right.shape[0]) - right @ solved))

    def corrected(vector: np.ndarray) -> np.ndarray:
        plain = solve(vector)
        return plain + solved @ core.solve(right @ plain)

    return corrected
