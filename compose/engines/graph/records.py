"""Where each site lives in the record of an agent, and how tests and values are written there."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from compose.engines.graph.machine import DEAD, MARK
from compose.graphs.sitegraph import BOUND, FREE, Agent, Bond, BoundTo, Link, Site, SiteGraph
from compose.rules.counter_values import tested_range, value_range
from compose.signatures.signature import Signature

_MOST_KEYED_VALUES = 1024
_CELLS_IN_A_CACHE_LINE = 16
_NEVER = (0, 1, 0)


class Records:
    def __init__(self, signature: Signature, with_ids: bool) -> None:
        self.signature = signature
        self.partners = signature.partners()
        self.types = {agent: number for number, agent in enumerate(signature.agents)}
        self.values: dict[str, dict[str, int]] = {agent: {} for agent in signature.agents}
        self.links: dict[str, dict[str, int]] = {agent: {} for agent in signature.agents}
        self._size = dict.fromkeys(signature.agents, MARK + 1)
        for agent, site, kind in signature.sites():
            if kind.states or kind.is_counter:
                self.values[agent][site] = self.new_cells(agent, 1)
            if BoundTo(agent, site) in self.partners:
                self.links[agent][site] = self.new_cells(agent, 2)
        self.tags = dict(zip(signature.agents, np.cumsum([0, *self._size.values()]).tolist(), strict=False))
        self.field_count = sum(self._size.values())
        self.ids = {agent: self.new_cells(agent, 2) for agent in signature.agents if with_ids}

    def new_cells(self, agent: str, count: int) -> int:
        self._size[agent] += count
        return self._size[agent] - count

    def size(self, agent: str) -> int:
        """Rounded up, where that is cheap, so that a record lies in as few cache lines as it can."""
        spare = -self._size[agent] % _CELLS_IN_A_CACHE_LINE
        return self._size[agent] + (spare if spare <= self._size[agent] / 4 else 0)

    def least(self, agent: str, site: str) -> int:
        return value_range(self.signature.agents[agent][site])[0]

    def span(self, agent: str, site: str) -> int:
        """The greatest value of a state's or counter's field."""
        least, greatest = value_range(self.signature.agents[agent][site])
        return greatest - least

    def key_counts(self) -> np.ndarray:
        """How many keys each field has. A counter with a huge range has one for all its values."""
        counts = np.ones(self.field_count, np.int64)
        for agent, tag in self.tags.items():
            for site, offset in self.values[agent].items():
                if self.span(agent, site) < _MOST_KEYED_VALUES:
                    counts[tag + offset] += self.span(agent, site)
            for site, offset in self.links[agent].items():
                counts[tag + offset] += len(self.partners[BoundTo(agent, site)])
        return counts

    def code(self, end: BoundTo, partner: BoundTo) -> int:
        return self.partners[end].index(partner) + 1

    def bond_code(self, graph: SiteGraph, position: int, site: str, bond: Bond) -> int:
        return self.code(BoundTo(graph[position].type, site), BoundTo(graph[bond.agent].type, bond.site))

    def value_test(self, agent: str, site: Site) -> tuple[int, int, int]:
        """A field, with the least and greatest values that pass."""
        low, high = tested_range(self.signature.agents[agent][site.name], site)
        least = self.least(agent, site.name)
        return (self.values[agent][site.name], low - least, high - least) if low <= high else _NEVER

    def stub_tests(self, agent: str, site: Site) -> Iterator[tuple[int, int, int]]:
        """The test of a link that is not a bond of the pattern, unless it always passes."""
        end = BoundTo(agent, site.name)
        offset = self.links[agent].get(site.name)
        if offset is None:
            if site.link is not FREE:
                yield _NEVER
        elif site.link is BOUND:
            yield offset, 1, len(self.partners[end])
        elif not isinstance(site.link, BoundTo):
            yield offset, 0, 0
        elif site.link in self.partners[end]:
            code = self.code(end, site.link)
            yield offset, code, code
        else:
            yield _NEVER

    def living(self, cell: list[int], first_free: list[int]) -> dict[int, str]:
        """The type of each living agent, by its position in `cell`."""
        type_of = {tag: agent for agent, tag in self.tags.items()}
        dead = {}
        for agent, position in zip(self.types, first_free, strict=True):
            while position >= 0:
                dead[position] = agent
                position = cell[position + 1]
        found = {}
        position = 0
        sizes = {agent: self.size(agent) for agent in self.types}
        while position < len(cell):
            if cell[position] == DEAD:
                agent = dead[position]
            else:
                agent = type_of[cell[position]]
                found[position] = agent
            position += sizes[agent]
        return found

    def mixture(self, cell: list[int], living: dict[int, str]) -> SiteGraph:
        index = {position: number for number, position in enumerate(living)}

        def link(position: int, agent: str, site: str) -> Link:
            if site not in self.links[agent]:
                return FREE
            field = position + self.links[agent][site]
            code = cell[field]
            if code == 0:
                return FREE
            return Bond(index[cell[field + 1]], self.partners[BoundTo(agent, site)][code - 1].site)

        def sites(position: int, agent: str) -> Iterator[Site]:
            for site, kind in self.signature.agents[agent].items():
                value = cell[position + self.values[agent].get(site, 0)]
                if kind.is_counter:
                    value += kind.bounds[0]
                    yield Site(site, counter=(value, value))
                else:
                    yield Site(site, link(position, agent, site), kind.states[value] if kind.states else None)

        return SiteGraph(Agent(agent, sites(position, agent)) for position, agent in living.items())
