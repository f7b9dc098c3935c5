"""Canonical forms: two site graphs are isomorphic exactly when theirs are equal."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from compose.graphs.embeddings import Embedding
from compose.graphs.sitegraph import Agent, Bond, SiteGraph


def _local_key(agent: Agent) -> str:
    sites = (
        site._replace(link=Bond(0, site.link.site)) if isinstance(site.link, Bond) else site for site in agent.sites
    )
    return repr((agent.type, [(name, link, state, _as_floats(counter)) for name, link, state, counter in sites]))


def _as_floats(interval: tuple[float, float] | None) -> tuple[float, ...] | None:
    return None if interval is None else tuple(map(float, interval))


def _least_traversal(graph: SiteGraph, component: Sequence[int]) -> tuple[list[tuple[str, list[int]]], list[int]]:
    """By rigidity a root fixes a traversal, so try each root of the rarest kind and keep the least."""
    local = {position: _local_key(graph[position]) for position in component}
    frequency = Counter(local.values())
    rarest = min(frequency, key=lambda key: (frequency[key], key))

    def encoded(order: list[int]) -> list[tuple[str, list[int]]]:
        index = {old: new for new, old in enumerate(order)}
        return [(local[old], [index[bond.agent] for _, bond in graph[old].bonds()]) for old in order]

    orders = (graph.reach(root) for root in component if local[root] == rarest)
    return min((encoded(order), order) for order in orders)


def canonical_order(graph: SiteGraph) -> list[int]:
    """The positions of the agents, in the order in which the canonical form lists them."""
    traversals = sorted(_least_traversal(graph, component) for component in graph.components())
    return [position for _, order in traversals for position in order]


def canonical(graph: SiteGraph) -> SiteGraph:
    return graph.restricted(canonical_order(graph))


def isomorphism(one: SiteGraph, other: SiteGraph) -> Embedding | None:
    """A witness that the graphs are isomorphic, or `None`."""
    ours, theirs = canonical_order(one), canonical_order(other)
    if one.restricted(ours) != other.restricted(theirs):
        return None
    return Embedding(one, other, (image for _, image in sorted(zip(ours, theirs, strict=True))))


def census(graph: SiteGraph) -> Counter[SiteGraph]:
    """How many there are of each kind of connected component."""
    as_found = Counter(graph.restricted(component) for component in graph.components())
    kinds: Counter[SiteGraph] = Counter()
    for component, number in as_found.items():
        kinds[canonical(component)] += number
    return kinds
