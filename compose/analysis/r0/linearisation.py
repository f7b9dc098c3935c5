"""The events that a few cases bring about, in proportion to their number."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from compose.analysis.r0.infection_free import InfectionFree
from compose.analysis.r0.onset import Onset, OnsetReaction, ReactantTable
from compose.analysis.r0.rate_limits import NoLimit, RateNearNoCases
from compose.analysis.r0.reachability import reached
from compose.base.errors import ModelError
from compose.expressions.trees import Expr
from compose.model.parts import Note


class InfectedFlux(NamedTuple):
    """With the infected at x, row r of a table fires at the rate `own[r] @ x + exposure[r] * (force @ x)`.

    `own` is for rows with an infected reactant. The others fire through another table, or through the rule's rate.
    """

    reaction: OnsetReaction
    table: ReactantTable
    own: sparse.csr_array
    exposure: np.ndarray
    force: np.ndarray

    @property
    def firing(self) -> np.ndarray:
        return (abs(self.own).sum(axis=1) > 0) | ((self.exposure != 0) & self.force.any())

    def times(self, change: sparse.sparray) -> sparse.csr_array:
        """The Jacobian, if each row made this change."""
        outcome = sparse.csr_array((change @ self.exposure)[:, None])
        return sparse.csr_array(change @ self.own + outcome @ sparse.csr_array(self.force[None]))


class Linearisation:
    """`jacobian` has the rows and columns that are not free. The `carriers` arise from the infected, and lead back."""

    def __init__(self, onset: Onset, rest: InfectionFree, state: np.ndarray, infected: np.ndarray) -> None:
        self._onset = onset
        self._rest = rest
        self._state = state
        self._outside = rest.relevant & ~rest.free
        reactions = [reaction for reaction in onset.reactions if reaction.changes(rest.relevant)]
        read = sum((onset.read_by(reaction.rate) for reaction in reactions), np.zeros(onset.size)) > 0
        # A rate's limit depends on what arises with infection, and that depends on the rates.
        self._arising = infected
        while True:
            self._linearise(reactions)
            before = self._arising
            self._arising = before | reached(self.jacobian, infected)
            if not (self._arising & ~before & read).any():
                break
        self.carriers = self._arising & reached(self.jacobian.T, infected)
        for reaction, fault in self._faults:
            if reaction.changes(self.carriers) and self._fewest_cases(reaction) < math.inf:
                rule = reaction.rule
                raise ModelError(f"R0 is not defined: the rate of rule '{rule.label}' {fault}", rule.place)

    def _linearise(self, reactions: Iterable[OnsetReaction]) -> None:
        self.notes: list[Note] = []
        self._faults: list[tuple[OnsetReaction, str]] = []
        self._rates: dict[Expr, RateNearNoCases] = {}
        self.fluxes = [flux for reaction in reactions for flux in self._fluxes(reaction)]
        outside = sparse.diags_array(self._outside.astype(float))
        terms = (flux.times(outside @ flux.table.change) for flux in self.fluxes)
        self.jacobian = sum(terms, sparse.csr_array(outside.shape))

    def _matches(self, table: ReactantTable) -> tuple[np.ndarray, np.ndarray]:
        """For each row, its number of infected reactants, and its weight times the amounts of the others."""
        outside = ~self._rest.free[table.reactants]
        return outside.sum(axis=1), table.weights * np.where(outside, 1, self._state[table.reactants]).prod(axis=1)

    def _fewest_cases(self, reaction: OnsetReaction) -> float:
        """The number of infected reactants that the reaction needs."""
        fewest = 0.0
        for table in reaction.tables:
            cases, weights = self._matches(table)
            possible = (weights > 0) & (self._rest.free | self._arising)[table.reactants].all(axis=1)
            fewest += cases[possible].min() if possible.any() else math.inf
        return fewest

    def _fluxes(self, reaction: OnsetReaction) -> Iterator[InfectedFlux]:
        exposures, gradients = [], []
        for table in reaction.tables:
            cases, weights = self._matches(table)
            exposures.append(np.where(cases == 0, weights, 0))
            single = sparse.diags_array(np.where(cases == 1, weights, 0))
            gradients.append(sparse.csr_array(single @ table.taken.T @ sparse.diags_array(self._outside.astype(float))))
        rate, slopes = self._rate_and_slopes(reaction, exposures)
        totals = np.array([exposure.sum() for exposure in exposures])
        for index, table in enumerate(reaction.tables):
            if table.change.nnz:
                others = np.delete(totals, index).prod()
                force = slopes * others
                for other in set(range(len(totals))) - {index}:
                    force += rate * np.delete(totals, [index, other]).prod() * gradients[other].sum(axis=0)
                yield InfectedFlux(reaction, table, rate * others * gradients[index], exposures[index], force)

    def _rate_and_slopes(self, reaction: OnsetReaction, exposures: list[np.ndarray]) -> tuple[float, np.ndarray]:
        """A rate with no limit gets a stand-in, which shows whether it bears on R0 at all."""
        onset = self._onset
        flat = np.zeros(onset.size)
        constant = onset.model.value(reaction.rate)
        if constant is not None:
            return constant, flat
        if reaction.rate not in self._rates:
            self._rates[reaction.rate] = RateNearNoCases(onset, reaction.rate, self._state, self._arising)
        near = self._rates[reaction.rate]
        changed = np.zeros(onset.size, bool)
        if all(exposure.any() for exposure in exposures):
            for table, exposure in zip(reaction.tables, exposures, strict=True):
                changed |= abs(table.change) @ exposure > 0
        try:
            fewest = self._fewest_cases(reaction)
            if 1 < fewest < math.inf:
                near.check_outweighed_by(int(fewest))
                return 0.0, flat
            rate = near.limit()
            if (changed & self._rest.relevant).any() and not math.isclose(rate, np.nan_to_num(near.at_no_cases)):
                self.notes.append(_switched_on(reaction))
            slopes = near.slopes() if (changed & self._outside).any() else flat
            if min(rate, slopes.min()) < 0 and not reaction.signed:
                raise NoLimit("is negative when cases are few")
        except NoLimit as fault:
            self._faults.append((reaction, str(fault)))
            return 1.0, np.where(onset.read_by(reaction.rate) & self._arising, 1.0, 0.0)
        return rate, slopes


def _switched_on(reaction: OnsetReaction) -> Note:
    return Note(
        f"the rate of rule '{reaction.rule.label}' jumps with the first case; "
        "R0 is for the population as it is before that",
        reaction.rule.place,
    )
