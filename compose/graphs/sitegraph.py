"""Site graphs: agents whose sites may carry a link, an internal state or a counter.

One class serves for patterns and for mixtures. What a site leaves as `None` is not tested, and a mixture is a site
graph that leaves nothing out.
"""

from __future__ import annotations

import enum
import functools
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from compose.base.display import Displayed
from compose.base.errors import ModelError
from compose.base.values import call_repr, is_position, is_whole, list_of, number_repr, require_name, wrong_value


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
    """What is known of one site. `counter` is the closed interval in which its value lies.

    An `Agent` also takes a whole number for a counter, as the interval that holds only that.
    """

    name: str
    link: Link | None = None
    state: str | None = None
    counter: Interval | None = None

    @property
    def is_blank(self) -> bool:
        return self.link is None and self.state is None and self.counter in (None, ANY_VALUE)

    def __repr__(self) -> str:
        text = call_repr("Site", self.name, link=self.link, state=self.state)
        if not isinstance(self.counter, tuple):
            return text if self.counter is None else f"{text[:-1]}, counter={self.counter!r})"
        return f"{text[:-1]}, counter=({', '.join(map(number_repr, self.counter))}))"


def _checked_site(site: Site) -> Site:
    require_name(site.name, "the name of a site")
    if site.state is not None:
        require_name(site.state, f"the state of site {site.name}")
    if site.link is not None and not _is_link(site.link):
        wanted = "FREE, BOUND, BoundTo(type, site) or Bond(position, site)"
        raise wrong_value(f"the link of site {site.name}", wanted, site.link)
    if site.counter is None:
        return site
    if site.link is not None or site.state is not None:
        raise ModelError(f"site {site.name} is a counter, so it has no link or state")
    return site._replace(counter=_interval(site.name, site.counter))


def _is_link(link: object) -> bool:
    if isinstance(link, Bond):
        return is_whole(link.agent) and isinstance(link.site, str)
    if isinstance(link, BoundTo):
        return isinstance(link.type, str) and isinstance(link.site, str)
    return isinstance(link, Stub)


def _interval(name: str, counter: Any) -> Interval:
    ends = counter if isinstance(counter, tuple | list) else (counter, counter)
    if len(ends) != 2 or not (_is_bound(ends[0], -math.inf) and _is_bound(ends[1], math.inf)):
        raise wrong_value(f"counter {name}", "a whole number, or a pair (least, greatest)", counter)
    low, high = (end if math.isinf(end) else int(end) for end in ends)
    return low, high


def _is_bound(end: Any, unbounded: float) -> bool:
    return is_whole(end) or (isinstance(end, numbers.Real) and (end == unbounded or float(end).is_integer()))


def _informative(sites: Iterable[Site]) -> tuple[Site, ...]:
    return tuple(sorted((site for site in sites if not site.is_blank), key=lambda site: site.name))


@attrs.frozen(init=False, repr=False)
class Agent:
    """An agent of a type, with what is known of its sites. These are kept in order of name."""

    type: str
    sites: tuple[Site, ...] = attrs.field(converter=_informative)

    def __init__(self, type: str, sites: Iterable[Site] = ()) -> None:
        require_name(type, "the type of an agent")
        by_name: dict[str, Site] = {}
        for site in map(_checked_site, list_of(sites, Site, f"the sites of agent {type}")):
            if site.name in by_name:
                raise ModelError(f"site {site.name} appears twice in agent {type}")
            by_name[site.name] = site
        self.__attrs_init__(type, by_name.values())

    @classmethod
    def unchecked(cls, type: str, sites: Iterable[Site]) -> Agent:
        """For the constructions, whose results are right if their arguments are."""
        agent = cls.__new__(cls)
        agent.__attrs_init__(type, sites)
        return agent

    def __repr__(self) -> str:
        return call_repr("Agent", self.type, list(self.sites)) if self.sites else call_repr("Agent", self.type)

    def __hash__(self) -> int:
        return self._hash

    @functools.cached_property
    def _hash(self) -> int:
        return hash((self.type, self.sites))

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
        return Agent.unchecked(self.type, (site._replace(link=moved(site.link, position)) for site in self.sites))


