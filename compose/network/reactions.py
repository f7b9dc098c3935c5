"""Reactions: a rule's components spread over distinct complexes, with tables of what becomes of those complexes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from compose.base.collections import partition
from compose.graphs.embeddings import Embedding
from compose.graphs.sitegraph import Site, SiteGraph, disjoint_union
from compose.network.catalogue import Catalogue
from compose.network.shapes import Shape, bare
from compose.network.variants import Locality, Pool, Variant
from compose.rules.counter_values import tested_range
from compose.rules.rewriting import Derivation, is_admissible, rewrite
from compose.rules.rule import Rule
from compose.rules.span import Span

NOTHING = -1
NO_EVENT = -2
WEIGHTLESS = -3
OVERSTEPS = -4
"""What a row of products can start with instead of a species. `OVERSTEPS - i` blames step `i` of the rule."""


class Placement(NamedTuple):
    """An embedding of a pool's bare pattern in a shape."""

    shape: Shape
    images: tuple[int, ...]


class SideEntries(NamedTuple):
    """Entries `first`, `first + 1`, … of a side: species that match at one placement."""

    placement: Placement
    first: int
    species: np.ndarray
    coordinates: np.ndarray
    weightless: np.ndarray


@attrs.define(eq=False)
class Side:
    """A pool over species. It has one *entry* for each embedding of its pattern in each species."""

    pool: Pool
    entry_groups: list[SideEntries] = attrs.Factory(list)
    size: int = 0
    types: frozenset[str] = attrs.Factory(lambda self: frozenset(a.type for a in self.pool.pattern), takes_self=True)

    @property
    def species(self) -> np.ndarray:
        return np.concatenate([np.zeros(0, np.int64), *(group.species for group in self.entry_groups)])

    def counters(self, entry_groups: Sequence[SideEntries]) -> dict[str, np.ndarray]:
        """For each local of the weight, its value in each entry of these groups."""

        def column(group: SideEntries, agent: int, site: str) -> np.ndarray:
            return group.coordinates[:, group.placement.shape.column[group.placement.images[agent], site]]

        return {
            name: np.concatenate([np.zeros(0), *(column(group, agent, site) for group in entry_groups)])
            for name, agent, site in self.pool.reads
        }


@attrs.define(eq=False)
class Reaction:
    """One entry from each side, in distinct complexes. `positions[i]` places side i's pattern in the left side."""

    variant: Variant
    sides: list[Side]
    positions: list[list[int]]
    horizon: float
    blocks: list[Block] = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        overlay = self.variant.rule.overlay()
        links = [(part[0], other) for part in (*overlay.components(), *self.positions) for other in part]
        self.blocks = [Block(self, agents) for agents in partition(range(len(overlay)), links)]


class _Recipe(NamedTuple):
    """Each product's coordinates are `reactants[:, source] + offset`, where the last column of `reactants` is 0."""

    products: list[tuple[Shape, np.ndarray, np.ndarray]]
    limits: list[tuple[int, int, int]]


