"""Rules of infinite rate. A species that one rewrites on its own is *transient*, and is replaced by what it becomes."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Sequence

import attrs
import numpy as np
from scipy import sparse

from compose.base.errors import Declined
from compose.meanfield.fluxes import Coordinates, Flux, incidence

_DOUBLINGS = 24
_NEGLIGIBLE = 1e-15


def diagonal(values: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array(sparse.diags_array(np.asarray(values, float)))


def by_rule(fluxes: Sequence[Flux]) -> dict[int, list[Flux]]:
    rules = defaultdict(list)
    for flux in fluxes:
        rules[flux.variant.origin].append(flux)
    return dict(rules)


class Instants:
    """Column s of `absorption` is what one complex of species s becomes at once, on average.

    Kappa breaks ties uniformly over rules, and then over the embeddings in the *whole* mixture. So the odds of a tie
    can depend on which other transient complexes are there; the species that can meet such a tie are `order_sensitive`.
    The other rules, `meetings`, are applied in bulk, in the groups of `turns`. If there is a `conflict` over a species,
    then no species is absorbed on its own, and all the rules take turns together.
    """

    def __init__(self, fluxes: Sequence[Flux], coordinates: Coordinates) -> None:
        for flux in fluxes:
            if flux.signed:
                raise _declined(flux, "has an infinite rate and moves an amount of token that varies")
        self._size = size = coordinates.size
        self.conflict = _conflict(fluxes)
        alone = {flux for flux in fluxes if len(flux.sides) == 1 and not self.conflict}
        self._alone = by_rule([flux for flux in fluxes if flux in alone])
        self._matches = {rule: self._reactants(own) for rule, own in self._alone.items()}
        self._steps = {rule: self._mean_change(rule) for rule in self._alone}
        choices = sum((matches > 0 for matches in self._matches.values()), np.zeros(size))
        self.transient = choices > 0
        mean = sum(self._steps.values(), sparse.csr_array((size, size))) @ diagonal(1 / np.maximum(choices, 1))
        self._step = diagonal(np.ones(size)) + mean
        self.absorption = self._limit(coordinates.endless)
        self._tie: Flux | None = None
        self.order_sensitive = self._order_sensitive(choices)
        for flux in fluxes:
            self._check_alone(flux)
        self.meetings = by_rule([self.resolved(flux) for flux in fluxes if flux not in alone])
        if self.conflict:
            self.turns = [self.meetings]
        else:
            self.turns = [{origin: own} for origin, own in self.meetings.items()]
        self._check_no_chains()
        self.culprit = fluxes[-1].variant.rule if fluxes else None

    def resolved(self, flux: Flux) -> Flux:
        """The flux with no transient reactant, and with each transient product replaced by what it becomes."""
        if not self.transient.any():
            return flux
        tables = [table.rows(~self.transient[table.reactants].any(axis=1)) for table in flux.tables]
        self._check_alone(attrs.evolve(flux, tables=tuple(tables)))
        return attrs.evolve(flux, tables=tuple(table.changing(self.absorption @ table.change) for table in tables))

    def settled(self, state: np.ndarray) -> np.ndarray:
        if state[self.order_sensitive].any():
            raise self._unresolved_tie()
        return self.absorption @ state

    def _reactants(self, fluxes: Sequence[Flux]) -> np.ndarray:
        species = [table.reactants.ravel() for flux in fluxes for table in flux.tables]
        return np.bincount(np.concatenate(species), minlength=self._size)

    def _mean_change(self, rule: int) -> sparse.csr_array:
        tables = [flux.tables[0] for flux in self._alone[rule]]
        total = sum(table.change @ incidence(table.reactants, self._size).T for table in tables)
        return total @ diagonal(1 / np.maximum(self._matches[rule], 1))

    def _limit(self, endless: int) -> sparse.csr_array:
        """The limit of the powers of one step. What never settles goes to the tally `endless`."""
        power = self._step
        for _ in range(_DOUBLINGS):
            if not (self.transient @ abs(power) > _NEGLIGIBLE).any():
                break
            power = power @ power
            power.data = np.clip(power.data, -1e100, 1e100)
        stuck = self.transient @ abs(power) > _NEGLIGIBLE
        tally = incidence(np.where(stuck, endless, -1)[:, None], self._size)
        return sparse.csr_array(diagonal(~self.transient) @ power @ diagonal(~stuck) + tally)

    def _order_sensitive(self, choices: np.ndarray) -> np.ndarray:
        order_sensitive = np.zeros(self._size, bool)
        tied = [rule for rule, matches in self._matches.items() if matches[choices > 1].any()]
        for first, second in itertools.combinations(tied, 2):
            one = self._matches[first]
            other = self._matches[second]
            both = (one > 0) & (other > 0)
            if not both.any() or np.array_equal(one * other.sum(), other * one.sum()):
                continue
            difference = self.absorption @ (self._steps[first] - self._steps[second])
            differ = both & (abs(difference).sum(axis=0) > 1e-12)
            if differ.any():
                self._tie = self._alone[first][0]
            order_sensitive |= differ
        while True:
            leads_to_tie = order_sensitive @ abs(self._step) > 0
            if not (leads_to_tie & ~order_sensitive).any():
                return order_sensitive
            order_sensitive |= leads_to_tie

    def _check_alone(self, flux: Flux) -> None:
        """An order-sensitive complex that arises alone has its tie to itself."""
        if self.order_sensitive.any():
            made = [table.change.maximum(0) for table in flux.tables if len(table)]
            if (
                any((self.order_sensitive @ own).any() for own in made)
                and sum((self.transient @ own).max() for own in made) > 1
            ):
                raise self._unresolved_tie()

    def _unresolved_tie(self) -> Declined:
        assert self._tie is not None
        return _declined(self._tie, "ties with another of infinite rate, at odds that depend on the order of events")

    def _check_no_chains(self) -> None:
        """Order matters where a rule feeds one with which it competes, or changes the mix that another draws from."""
        for first, second in itertools.permutations(self.meetings.values(), 2):
            made = _touched(first, 1)
            for side in (side for flux in second for side in flux.sides):
                if made[side.species].any() and (self.conflict or len(np.unique(side.species)) > 1):
                    raise _order_matters(first[0], second[0])


def _conflict(fluxes: Sequence[Flux]) -> Declined | None:
    """Why to decline, should it recur, if a rule between complexes competes with another for a species."""
    for first, second in itertools.permutations(by_rule(fluxes).values(), 2):
        if any(len(flux.sides) != 1 for flux in (*first, *second)):
            used = _touched(first, -1)
            if any(used[side.species].any() for flux in second for side in flux.sides):
                return _order_matters(first[0], second[0])
    return None


def _order_matters(one: Flux, other: Flux) -> Declined:
    return _declined(one, f"and rule '{other.variant.rule.label}' have infinite rates, and their order matters")


def _touched(fluxes: Sequence[Flux], sign: int) -> np.ndarray:
    """The coordinates that some row raises, or for the sign -1 lowers."""
    tables = (table for flux in fluxes for table in flux.tables)
    return np.any([(sign * table.change).maximum(0).sum(axis=1) > 0 for table in tables], axis=0)


def _declined(flux: Flux, reason: str) -> Declined:
    return Declined(f"rule '{flux.variant.rule.label}' {reason}", flux.variant.rule.place)
