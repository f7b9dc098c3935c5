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
    """With the infected at x, row r of a block fires at the rate `own[r] @ x + exposure[r] * (force @ x)`.

    `own` is for rows with an infected reactant. The others fire through another block, or through the rule's rate.
    """

    process: OnsetReaction
    block: ReactantTable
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
        self._onset, self._rest, self._state = onset, rest, state
        self._outside = rest.relevant & ~rest.free
        processes = [process for process in onset.processes if process.changes(rest.relevant)]
        read = sum((onset.read_by(process.rate) for process in processes), np.zeros(onset.size)) > 0
        # A rate's limit depends on what arises with infection, and that depends on the rates.
        self._arising = infected
        while True:
            self._linearise(processes)
            before, self._arising = self._arising, self._arising | reached(self.jacobian, infected)
            if not (self._arising & ~before & read).any():
                break
        self.carriers = self._arising & reached(self.jacobian.T, infected)
        for process, fault in self._faults:
            if process.changes(self.carriers) and self._fewest_cases(process) < math.inf:
                rule = process.rule
                raise ModelError(f"R0 is not defined: the rate of rule '{rule.label}' {fault}", rule.place)

    def _linearise(self, processes: Iterable[OnsetReaction]) -> None:
        self.notes: list[Note] = []
        self._faults: list[tuple[OnsetReaction, str]] = []
        self._rates: dict[Expr, RateNearNoCases] = {}
        self.fluxes = [flux for process in processes for flux in self._fluxes(process)]
        outside = sparse.diags_array(self._outside.astype(float))
        terms = (flux.times(outside @ flux.block.change) for flux in self.fluxes)
        self.jacobian = sum(terms, sparse.csr_array(outside.shape))

    def _matches(self, block: ReactantTable) -> tuple[np.ndarray, np.ndarray]:
        """For each row, its number of infected reactants, and its weight times the amounts of the others."""
        outside = ~self._rest.free[block.reactants]
        return outside.sum(axis=1), block.weights * np.where(outside, 1, self._state[block.reactants]).prod(axis=1)

    def _fewest_cases(self, process: OnsetReaction) -> float:
        """The number of infected reactants that the process needs."""
        fewest = 0.0
        for block in process.blocks:
            cases, weights = self._matches(block)
            possible = (weights > 0) & (self._rest.free | self._arising)[block.reactants].all(axis=1)
            fewest += cases[possible].min() if possible.any() else math.inf
        return fewest

    def _fluxes(self, process: OnsetReaction) -> Iterator[InfectedFlux]:
        exposures, gradients = [], []
        for block in process.blocks:
            cases, weights = self._matches(block)
            exposures.append(np.where(cases == 0, weights, 0))
            single = sparse.diags_array(np.where(cases == 1, weights, 0))
            gradients.append(sparse.csr_array(single @ block.taken.T @ sparse.diags_array(self._outside.astype(float))))
        rate, slopes = self._rate_and_slopes(process, exposures)
        totals = np.array([exposure.sum() for exposure in exposures])
        for index, block in enumerate(process.blocks):
            if block.change.nnz:
                others = np.delete(totals, index).prod()
                force = slopes * others
                for other in set(range(len(totals))) - {index}:
                    force += rate * np.delete(totals, [index, other]).prod() * gradients[other].sum(axis=0)
                yield InfectedFlux(process, block, rate * others * gradients[index], exposures[index], force)

    def _rate_and_slopes(self, process: OnsetReaction, exposures: list[np.ndarray]) -> tuple[float, np.ndarray]:
        """A rate with no limit gets a stand-in, which shows whether it bears on R0 at all."""
        onset, flat = self._onset, np.zeros(self._onset.size)
        if (constant := onset.model.value(process.rate)) is not None:
            return constant, flat
        if process.rate not in self._rates:
            self._rates[process.rate] = RateNearNoCases(onset, process.rate, self._state, self._arising)
        near, changed = self._rates[process.rate], np.zeros(onset.size, bool)
        if all(exposure.any() for exposure in exposures):
            for block, exposure in zip(process.blocks, exposures, strict=True):
                changed |= abs(block.change) @ exposure > 0
        try:
            if 1 < (fewest := self._fewest_cases(process)) < math.inf:
                near.check_outweighed_by(int(fewest))
                return 0.0, flat
            rate = near.limit()
            if (changed & self._rest.relevant).any() and not math.isclose(rate, np.nan_to_num(near.at_no_cases)):
                self.notes.append(_switched_on(process))
            slopes = near.slopes() if (changed & self._outside).any() else flat
            if min(rate, slopes.min()) < 0 and not process.signed:
                raise NoLimit("is negative when cases are few")
        except NoLimit as fault:
            self._faults.append((process, str(fault)))
            return 1.0, np.where(onset.read_by(process.rate) & self._arising, 1.0, 0.0)
        return rate, slopes


def _switched_on(process: OnsetReaction) -> Note:
    return Note(
        f"the rate of rule '{process.rule.label}' jumps with the first case; "
        "R0 is for the population as it is before that",
        process.rule.place,
    )
