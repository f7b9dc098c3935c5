"""Linear algebra: sparse factors, low-rank corrections, and the exponential of a large matrix."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from threadpoolctl import ThreadpoolController

from compose.engines.ode.flow import Jacobian
from compose.engines.ode.instants import diagonal

Solve = Callable[[np.ndarray], np.ndarray]

_SMALL_CYCLE = 600
_KRYLOV_SIZES = (20, 30, 40, 50, 65, 80, 100, 125)
_LOWEST_RANK_WORTH_KEEPING_APART = 20_000


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextlib.contextmanager
def quiet_arithmetic() -> Iterator[None]:
    """IEEE arithmetic with no warnings, on one thread: BLAS's threads slow small products, and change rounding."""
    with np.errstate(all="ignore"), _thread_pools().limit(limits=1, user_api="blas"):
        yield


def factorised(matrix: sparse.sparray) -> Solve:
    """Counters mostly run one way, so in the order of its strong components a matrix is often nearly triangular."""
    matrix = sparse.csc_array(matrix)
    _, component = connected_components(matrix, connection="strong")
    if np.bincount(component).max() > _SMALL_CYCLE:
        return splu(matrix).solve
    order = np.argsort(component, kind="stable")
    factors, back = splu(matrix[order][:, order], permc_spec="NATURAL", relax=1, panel_size=1), np.argsort(order)
    return lambda right: factors.solve(right[order])[back]


def shifted_solver(jacobian: Jacobian, step: float) -> Solve:
    """Solves with `1 - step × jacobian`. Terms of rank one that would fill the matrix go by Woodbury's identity."""
    left, right = sparse.csc_array(jacobian.left), jacobian.right
    wide = np.diff(left.indptr).astype(float) * np.diff(right.indptr) > _LOWEST_RANK_WORTH_KEEPING_APART
    solve = factorised(diagonal(np.ones(left.shape[0])) - step * (jacobian.direct + left[:, ~wide] @ right[~wide]))
    if not wide.any():
        return solve
    solved, right = solve(step * left[:, wide].toarray()), right[wide]
    core = linalg.lu_factor(np.eye(right.shape[0]) - right @ solved, check_finite=False)

    def corrected(vector: np.ndarray) -> np.ndarray:
        plain = solve(vector)
        return plain + solved @ linalg.lu_solve(core, right @ plain, check_finite=False)

    return corrected


def exponential(
    matrix: sparse.sparray, start: np.ndarray, times: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """A basis and coefficients such that `exp(times[i] × matrix) @ start` is `coefficients[i] @ basis`.

    This is Arnoldi's method on the shifted inverse, whose cost does not grow with stiffness. `times` are positive and
    rising. It gives `None` if it does not converge.
    """
    shift, norm = math.sqrt(times[0] * times[-1]) / 12, float(np.linalg.norm(start))
    try:
        solve = factorised(diagonal(np.ones(len(start))) - shift * matrix)
    except RuntimeError:
        return None
    basis, hessenberg = np.empty((_KRYLOV_SIZES[-1] + 1, len(start))), np.zeros((_KRYLOV_SIZES[-1] + 1,) * 2)
    basis[0], earlier = start / norm, None
    for size in range(1, _KRYLOV_SIZES[-1] + 1):
        complete = _extend(basis, hessenberg, size, solve(basis[size - 1]))
        if complete or size in _KRYLOV_SIZES:
            try:
                small = (np.eye(size) - np.linalg.inv(hessenberg[:size, :size])) / shift
            except np.linalg.LinAlgError:
                return None
            probes = _probes(small, times)
            if np.isfinite(probes).all() and (complete or _agree(probes, earlier, tolerance / norm)):
                return basis[:size], norm * _propagated(small, times)
            if complete:
                return None
            earlier = probes
    return None


def _extend(basis: np.ndarray, hessenberg: np.ndarray, size: int, vector: np.ndarray) -> bool:
    """Add a vector to an orthonormal basis, and say whether it lay in the span already."""
    before = np.linalg.norm(vector)
    for _ in range(2):
        shares = basis[:size] @ vector
        vector -= shares @ basis[:size]
        hessenberg[:size, size - 1] += shares
    hessenberg[size, size - 1] = after = np.linalg.norm(vector)
    basis[size] = vector / after
    return not after > 1e-13 * before


def _probes(small: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The coefficients at the last time, half of it, a quarter and so on down to the first."""
    halvings = math.ceil(math.log2(times[-1] / times[0]))
    power, probes = linalg.expm(small * (times[-1] / 2**halvings)), []
    for _ in range(halvings + 1):
        probes.append(power[:, 0])
        power = power @ power
    return np.array(probes)


def _agree(probes: np.ndarray, earlier: np.ndarray | None, tolerance: float) -> bool:
    if earlier is None:
        return False
    gaps = np.linalg.norm(probes - np.pad(earlier, [(0, 0), (0, probes.shape[1] - earlier.shape[1])]), axis=1)
    return bool(gaps.max() < tolerance and np.linalg.norm(probes, axis=1).min() > 1e3 * tolerance)


def _propagated(small: np.ndarray, times: np.ndarray) -> np.ndarray:
    over = functools.lru_cache(64)(lambda gap: linalg.expm(small * gap))
    rows = [np.eye(len(small))[0]]
    for gap in np.diff(times, prepend=0.0):
        rows.append(over(float(f"{gap:.12e}")) @ rows[-1])
    return np.array(rows[1:])
