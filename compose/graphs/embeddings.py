"""Morphisms of site graphs keep every test. Embeddings are those that also keep agents apart."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import attrs

from compose.base.errors import UsageError
from compose.base.values import call_repr, is_position, is_whole, require_type, wrong_value
from compose.graphs.morphism import Morphism, require_composable
from compose.graphs.sitegraph import ANY_VALUE, BOUND, FREE, Bond, BondLabels, BoundTo, Link, Site, SiteGraph, site_text


def _images(images: Iterable[int]) -> tuple[int, ...]:
    try:
        return tuple(images)
    except TypeError:
        raise wrong_value("the images", "a list of positions", images) from None


@attrs.frozen(repr=False)
class GraphMorphism(Morphism):
    """Agent `i` of the domain goes to agent `images[i]` of the codomain, which passes its tests. Agents may merge."""

    source: SiteGraph = attrs.field(alias="domain")
    target: SiteGraph = attrs.field(alias="codomain")
    images: tuple[int, ...] = attrs.field(converter=_images)

    def __attrs_post_init__(self) -> None:
        require_type(self.source, SiteGraph, "the domain")
        require_type(self.target, SiteGraph, "the codomain")

    def __repr__(self) -> str:
        return call_repr(type(self).__name__, self.source, self.target, list(self.images))

    @classmethod
    def identity(cls, graph: SiteGraph) -> Self:
        return cls(graph, graph, range(len(require_type(graph, SiteGraph, "the domain"))))

    @property
    def domain(self) -> SiteGraph:
        return self.source

    @property
    def codomain(self) -> SiteGraph:
        return self.target

    def __call__(self, position: int) -> int:
        return self.images[position]

    def then(self, other: GraphMorphism) -> Any:
        """`self >> other`, which is an embedding if both are."""
        require_composable(self.target, require_type(other, GraphMorphism, "the second morphism").source)
        for morphism in (self, other):
            if faults := list(morphism._position_faults()):
                raise UsageError(f"cannot compose: {faults[0]}")
        kind = Embedding if isinstance(self, Embedding) and isinstance(other, Embedding) else GraphMorphism
        return kind(self.source, other.target, (other.images[image] for image in self.images))

    def _position_faults(self) -> Iterator[str]:
        if len(self.images) != len(self.source):
            yield f"the domain has {len(self.source)} agents, but there are {len(self.images)} images"
        for image in self.images:
            if not is_position(image, len(self.target)):
                yield f"{image!r} is no position in the codomain, which has {len(self.target)} agents"

    def _faults(self) -> Iterator[str]:
        if misplaced := list(self._position_faults()):
            yield from misplaced
            return
        for position, agent in enumerate(self.source):
            image = self.target[self(position)]
            if agent.type != image.type:
                yield f"agent {position} is of type {agent.type}, but its image is of type {image.type}"
                continue
            for test in agent.sites:
                if not _site_holds(test, image.site(test.name), self.target, self.images):
                    text = site_text(test, position, BondLabels())
                    yield f"agent {position} ({agent.type}) has {text}, but its image, agent {self(position)}, does not"


@attrs.frozen(repr=False)
class Embedding(GraphMorphism):
    """A morphism of site graphs that keeps agents apart. A match is one."""

    def _faults(self) -> Iterator[str]:
        yield from super()._faults()
        for one, other in itertools.pairwise(sorted(filter(is_whole, self.images))):
            if one == other:
                yield f"two agents have the same image, agent {one}"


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
    if len(set(images.values())) < len(images):
        return None
    return tuple(images[position] for position in component)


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
