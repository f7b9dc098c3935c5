"""Multiply a small system's tables out into a plain list of reactions, for people and other tools to read."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from compose.base.errors import Declined
from compose.expressions.trees import Expr, Number, product
from compose.meanfield.fluxes import Flux, Table
from compose.meanfield.interventions import Course
from compose.meanfield.reaction_system import System
from compose.model.closing.closed import ClosedModel


class PlainReaction(NamedTuple):
    """It runs at `rate` times the amount of each of `reactants`. `change` is by coordinate."""

    flux: Flux
    rate: Expr
    reactants: tuple[int, ...]
    change: dict[int, float]


class Expansion:
    """`course` is the run after all that happens at its start, and `coordinates` are those that it can use."""

    def __init__(self, model: ClosedModel, limit: int) -> None:
        self.model = model
        self.system = system = System(model)
        with np.errstate(all="ignore"):
            self.course = Course(system, model, model.start_time, math.inf)
        if meetings := system.recurring_meetings(self.course.state):
            rule = meetings[0].variant.rule
            raise Declined(f"rule '{rule.label}' has an infinite rate, and can fire after the start", rule.place)
        self._used = self._reachable()
        self.coordinates: list[int] = np.flatnonzero(self._used[: system.coordinates.first_fault]).tolist()
        fluxes = [self._live(flux) for flux in system.finite]
        size = sum(math.prod(map(len, flux.tables)) for flux in fluxes)
        if size > limit:
            raise Declined(f"it has {size:,} reactions, and the limit is {limit:,}")
        self.reactions = [reaction for flux in fluxes for reaction in self._multiplied_out(flux)]

    def _reachable(self) -> np.ndarray:
        system = self.system
        used = (self.course.state != 0) | (np.arange(system.coordinates.size) >= system.coordinates.species)
        applied = [
            flux for rules in (system.applied, system.instants.meetings) for own in rules.values() for flux in own
        ]
        while True:
            known = used.sum()
            for flux in (*system.finite, *applied):
                live = [used[table.reactants].all(axis=1) for table in flux.tables]
                if not all(map(np.any, live)):
                    continue
                for table, rows in zip(flux.tables, live, strict=True):
                    used |= abs(table.change) @ rows > 0
            used |= abs(system.instants.absorption) @ used > 0
            if used.sum() == known:
                return used & ~system.instants.transient

    def _live(self, flux: Flux) -> Flux:
        tables = (table.rows(self._used[table.reactants].all(axis=1)) for table in flux.tables)
        return attrs.evolve(flux, tables=tuple(tables))

    def _multiplied_out(self, flux: Flux) -> Iterator[PlainReaction]:
        """Embeddings that differ only by a symmetry make one reaction."""
        found: Counter[tuple[Expr, tuple[int, ...], tuple[tuple[int, float], ...]]] = Counter()
        for rows in itertools.product(*(list(self._rows(table)) for table in flux.tables)):
            change: dict[int, float] = {}
            for index, amount in (item for _, _, own in rows for item in own):
                change[index] = change.get(index, 0) + amount
            rate = product([flux.rate, *(weight for weights, _, _ in rows for weight in weights)])
            reactants = tuple(sorted(species for _, own, _ in rows for species in own))
            found[rate, reactants, tuple(sorted(item for item in change.items() if item[1]))] += 1
        for (rate, reactants, changes), number in found.items():
            if changes:
                yield PlainReaction(flux, product([Number(number), rate]), reactants, dict(changes))

    def _rows(self, table: Table) -> Iterator[tuple[list[Expr], list[int], list[tuple[int, float]]]]:
        counters = [side.counters(side.entry_groups) for side in table.sides]
        change = table.change
        for row, (first, last) in enumerate(itertools.pairwise(change.indptr)):
            weights = [
                side.pool.weight.bind({name: Number(column[entry]) for name, column in own.items()})
                for side, own, entry in zip(table.sides, counters, table.entries[row], strict=True)
            ]
            items = zip(change.indices[first:last].tolist(), change.data[first:last].tolist(), strict=True)
            kept = [item for item in items if item[0] < self.system.coordinates.first_fault]
            yield weights, table.reactants[row].tolist(), kept

    def label(self, coordinate: int) -> str:
        """A species in Kappa, or how formulas write a token."""
        for quantity, index in self.system.coordinates.index.items():
            if index == coordinate:
                return str(quantity)
        return str(self.system.network.catalogue.graph(coordinate))

    def sums(self, leaf: Expr) -> list[Sequence[tuple[int, float]]]:
        """A count or a token as a product of sums, each of coordinates with their coefficients."""
        rows = (self.system.readings.matrix[[row]] for row in self.system.readings.rows[leaf])
        items = (zip(row.indices.tolist(), row.data.tolist(), strict=True) for row in rows)
        return [sorted(item for item in own if self._used[item[0]]) for own in items]