class Block:
    """The sides that a rule joins or leaves alone, and what it makes of them.

    Blocks are independent, so a rule that acts on two complexes without binding them needs no table of pairs.
    """

    def __init__(self, reaction: Reaction, agents: list[int]) -> None:
        self.reaction = reaction
        rule = reaction.variant.rule
        self.sides = [index for index, positions in enumerate(reaction.positions) if positions[0] in agents]
        self._before = [position for index in self.sides for position in reaction.positions[index]]
        self._after = [rule.span.kept[position] for position in self._before if position in rule.span.kept]
        self._after += [rule.span.created[i - len(rule.left)] for i in agents if i >= len(rule.left)]
        kept = {
            i: self._after.index(rule.span.kept[old]) for i, old in enumerate(self._before) if old in rule.span.kept
        }
        left = bare(rule.left.restricted(self._before))
        right = bare(rule.right.restricted(self._after))
        self._bare = Rule(Span.between(left, right, kept))
        self._recipes: dict[tuple[Placement, ...], _Recipe | None] = {}
        self._done = [0] * len(self.sides)
        self._rows: list[tuple[list[np.ndarray], np.ndarray]] = []

    def catch_up(self, catalogue: Catalogue, rewritten: dict[Embedding | tuple, Derivation]) -> None:
        """Work out the products of each combination of entries that has not been seen."""
        entry_groups = [self.reaction.sides[index].entry_groups for index in self.sides]
        if not entry_groups and not self._rows:
            self._add_rows((), catalogue, rewritten)
        for turn in range(len(entry_groups)):
            choices = [own[:done] for own, done in zip(entry_groups, self._done, strict=True)]
            choices[turn] = entry_groups[turn][self._done[turn] :]
            self._done[turn] = len(entry_groups[turn])
            for combination in itertools.product(*choices):
                self._add_rows(combination, catalogue, rewritten)

    def products(self) -> np.ndarray:
        """Indexed by an entry of each side and then by product, padded with `NOTHING`."""
        sizes = [self.reaction.sides[index].size for index in self.sides]
        table = np.full((*sizes, max((rows.shape[1] for _, rows in self._rows), default=1)), NOTHING, np.int32)
        for entries, rows in self._rows:
            table[..., : rows.shape[1]][tuple(entries)] = rows if entries else rows[0]
        return table

    def _add_rows(self, entry_groups: Sequence[SideEntries], catalogue: Catalogue, rewritten: dict) -> None:
        sizes = [len(group.species) for group in entry_groups]
        catalogue.spend("steps")
        catalogue.spend("table_rows", math.prod(sizes))
        picks = list(zip(entry_groups, np.indices(sizes).reshape(len(sizes), math.prod(sizes)), strict=True))
        zeros = np.zeros((math.prod(sizes), 1), np.int64)
        reactants = np.hstack([*(group.coordinates[pick] for group, pick in picks), zeros])
        placements = tuple(group.placement for group in entry_groups)
        if placements not in self._recipes:
            self._recipes[placements] = self._recipe(placements, catalogue, rewritten)
        recipe = self._recipes[placements]
        if recipe is None:
            rows = np.full((len(reactants), 1), NO_EVENT)
        else:
            rows = np.full((len(reactants), max(len(recipe.products), 1)), NOTHING)
            for step, column, greatest in recipe.limits:
                rows[reactants[:, column] > greatest, 0] = OVERSTEPS - step
            for group, pick in picks:
                rows[group.weightless[pick], 0] = WEIGHTLESS
            possible = rows[:, 0] == NOTHING
            for index, (shape, source, offset) in enumerate(recipe.products):
                rows[possible, index] = catalogue.numbers(shape, reactants[possible][:, source] + offset)
        self._rows.append(([group.first + pick for group, pick in picks], rows))

    def _recipe(self, placements: Sequence[Placement], catalogue: Catalogue, rewritten: dict) -> _Recipe | None:
        """Rewrite the shapes once; the coordinates then follow for all their species at once."""
        starts = np.cumsum([0, *(len(placement.shape.graph) for placement in placements)]).tolist()
        host = disjoint_union(placement.shape.graph for placement in placements)
        images = [start + image for start, p in zip(starts, placements, strict=False) for image in p.images]
        match = Embedding(self._bare.left, host, images)
        if not (is_admissible(self._bare, match) and self._has_locality(match)):
            return None
        key = (self._bare.span, match)
        if key not in rewritten:
            catalogue.spend("rewrites")
            rewritten[key] = rewrite(self._bare, match)
        sites = [(start + i, site) for start, p in zip(starts, placements, strict=False) for i, site in p.shape.kinds]
        columns = {site: column for column, site in enumerate(sites)}
        return self._coordinates_after(rewritten[key], match, columns, catalogue)

    def _has_locality(self, match: Embedding) -> bool:
        variant = self.reaction.variant
        if variant.locality is Locality.ANY or len(self.reaction.sides) > 1 or not self.sides:
            return True
        first, second = ([match(self._before.index(i)) for i in part] for part in variant.rule.left.components())
        is_near = match.target.distance(first, second) <= self.reaction.horizon
        return is_near if variant.locality is Locality.TOGETHER else not is_near

    def _coordinates_after(
        self, derivation: Derivation, match: Embedding, column: dict[tuple[int, str], int], catalogue: Catalogue
    ) -> _Recipe:
        rule = self.reaction.variant.rule
        survivors = derivation.survivors
        zero = len(column)
        terms = {(survivors[old], site): (index, 0) for (old, site), index in column.items() if old in survivors}
        for position, site in self._assignments():
            kind = catalogue.signature.agents[rule.right[position].type][site.name]
            if kind.states or kind.is_counter:
                terms[derivation.comatch(self._after.index(position)), site.name] = (zero, tested_range(kind, site)[0])
        limits = []
        for index, (agent, name, delta) in enumerate(rule.steps):
            if agent in self._before:
                old = match(self._before.index(agent))
                terms[survivors[old], name] = (column[old, name], delta)
                greatest = catalogue.signature.agents[rule.left[agent].type][name].bounds[1]
                limits.append((index, column[old, name], greatest - delta))
        return _Recipe(
            [_product(derivation.result, part, terms, catalogue) for part in derivation.result.components()], limits
        )

    def _assignments(self) -> Iterator[tuple[int, Site]]:
        """The sites of the right side whose values the rule sets outright."""
        span = self.reaction.variant.rule.span
        yield from ((span.kept[old], site) for old, site in span.written("state") if old in self._before)
        yield from ((new, site) for new in span.created if new in self._after for site in span.right[new].sites)


def _product(
    result: SiteGraph, component: list[int], terms: dict[tuple[int, str], tuple[int, int]], catalogue: Catalogue
) -> tuple[Shape, np.ndarray, np.ndarray]:
    shape, positions = catalogue.shape_of(result, component)
    source, offset = np.array([terms[positions[i], site] for i, site in shape.kinds], np.int64).reshape(-1, 2).T
    return shape, source, offset
