"""The solution of a large linear system, as the exponential of its matrix.

This is Arnoldi's method on the shifted inverse, whose cost does not grow with stiffness. Its errors go by the largest
amounts, so it serves only where all that matters is far above them.
"""

from __future__ import annotations

import functools
import math

import numpy as np
from scipy import linalg, sparse

from compose.meanfield.infinite_rates import diagonal
from compose.meanfield.linear_algebra import factorised
from compose.meanfield.reaction_system import System
from compose.meanfield.vector_field import Flow

_KRYLOV_SIZES = (20, 30, 40, 50, 65, 80, 100, 125)
_TOLERANCE = 1e-6
_ROUNDING = 1e-15


def exponential(
    flow: Flow, state: np.ndarray, times: np.ndarray, system: System, is_last: bool
) -> tuple[np.ndarray, np.ndarray] | None:
    """The readings after each of `times`, which are positive and rising, and the state after the last; or `None`.

    If the run goes on from that state, each of its amounts must be accurate too.
    """
    species = system.coordinates.species
    first_fault = system.coordinates.first_fault
    if _can_multiply(flow, species):
        return None
    has_inflow = flow.steady[:, [-1]].nnz > 0
    start = np.append(state, 1.0 if has_inflow else 0.0)
    if not start.any():
        return None
    matrix = sparse.vstack([flow.steady, sparse.csr_array((1, flow.size + 1))])
    shift = math.sqrt(times[0] * times[-1]) / 12
    norm = float(np.linalg.norm(start))
    try:
        solve = factorised(diagonal(np.ones(len(start))) - shift * matrix)
    except RuntimeError:
        return None
    basis = np.empty((_KRYLOV_SIZES[-1] + 1, len(start)))
    hessenberg = np.zeros((_KRYLOV_SIZES[-1] + 1,) * 2)
    basis[0] = start / norm
    earlier = None
    for size in range(1, _KRYLOV_SIZES[-1] + 1):
        complete = _extend(basis, hessenberg, size, solve(basis[size - 1]))
        if not (complete or size in _KRYLOV_SIZES):
            continue
        try:
            small = (np.eye(size) - np.linalg.inv(hessenberg[:size, :size])) / shift
        except np.linalg.LinAlgError:
            return None
        coefficients = norm * _propagated(small, times)
        vectors = basis[:size, :-1]
        readings = system.readings.matrix @ vectors.T @ coefficients.T
        end = coefficients[-1] @ vectors
        # A tally of faults need only be accurate beside the level at which it is reported.
        found = np.concatenate([readings.ravel(), [] if is_last else end[:first_fault], end[first_fault:] + 1])
        if ((found != 0) & (np.abs(found) < _ROUNDING / _TOLERANCE * norm)).any():
            return None
        if complete:
            return None if np.isnan(found).any() else (readings, end)
        if earlier is not None and np.allclose(found, earlier, _TOLERANCE, 0):
            return readings, end
        earlier = found
    return None


def _can_multiply(flow: Flow, species: int) -> bool:
    """Whether some complex makes more complexes, so that an amount too small to be seen could grow."""
    among = flow.steady[:species][:, :species]
    return bool((among.sum(axis=0) > 1e-12 * np.abs(among.diagonal())).any())


def _extend(basis: np.ndarray, hessenberg: np.ndarray, size: int, vector: np.ndarray) -> bool:
    """Add a vector to an orthonormal basis, and say whether it lay in the span already."""
    before = np.linalg.norm(vector)
    for _ in range(2):
        shares = basis[:size] @ vector
        vector -= shares @ basis[:size]
        hessenberg[:size, size - 1] += shares
    after = np.linalg.norm(vector)
    hessenberg[size, size - 1] = after
    basis[size] = vector / after
    return not after > 1e-13 * before


def _propagated(small: np.ndarray, times: np.ndarray) -> np.ndarray:
    over = functools.lru_cache(64)(lambda gap: linalg.expm(small * gap))
    rows = [np.eye(len(small))[0]]
    for gap in np.diff(times, prepend=0.0):
        rows.append(over(float(f"{gap:.12e}")) @ rows[-1])
    return np.array(rows[1:])
