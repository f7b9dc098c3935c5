"""Embeddings: maps of one site graph to distinct agents of another that keep every test."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence

import attrs

from compose.graphs.sitegraph import ANY_VALUE, BOUND, FREE, Bond, BoundTo, Link, Site, SiteGraph


def _images(images: Iterable[int]) -> tuple[int, ...]:
    return tuple(images)


@attrs.frozen
class Embedding:
    """Agent `i` of `source` goes to agent `images[i]` of `target`."""

    source: SiteGraph
    target: SiteGraph
    images: tuple[int, ...] = attrs.field(converter=_images)

    @classmethod
    def identity(cls, graph: SiteGraph) -> Embedding:
        return cls(graph, graph, range(len(graph)))

    def __call__(self, position: int) -> int:
        return self.images[position]

    def then(self, other: Embedding) -> Embedding:
        return Embedding(self.source, other.target, (other.images[image] for image in self.images))

    __rshift__ = then

    @property
    def is_valid(self) -> bool:
        """Whether this really is an embedding: total, injective, and true to every test."""
        return len(self.images) == len(set(self.images)) == len(self.source) and all(
            _agent_holds(self.source, self.target, position, self.images) for position in range(len(self.source))
        )


def link_implies(found: Link | None, test: Link | None, target: SiteGraph) -> bool:
    """Whether a link of `target` passes a test whose bond, if it has one, is already in `target`'s positions."""
    if test is None or found == test:
        return True
    if test is BOUND:
        return found is not None and found is not FREE
    return isinstance(test, BoundTo) and isinstance(found, Bond) and test == (target[found.agent].type, found.site)


def _site_holds(test: Site, found: Site, target: SiteGraph, images: Mapping[int, int] | Sequence[int]) -> bool:
    if test.state is not None and test.state != found.state:
        return False
    if test.counter is not None:
        low, high = found.counter or ANY_VALUE
        if low < test.counter[0] or high > test.counter[1]:
            return False
    if isinstance(test.link, Bond):
        return found.link == (images[test.link.agent], test.link.site)
    return link_implies(found.link, test.link, target)


def _agent_holds(
    source: SiteGraph, target: SiteGraph, position: int, images: Mapping[int, int] | Sequence[int]
) -> bool:
    agent, image = source.agents[position], target.agents[images[position]]
    if agent.type != image.type:
        return False
    return all(_site_holds(test, image.site(test.name), target, images) for test in agent.sites)


def _extend(source: SiteGraph, component: Sequence[int], target: SiteGraph, root: int) -> tuple[int, ...] | None:
    """Site graphs are rigid: the image of a component's first agent fixes all the others."""
    images = {component[0]: root}
    for position in component:
        for name, bond in source.agents[position].bonds():
            found = target.agents[images[position]].site(name).link
            if not isinstance(found, Bond):
                return None
            images.setdefault(bond.agent, found.agent)
        if not _agent_holds(source, target, position, images):
            return None
    return tuple(images[position] for position in component) if len(set(images.values())) == len(images) else None


def component_matches(source: SiteGraph, component: Sequence[int], target: SiteGraph) -> list[tuple[int, ...]]:
    """The images of one component of `source`, listed as `SiteGraph.components` lists it, under each embedding."""
    root_type = source[component[0]].type
    roots = (root for root, agent in enumerate(target.agents) if agent.type == root_type)
    return [images for root in roots if (images := _extend(source, component, target, root)) is not None]


def assemble(
    source: SiteGraph, components: Sequence[Sequence[int]], target: SiteGraph, choice: Sequence[Sequence[int]]
) -> Embedding | None:
    """The embedding made of one match for each component, or `None` if two of them clash on an agent."""
    images = dict(zip(itertools.chain(*components), itertools.chain(*choice), strict=True))
    if len(set(images.values())) < len(images):
        return None
    return Embedding(source, target, (images[position] for position in range(len(source))))


def embeddings(source: SiteGraph, target: SiteGraph) -> Iterator[Embedding]:
    components = source.components()
    for choice in itertools.product(*(component_matches(source, part, target) for part in components)):
        if (embedding := assemble(source, components, target, choice)) is not None:
            yield embedding


def count(pattern: SiteGraph, target: SiteGraph) -> int:
    """Kappa's `|pattern|`: the product of its components' embeddings, overlaps included."""
    total = 1
    for component in pattern.components():
        total *= len(component_matches(pattern, component, target))
    return total
