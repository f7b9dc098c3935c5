"""A mixture held as its complexes, grouped by kind. Each agent has an id, which it keeps for life."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from compose.graphs.embeddings import component_matches
from compose.graphs.sitegraph import SiteGraph
from compose.markov.reactants import Images


@functools.lru_cache(maxsize=4096)
def _connected_parts(pattern: SiteGraph) -> list[SiteGraph]:
    return [pattern.restricted(component) for component in pattern.components()]


class ComplexKind:
    """The complexes that have one and the same `graph`. Each of `copies` is the ids of its agents, by position."""

    def __init__(self, graph: SiteGraph) -> None:
        self.graph = graph
        self.copies: list[tuple[int, ...]] = []
        self._matches: dict[SiteGraph, list[list[Images]]] = {}

    def matches(self, pattern: SiteGraph) -> list[list[Images]]:
        """For each component of the pattern, its matches in one copy."""
        found = self._matches.get(pattern)
        if found is None:
            found = self._matches[pattern] = [self._part_matches(part) for part in _connected_parts(pattern)]
        return found

    def _part_matches(self, part: SiteGraph) -> list[Images]:
        if part not in self._matches:
            self._matches[part] = [component_matches(part, range(len(part)), self.graph)]
        return self._matches[part][0]


class Copy(NamedTuple):
    """One complex. This names it only until the mixture changes."""

    kind: ComplexKind
    number: int

    @property
    def ids(self) -> tuple[int, ...]:
        return self.kind.copies[self.number]


class Piece(NamedTuple):
    """A connected component of some graph, and the positions of its agents there."""

    graph: SiteGraph
    positions: Sequence[int]


def pieces_of(graph: SiteGraph) -> list[Piece]:
    components = graph.components()
    if len(components) == 1:
        return [Piece(graph, range(len(graph)))]
    return [Piece(graph.restricted(positions), positions) for positions in map(sorted, components)]


class Inventory:
    """A kind is forgotten with its last copy. Ids count from 0, in the order in which agents are made."""

    def __init__(self) -> None:
        self.kinds: dict[SiteGraph, ComplexKind] = {}
        self.agents = 0
        self._made = 0
        self._whole: SiteGraph | None = None

    def new_ids(self, number: int) -> range:
        self._made += number
        return range(self._made - number, self._made)

    def add(self, pieces: Iterable[Piece], ids: Sequence[int]) -> None:
        """Add the pieces of a graph whose agents have these ids."""
        self._whole = None
        for graph, positions in pieces:
            if graph not in self.kinds:
                self.kinds[graph] = ComplexKind(graph)
            self.kinds[graph].copies.append(tuple(ids[position] for position in positions))
            self.agents += len(graph)

    def remove(self, complexes: Iterable[Copy]) -> None:
        self._whole = None
        for kind, number in sorted(complexes, key=lambda copy: copy.number, reverse=True):
            kind.copies[number] = kind.copies[-1]
            kind.copies.pop()
            self.agents -= len(kind.graph)
            if not kind.copies:
                del self.kinds[kind.graph]

    def count(self, pattern: SiteGraph) -> int:
        """Kappa's `|pattern|`."""
        totals = [0] * len(_connected_parts(pattern))
        for kind in self.kinds.values():
            for component, found in enumerate(kind.matches(pattern)):
                totals[component] += len(kind.copies) * len(found)
        return math.prod(totals)

    def places(self) -> list[tuple[Copy, int]]:
        """The complex of each agent and its position there, oldest agent first."""
        by_id = {}
        for kind in self.kinds.values():
            for number, ids in enumerate(kind.copies):
                for position, own in enumerate(ids):
                    by_id[own] = (Copy(kind, number), position)
        return [by_id[own] for own in sorted(by_id)]

    def whole(self) -> SiteGraph:
        """The mixture as one graph, with its agents in the order of `places`."""
        if self._whole is None:
            places = self.places()
            moved: dict[Copy, dict[int, int]] = {}
            for index, (copy, position) in enumerate(places):
                moved.setdefault(copy, {})[position] = index
            self._whole = SiteGraph.unchecked(
                copy.kind.graph[position].relinked(moved[copy]) for copy, position in places
            )
        return self._whole
