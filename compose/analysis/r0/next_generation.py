"""The next-generation operator F V⁻¹, where F − V is the Jacobian of the infected part at the infection-free state."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigs

from compose.analysis.r0.cases import cases_held
from compose.analysis.r0.infection_free import InfectionFree
from compose.analysis.r0.linearisation import Linearisation
from compose.analysis.r0.onset import Onset, ReactantTable
from compose.analysis.r0.reachability import reached
from compose.base.errors import ModelError
from compose.graphs.sitegraph import SiteGraph
from compose.meanfield.linear_algebra import factorised
from compose.model.parts import Note

_DENSE_TYPES = 300


class Invasion:
    """The first cases of an infection, in a population at `rest`."""

    def __init__(self, onset: Onset, patterns: Sequence[SiteGraph]) -> None:
        self.onset = onset
        self._named = np.zeros(onset.size)
        for pattern in patterns:
            matches = onset.matches(pattern)
            if not matches.any():
                raise ModelError(f"no complex that can arise matches {pattern}; give the model an initial case")
            self._named = np.maximum(self._named, matches)
        self.rest = InfectionFree(onset, self._named > 0)

    def radius(self, state: np.ndarray) -> tuple[float, list[Note]]:
        """R0 if the uninfected are in this state, and what there is to say of the rates there."""
        linear = Linearisation(self.onset, self.rest, state, self._named > 0)
        cases = cases_held(self.onset, linear, self.rest.free, self._named)
        jacobian = linear.jacobian
        gains = (flux.times(_gains(flux.table, cases)) for flux in linear.fluxes if not flux.reaction.signed)
        carriers = sparse.diags_array(linear.carriers.astype(float))
        new = sparse.csr_array(carriers @ sum(gains, sparse.csr_array(jacobian.shape)) @ carriers)
        kept = np.flatnonzero(reached(jacobian + new, new.sum(axis=1) > 0) & reached(jacobian.T, new.sum(axis=0) > 0))
        if not kept.size:
            return 0.0, linear.notes
        leaving = new - jacobian
        return _radius(new[kept][:, kept], leaving[kept][:, kept]), linear.notes


def _gains(table: ReactantTable, cases: np.ndarray) -> sparse.csr_array:
    """Of each row's products, the share that stands for a rise in the number of cases."""
    made = sparse.diags_array((cases > 0).astype(float)) @ table.made
    rise = cases @ table.change
    return made @ sparse.diags_array(np.where(rise > 1e-9, rise / np.maximum(cases @ made, 1e-9), 0))


def _radius(new: sparse.csr_array, leaving: sparse.csr_array) -> float:
    """Infinite if a case can stay infectious for ever. Only the types that infection makes directly need a column."""
    size = new.shape[0]
    try:
        solve = factorised(leaving)
    except RuntimeError:
        return math.inf
    stays = solve(np.ones(size))
    if not (stays.min() > 0 and stays.max() * np.abs(leaving.diagonal()).min() < 1e13):
        return math.inf
    types = np.flatnonzero(new.sum(axis=1) > 0)
    if len(types) > _DENSE_TYPES:
        operator = LinearOperator((size, size), lambda cases: new @ solve(cases), dtype=float)
        return float(abs(eigs(operator, 1, which="LR", v0=np.ones(size), return_eigenvectors=False)[0]))
    first = np.zeros((size, len(types)))
    first[types, np.arange(len(types))] = 1
    return float(np.abs(np.linalg.eigvals(new[types] @ solve(first))).max())
