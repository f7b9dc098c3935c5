"""A network's reactions as sparse matrices, still factorised: a table for each block, none for pairs of blocks."""

from __future__ import annotations

import math
from collections.abc import Iterator

import attrs
import numpy as np
from scipy import sparse

from compose.base.errors import ModelError
from compose.expressions.trees import Amount, Apply, Clock, Expr
from compose.model.closing.closed import ClosedModel
from compose.network.network import Network
from compose.network.reactions import NOTHING, OVERSTEPS, Reaction, Side
from compose.network.variants import Variant
from compose.rules.completion import overstep

EVENTS = Clock("E")


@attrs.frozen(eq=False)
class Table:
    """Row r takes entry `entries[r, i]` of side i, of species `reactants[r, i]`, and adds column r of `change`."""

    sides: tuple[Side, ...]
    entries: np.ndarray
    reactants: np.ndarray
    change: sparse.csc_array

    def __len__(self) -> int:
        return len(self.entries)

    def rows(self, kept: np.ndarray) -> Table:
        return self if kept.all() else Table(self.sides, self.entries[kept], self.reactants[kept], self.change[:, kept])

    def changing(self, change: sparse.sparray) -> Table:
        tidy = sparse.csc_array(change)
        tidy.eliminate_zeros()
        return attrs.evolve(self, change=tidy)

    def weights(self, network: Network, model: ClosedModel) -> np.ndarray:
        weights = np.ones(len(self))
        for index, side in enumerate(self.sides):
            weights *= network.weights(side, model)[self.entries[:, index]]
        return weights


@attrs.frozen(eq=False)
class Flux:
    """One row from each table fires at `rate` times their weights and reactants.

    A `signed` flux only moves a token whose amount varies, so its rate is the rule's times that amount.
    """

    variant: Variant
    rate: Expr
    tables: tuple[Table, ...]
    signed: bool = False

    @property
    def sides(self) -> list[Side]:
        return [side for table in self.tables for side in table.sides]


class Coordinates:
    """The state holds the species, the tokens, the number of events if it is read, and a tally for each fault."""

    def __init__(self, model: ClosedModel, network: Network) -> None:
        self.species = len(network)
        quantities: list[Expr] = [Amount(token) for token in model.signature.tokens]
        if any(EVENTS in formula.walk() for formula in model.source.formulas()):
            quantities.append(EVENTS)
        self.index = {quantity: self.species + offset for offset, quantity in enumerate(quantities)}
        self.first_fault = self.species + len(quantities)
        self.faults: list[ModelError] = []
        self.oversteps: dict[tuple[int, int], int] = {}
        for reaction in network.reactions:
            self._add_oversteps(reaction, model)
        self.endless = self.first_fault + len(self.faults)
        self.size = self.endless + 1

    def _add_oversteps(self, reaction: Reaction, model: ClosedModel) -> None:
        rule = reaction.variant.rule
        if not rule.steps:
            return
        for block in reaction.blocks:
            firsts = block.products()[..., 0]
            for step in (OVERSTEPS - np.unique(firsts[firsts <= OVERSTEPS])).tolist():
                if (reaction.variant.origin, step) not in self.oversteps:
                    self.oversteps[reaction.variant.origin, step] = self.first_fault + len(self.faults)
                    agent, site, _ = rule.steps[step]
                    self.faults.append(overstep(rule, agent, site, model.signature))


def fluxes_of(reaction: Reaction, model: ClosedModel, coordinates: Coordinates) -> Iterator[Flux]:
    variant = reaction.variant
    tables = [_table(reaction, index, coordinates) for index in range(len(reaction.blocks))]
    made = sum((table.change.toarray()[:, 0] for table in tables if not table.sides), np.zeros(coordinates.size))
    tables = [table for table in tables if table.sides] or [_spontaneous(coordinates.size)]
    if not all(map(len, tables)):
        return
    if EVENTS in coordinates.index and variant.origin < len(model.rules):
        made[coordinates.index[EVENTS]] = 1
    idle = [table.changing(sparse.csc_array(table.change.shape)) for table in tables]
    for token, amount in variant.rule.tokens:
        value = model.value(amount)
        if value is not None:
            made[coordinates.index[Amount(token)]] += value
        else:
            one = np.zeros(coordinates.size)
            one[coordinates.index[Amount(token)]] = 1.0
            yield Flux(variant, Apply("*", (variant.scalar, amount)), _also_making(idle, one), signed=True)
    if not np.isfinite(made).all():
        raise ModelError(f"rule '{variant.rule.label}' moves an infinite or undefined amount", variant.rule.place)
    yield Flux(variant, variant.scalar, _also_making(tables, made))


def _spontaneous(size: int) -> Table:
    return Table((), np.zeros((1, 0), int), np.zeros((1, 0), int), sparse.csc_array((size, 1)))


def _also_making(tables: list[Table], made: np.ndarray) -> tuple[Table, ...]:
    """What a rule makes from nothing goes with a complex that it changes, so that catalysts stay idle."""
    if not made.any():
        return tuple(tables)
    host = next((table for table in tables if table.change.nnz), tables[0])
    extra = sparse.csc_array(made[:, None]) @ sparse.csc_array(np.ones((1, len(host))))
    return tuple(table.changing(table.change + extra) if table is host else table for table in tables)


def _table(reaction: Reaction, index: int, coordinates: Coordinates) -> Table:
    block = reaction.blocks[index]
    sides = tuple(reaction.sides[side] for side in block.sides)
    sizes = [side.size for side in sides]
    products = block.products().reshape(math.prod(sizes), -1)
    events = np.flatnonzero((products[:, 0] >= NOTHING) | (products[:, 0] <= OVERSTEPS))
    products = products[events]
    for step in np.unique(OVERSTEPS - products[products <= OVERSTEPS]).tolist():
        products[products == OVERSTEPS - step] = coordinates.oversteps[reaction.variant.origin, step]
    entries = np.column_stack(np.unravel_index(events, sizes)) if sides else np.zeros((len(events), 0), int)
    reactants = np.empty_like(entries)
    for column, side in enumerate(sides):
        reactants[:, column] = side.species[entries[:, column]]
    change = incidence(products, coordinates.size) - incidence(reactants, coordinates.size)
    return Table(sides, entries, reactants, change)


def incidence(members: np.ndarray, size: int) -> sparse.csc_array:
    """Column r counts the numbers in row r of `members`, negative ones aside."""
    rows, columns = np.nonzero(members >= 0)
    return sparse.csc_array((np.ones(len(rows)), (members[rows, columns], rows)), shape=(size, len(members)))
