"""Site graphs: agents whose sites may carry a link, an internal state or a counter.

One class serves for patterns and for mixtures. What a site leaves as `None` is not tested, and a mixture is a site
graph that leaves nothing out.
"""

from __future__ import annotations

import enum
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs


class Stub(enum.Enum):
    """A link that names no partner."""

    FREE = "."
    BOUND = "_"

    def __repr__(self) -> str:
        return self.name


FREE, BOUND = Stub.FREE, Stub.BOUND


class BoundTo(NamedTuple):
    """Bonded to this site of some agent of this type."""

    type: str
    site: str


class Bond(NamedTuple):
    """Bonded to this site of the agent at this position."""

    agent: int
    site: str


Link = Stub | BoundTo | Bond
Interval = tuple[float, float]
ANY_VALUE: Interval = (-math.inf, math.inf)


class Site(NamedTuple):
    """What is known of one site. `counter` is the closed interval in which its value lies."""

    name: str
    link: Link | None = None
    state: str | None = None
    counter: Interval | None = None

    @property
    def is_blank(self) -> bool:
        return self.link is None and self.state is None and self.counter in (None, ANY_VALUE)


def _informative(sites: Iterable[Site]) -> tuple[Site, ...]:
    return tuple(sorted((site for site in sites if not site.is_blank), key=lambda site: site.name))


@attrs.frozen(cache_hash=True)
class Agent:
    type: str
    sites: tuple[Site, ...] = attrs.field(default=(), converter=_informative)

    def site(self, name: str) -> Site:
        for site in self.sites:
            if site.name == name:
                return site
        return Site(name)

    def bonds(self) -> Iterator[tuple[str, Bond]]:
        for site in self.sites:
            if isinstance(site.link, Bond):
                yield site.name, site.link

    def relinked(self, position: Mapping[int, int] | Sequence[int]) -> Agent:
        """The same agent in a graph whose agents have moved to `position`."""
        if all(position[bond.agent] == bond.agent for _, bond in self.bonds()):
            return self
        return Agent(self.type, (site._replace(link=moved(site.link, position)) for site in self.sites))


def moved(link: Link | None, position: Mapping[int, int] | Sequence[int]) -> Link | None:
    return Bond(position[link.agent], link.site) if isinstance(link, Bond) else link


def _agents(agents: Iterable[Agent]) -> tuple[Agent, ...]:
    return tuple(agents)


@attrs.frozen(cache_hash=True)
class SiteGraph:
    """Agents by position, with each bond written at both of its ends.

    >>> print(SiteGraph([Agent("A", [Site("x", Bond(1, "y"), "p")]), Agent("B", [Site("y", Bond(0, "x"))])]))
    A(x{p}[1]), B(y[1])
    """

    agents: tuple[Agent, ...] = attrs.field(default=(), converter=_agents)

    def __len__(self) -> int:
        return len(self.agents)

    def __getitem__(self, position: int) -> Agent:
        return self.agents[position]

    def __iter__(self) -> Iterator[Agent]:
        return iter(self.agents)

    def __str__(self) -> str:
        labels = BondLabels()
        return ", ".join(agent_text(agent, position, labels) for position, agent in enumerate(self))

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, Any]:
        from compose.draw.notebook import display_bundle

        return display_bundle(self)

    def reach(self, root: int) -> list[int]:
        """The component of `root`, breadth first with sites in order of name."""
        order, seen = [root], {root}
        for position in order:
            for _, bond in self.agents[position].bonds():
                if bond.agent not in seen:
                    seen.add(bond.agent)
                    order.append(bond.agent)
        return order

    def components(self) -> list[list[int]]:
        found: list[list[int]] = []
        seen: set[int] = set()
        for root in range(len(self)):
            if root not in seen:
                found.append(self.reach(root))
                seen.update(found[-1])
        return found

    def distance(self, sources: Iterable[int], targets: Iterable[int]) -> float:
        """The fewest bonds on a path from any source to any target; infinite if there is none."""
        frontier, goal, steps = set(sources), set(targets), 0
        seen = set(frontier)
        while frontier:
            if frontier & goal:
                return steps
            frontier = {bond.agent for position in frontier for _, bond in self[position].bonds()} - seen
            seen |= frontier
            steps += 1
        return math.inf

    def restricted(self, positions: Sequence[int]) -> SiteGraph:
        """The agents at `positions`, in that order. They must be whole components."""
        position = {old: new for new, old in enumerate(positions)}
        return SiteGraph(self.agents[old].relinked(position) for old in positions)


def disjoint_union(graphs: Iterable[SiteGraph]) -> SiteGraph:
    agents: list[Agent] = []
    for graph in graphs:
        shifted = range(len(agents), len(agents) + len(graph))
        agents += [agent.relinked(shifted) for agent in graph]
    return SiteGraph(agents)


class Draft:
    """A site graph under construction."""

    def __init__(self, start: Iterable[Agent] = ()) -> None:
        self.agents = list(start)

    def add(self, agent_type: str) -> int:
        self.agents.append(Agent(agent_type))
        return len(self.agents) - 1

    def set(self, position: int, site: str, **fields: Any) -> None:
        agent = self.agents[position]
        others = [other for other in agent.sites if other.name != site]
        self.agents[position] = Agent(agent.type, [*others, agent.site(site)._replace(**fields)])

    def bind(self, one: Bond, other: Bond) -> None:
        self.set(one.agent, one.site, link=other)
        self.set(other.agent, other.site, link=one)

    def graph(self) -> SiteGraph:
        return SiteGraph(self.agents)


class BondLabels:
    """Numbers the bonds of one graph in the order in which they are written."""

    def __init__(self) -> None:
        self._numbers: dict[frozenset[Bond], int] = {}

    def text(self, position: int, site: Site) -> str:
        link = site.link
        if isinstance(link, Bond):
            ends = frozenset((link, Bond(position, site.name)))
            return str(self._numbers.setdefault(ends, len(self._numbers) + 1))
        if isinstance(link, BoundTo):
            return f"{link.site}.{link.type}"
        return "#" if link is None else link.value


def counter_text(interval: Interval) -> str:
    low, high = interval
    if low == high:
        return f"={int(low)}"
    return " ".join(f"{sign}{int(end)}" for sign, end in ((">=", low), ("<=", high)) if math.isfinite(end))


def site_text(site: Site, position: int, labels: BondLabels) -> str:
    inner = site.state if site.counter is None else counter_text(site.counter)
    link = "" if site.link is None else f"[{labels.text(position, site)}]"
    return f"{site.name}{{{inner}}}{link}" if inner else site.name + link


def agent_text(agent: Agent, position: int, labels: BondLabels) -> str:
    return f"{agent.type}({' '.join(site_text(site, position, labels) for site in agent.sites)})"
