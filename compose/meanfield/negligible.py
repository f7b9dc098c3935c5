"""Amounts that are negligible beside others. Of thousands of species, most are only small parts of what is read."""

from __future__ import annotations

import functools
import math

import numpy as np
from scipy import sparse

from compose.meanfield.reaction_system import System
from compose.meanfield.scales import Field
from compose.meanfield.solvers import SMALL
from compose.model.closing.closed import ClosedModel

_BESIDE_PARTNERS = 1e-3


class Sums:
    """The matches of each component of each rule, and every count."""

    def __init__(self, system: System, model: ClosedModel) -> None:
        bulk = [flux for rule in (*system.applied.values(), *system.instants.meetings.values()) for flux in rule]
        size = system.coordinates.size
        rows = [system.readings.matrix]
        for table in (table for flux in (*system.finite, *bulk) for table in flux.tables):
            weights = table.weights(system.network, model)
            for species in table.reactants.T:
                rows.append(sparse.csr_array((weights, species, [0, len(species)]), (1, size)))
        self._weights = sparse.csc_array(sparse.vstack(rows), copy=True)
        self._weights.sum_duplicates()
        self._weights.eliminate_zeros()
        self._read = np.flatnonzero(np.diff(self._weights.indptr))

    def negligible(self, amounts: np.ndarray) -> np.ndarray:
        """Amounts so small that errors on their scale, in all species together, are small beside each sum."""
        weights = self._weights
        found = np.zeros(len(amounts))
        equivalents = (weights @ amounts)[weights.indices] / weights.data
        found[self._read] = np.minimum.reduceat(equivalents, weights.indptr[self._read])
        return found / math.sqrt(len(amounts))


def doomed_to_meet(system: System, amounts: np.ndarray) -> np.ndarray:
    """A reactant of a rule of infinite rate is really absent while its partners are there, so what is left is noise."""
    found = np.zeros(len(amounts))
    for flux in (flux for rule in system.instants.meetings.values() for flux in rule):
        totals = [amounts[side.species].sum() for side in flux.sides]
        for index, side in enumerate(flux.sides):
            partners = min([*totals[:index], *totals[index + 1 :]], default=0)
            found[side.species] = np.maximum(found[side.species], _BESIDE_PARTNERS * partners)
    return found


def negligible_amounts(system: System, model: ClosedModel) -> Field | None:
    """A function of the amounts that gives, for each, a size below which it need not be followed."""
    parts: list[Field] = []
    if system.coordinates.size > SMALL:
        parts.append(Sums(system, model).negligible)
    if system.instants.meetings:
        parts.append(functools.partial(doomed_to_meet, system))
    if not parts:
        return None
    return lambda amounts: functools.reduce(np.maximum, (part(amounts) for part in parts))
