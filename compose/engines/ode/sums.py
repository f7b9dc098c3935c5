"""Among thousands of species most are rare, and matter only as small parts of the sums that the model reads."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from compose.engines.ode.system import System
from compose.systems.closed import ClosedModel


class Sums:
    """The matches of each component of each rule, and every count."""

    def __init__(self, system: System, model: ClosedModel) -> None:
        bulk = [channel for rule in (*system.applied.values(), *system.instants.meetings.values()) for channel in rule]
        size, rows = system.coordinates.size, [system.readings.matrix]
        for table in (table for channel in (*system.finite, *bulk) for table in channel.tables):
            weights = table.weights(system.network, model)
            for species in table.reactants.T:
                rows.append(sparse.csr_array((weights, species, [0, len(species)]), (1, size)))
        self._weights = sparse.csc_array(sparse.vstack(rows), copy=True)
        self._weights.sum_duplicates()
        self._weights.eliminate_zeros()
        self._read = np.flatnonzero(np.diff(self._weights.indptr))

    def negligible(self, amounts: np.ndarray) -> np.ndarray:
        """Amounts so small that errors on their scale, in all species together, are small beside each sum."""
        weights, found = self._weights, np.zeros(len(amounts))
        equivalents = (weights @ amounts)[weights.indices] / weights.data
        found[self._read] = np.minimum.reduceat(equivalents, weights.indptr[self._read])
        return found / math.sqrt(len(amounts))