def moved(link: Link | None, position: Mapping[int, int] | Sequence[int]) -> Link | None:
    return Bond(position[link.agent], link.site) if isinstance(link, Bond) else link


def _check_bonds(agents: Sequence[Agent]) -> None:
    for position, agent in enumerate(agents):
        for name, bond in agent.bonds():
            if fault := _bond_fault(agents, Bond(position, name), bond):
                raise ModelError(f"site {name} of agent {position} ({agent.type}) {fault}")


def _bond_fault(agents: Sequence[Agent], end: Bond, other: Bond) -> str | None:
    if not is_position(other.agent, len(agents)):
        return f"is bonded to agent {other.agent}, but the positions are 0 to {len(agents) - 1}"
    if other == end:
        return "is bonded to itself"
    if agents[other.agent].site(other.site).link != end:
        return f"has half a bond: site {other.site} of agent {other.agent} needs {end}"
    return None


@attrs.frozen(init=False, repr=False)
class SiteGraph(Displayed):
    """Agents by position, with each bond written at both of its ends.

    >>> print(SiteGraph([Agent("A", [Site("x", Bond(1, "y"), "p")]), Agent("B", [Site("y", Bond(0, "x"))])]))
    A(x{p}[1]), B(y[1])
    """

    agents: tuple[Agent, ...]

    def __init__(self, agents: Iterable[Agent] = ()) -> None:
        self.__attrs_init__(list_of(agents, Agent, "the agents of a site graph"))
        _check_bonds(self.agents)

    @classmethod
    def unchecked(cls, agents: Iterable[Agent]) -> SiteGraph:
        """For the constructions, whose results are right if their arguments are."""
        graph = cls.__new__(cls)
        graph.__attrs_init__(tuple(agents))
        return graph

    def __repr__(self) -> str:
        return call_repr("SiteGraph", list(self.agents))

    def __hash__(self) -> int:
        return self._hash

    @functools.cached_property
    def _hash(self) -> int:
        return hash(self.agents)

    def __len__(self) -> int:
        return len(self.agents)

    def __getitem__(self, position: int) -> Agent:
        return self.agents[position]

    def __iter__(self) -> Iterator[Agent]:
        return iter(self.agents)

    def __str__(self) -> str:
        labels = BondLabels()
        return ", ".join(agent_text(agent, position, labels) for position, agent in enumerate(self))

    def reach(self, root: int) -> list[int]:
        """The component of `root`, breadth first with sites in order of name."""
        order = [root]
        seen = {root}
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
        frontier = set(sources)
        goal = set(targets)
        steps = 0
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
        return SiteGraph.unchecked(self.agents[old].relinked(position) for old in positions)


def disjoint_union(graphs: Iterable[SiteGraph]) -> SiteGraph:
    agents: list[Agent] = []
    for graph in graphs:
        shifted = range(len(agents), len(agents) + len(graph))
        agents += [agent.relinked(shifted) for agent in graph]
    return SiteGraph.unchecked(agents)


class Draft:
    """A site graph under construction."""

    def __init__(self, start: Iterable[Agent] = ()) -> None:
        self.agents = list(start)

    def add(self, agent_type: str) -> int:
        self.agents.append(Agent.unchecked(agent_type, ()))
        return len(self.agents) - 1

    def set(self, position: int, site: str, **fields: Any) -> None:
        agent = self.agents[position]
        others = [other for other in agent.sites if other.name != site]
        self.agents[position] = Agent.unchecked(agent.type, [*others, agent.site(site)._replace(**fields)])

    def bind(self, one: Bond, other: Bond) -> None:
        self.set(one.agent, one.site, link=other)
        self.set(other.agent, other.site, link=one)

    def graph(self) -> SiteGraph:
        return SiteGraph.unchecked(self.agents)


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
