"""Overlaps: the ways in which two patterns can share agents.

    A ←── shared ──→ B
      ╲            ╱
        → union ←

A pair of embeddings of A and B into a mixture is exactly one overlap, with one embedding of its union.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from compose.graphs.embeddings import Embedding
from compose.graphs.pushouts import Incompatible, pushout
from compose.graphs.sitegraph import Agent, Bond, SiteGraph


class Overlap(NamedTuple):
    """A and B in their union, where A's agents keep their positions."""

    first: Embedding
    second: Embedding

    @property
    def union(self) -> SiteGraph:
        return self.first.target

    @property
    def shared(self) -> dict[int, int]:
        """For each agent of B that is also one of A, its position in A."""
        return {position: image for position, image in enumerate(self.second.images) if image < len(self.first.source)}


def overlap_along(a: SiteGraph, b: SiteGraph, shared: Mapping[int, int]) -> Overlap | None:
    """The overlap in which agent `i` of B is agent `shared[i]` of A, unless the two contradict each other."""
    common = SiteGraph(Agent(b[position].type) for position in shared)
    try:
        return Overlap(*pushout(Embedding(common, a, shared.values()), Embedding(common, b, shared)))
    except Incompatible:
        return None


def overlaps(a: SiteGraph, b: SiteGraph) -> Iterator[Overlap]:
    """Every overlap, starting with the one in which nothing is shared."""
    pending: list[tuple[int, dict[int, int]]] = [(0, {})]
    while pending:
        position, shared = pending.pop()
        if position == len(b):
            overlap = overlap_along(a, b, shared)
            if overlap is not None:
                yield overlap
            continue
        if position not in shared:
            for image in reversed(range(len(a))):
                larger = _forced(a, b, shared, position, image)
                if larger is not None:
                    pending.append((position + 1, larger))
        pending.append((position + 1, shared))


def _forced(a: SiteGraph, b: SiteGraph, shared: Mapping[int, int], start: int, image: int) -> dict[int, int] | None:
    """Share one more agent and, by rigidity, all that both patterns bond to it. Those before `start` are settled."""
    larger = dict(shared)
    pending = [(start, image)]
    while pending:
        position, image = pending.pop()
        if larger.get(position) == image:
            continue
        if position < start or position in larger or image in larger.values() or _clash(a[image], b[position]):
            return None
        larger[position] = image
        for name, bond in b[position].bonds():
            other = a[image].site(name).link
            if isinstance(other, Bond):
                pending.append((bond.agent, other.agent))
    return larger


def _clash(one: Agent, other: Agent) -> bool:
    """A quick test that prunes the search; the pushout has the last word."""
    return one.type != other.type or any(
        site.state is not None and other.site(site.name).state not in (None, site.state) for site in one.sites
    )
