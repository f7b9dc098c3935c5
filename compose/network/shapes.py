"""A species is a shape, its bonds alone, with a whole-number coordinate for each internal state and counter."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from compose.base.errors import Declined
from compose.graphs.embeddings import embeddings
from compose.graphs.sitegraph import Agent, Draft, Site, SiteGraph
from compose.rules.counter_values import tested_range, value_range
from compose.signatures.signature import Signature


def bare(graph: SiteGraph) -> SiteGraph:
    return SiteGraph(Agent(agent.type, (Site(site.name, site.link) for site in agent.sites)) for agent in graph)


class Shape:
    """A canonical bare graph, with the species that have been found on it."""

    def __init__(self, graph: SiteGraph, signature: Signature) -> None:
        self.graph = graph
        self.kinds = {
            (position, site): kind
            for position, agent in enumerate(graph)
            for site, kind in signature.agents[agent.type].items()
            if kind.states or kind.is_counter
        }
        self.column = {key: column for column, key in enumerate(self.kinds)}
        self.least, self.greatest = np.array([*map(value_range, self.kinds.values())], np.int64).reshape(-1, 2).T
        self._sizes = self.greatest - self.least + 1
        if math.prod(self._sizes.tolist()) >= 2**62:
            raise Declined(f"the complex {graph} has too many combinations of states")
        self._strides = np.cumprod([1, *self._sizes], dtype=np.int64)[:-1]
        self._symmetries = [
            [self.column[symmetry(position), site] for position, site in self.kinds]
            for symmetry in embeddings(graph, graph)
        ]
        self.species: dict[int, int] = {}

    def codes(self, coordinates: np.ndarray) -> np.ndarray:
        """One number for each row, the same for rows that a symmetry of the shape relates."""
        offsets = coordinates - self.least
        if len(self._symmetries) == 1:
            return offsets @ self._strides
        return np.min([offsets[:, columns] @ self._strides for columns in self._symmetries], axis=0)

    def coordinates(self, codes: Sequence[int] | np.ndarray) -> np.ndarray:
        return np.asarray(codes, np.int64)[:, None] // self._strides % self._sizes + self.least

    def box(self, pattern: SiteGraph, images: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """The least and greatest coordinates at which an embedding of the bare pattern is one of the pattern."""
        low = self.least.copy()
        high = self.greatest.copy()
        for agent, image in zip(pattern, images, strict=True):
            for site in agent.sites:
                key = (image, site.name)
                if key in self.kinds:
                    low[self.column[key]], high[self.column[key]] = tested_range(self.kinds[key], site)
        return low, high

    def decorated(self, code: int) -> SiteGraph:
        draft = Draft(self.graph)
        values = self.coordinates([code])[0].tolist()
        for ((position, site), kind), value in zip(self.kinds.items(), values, strict=True):
            if kind.is_counter:
                draft.set(position, site, counter=(value, value))
            else:
                draft.set(position, site, state=kind.states[value])
        return draft.graph()
