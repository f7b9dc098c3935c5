"""Signatures: the type graphs over which site graphs are typed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

import attrs

from compose.base.errors import ModelError, Place, suggestion
from compose.graphs.expressions import Expr, Number
from compose.graphs.sitegraph import FREE, Agent, Bond, BoundTo, Site, SiteGraph

BondType = frozenset[BoundTo]


@attrs.frozen
class Range:
    """The bounds of a counter, as the port `owner` declares them."""

    low: Expr
    high: Expr
    owner: str = attrs.field(default="", eq=False, repr=False)
    place: Place | None = attrs.field(default=None, eq=False, repr=False)

    def __str__(self) -> str:
        return f"={self.low} / += {self.high}"


def _strings(values: Iterable[str]) -> tuple[str, ...]:
    return tuple(values)


@attrs.frozen
class SiteType:
    """A site with its internal states, or a counter with its range.

    Gluing collects what each module declares, so `defaults` and `ranges` can hold several entries; closing requires
    them to agree. An inferred signature declares no default.
    """

    states: tuple[str, ...] = attrs.field(default=(), converter=_strings)
    ranges: tuple[Range, ...] = ()
    defaults: tuple[str, ...] = attrs.field(default=attrs.Factory(lambda self: self.states[:1], takes_self=True))

    @classmethod
    def counter(cls, low: int, high: int) -> SiteType:
        return cls(ranges=(Range(Number(low), Number(high)),))

    @property
    def is_counter(self) -> bool:
        return bool(self.ranges)

    @property
    def default_state(self) -> str | None:
        return next(iter(self.defaults or self.states), None)

    @property
    def bounds(self) -> tuple[int, int]:
        """A counter's least and greatest values. Closing makes them numbers."""
        low, high = self.ranges[0].low, self.ranges[0].high
        if not (isinstance(low, Number) and isinstance(high, Number)):
            raise ModelError(f"the counter range {self.ranges[0]} has no value until the model is closed")
        return int(low.value), int(high.value)

    def text(self, name: str) -> str:
        states = sorted(self.states, key=lambda state: state != self.default_state)
        inner = str(self.ranges[0]) if self.ranges else " ".join(states)
        return f"{name}{{{inner}}}" if inner else name


@attrs.frozen
class Signature:
    """Agent types with their sites, the bonds allowed between sites, and tokens."""

    agents: Mapping[str, Mapping[str, SiteType]] = attrs.field(factory=dict)
    bonds: frozenset[BondType] = frozenset()
    tokens: tuple[str, ...] = ()

    def __str__(self) -> str:
        return ", ".join([*map(self.agent_text, self.agents), *self.tokens])

    def agent_text(self, name: str) -> str:
        return f"{name}({' '.join(kind.text(site) for site, kind in self.agents[name].items())})"

    def sites(self) -> Iterator[tuple[str, str, SiteType]]:
        for agent, sites in self.agents.items():
            for site, kind in sites.items():
                yield agent, site, kind

    def partners(self) -> dict[BoundTo, list[BoundTo]]:
        """For each site that can be bonded, the sites it can be bonded to, in order of name."""
        found: dict[BoundTo, list[BoundTo]] = {}
        for ends in sorted(sorted(bond) for bond in self.bonds):
            for end, other in {ends[0]: ends[-1], ends[-1]: ends[0]}.items():
                found.setdefault(end, []).append(other)
        return found

    def with_site(self, agent: str, site: str, kind: SiteType) -> Signature:
        return attrs.evolve(self, agents={**self.agents, agent: {**self.agents[agent], site: kind}})

    def allowing(self, graphs: Iterable[SiteGraph]) -> Signature:
        """This signature, with every bond allowed that the graphs use."""
        return attrs.evolve(self, bonds=self.bonds | {bond for graph in graphs for bond in bond_types(graph)})

    def check(self, graph: SiteGraph, place: Place | None = None) -> None:
        """Require that sending each agent to its type is a morphism from `graph` into this type graph."""
        for agent in graph:
            self.check_agent(agent.type, place)
            for site in agent.sites:
                self.check_site(agent.type, site, place)
        for bond in bond_types(graph):
            if bond not in self.bonds:
                ends = sorted(bond)
                raise ModelError(
                    f"the signature allows no bond between site {ends[0].site} of {ends[0].type} "
                    f"and site {ends[-1].site} of {ends[-1].type}",
                    place,
                )

    def check_agent(self, name: str, place: Place | None = None) -> None:
        if name not in self.agents:
            raise ModelError(f"agent {name} is not declared{suggestion(name, self.agents)}", place)

    def check_token(self, name: str, place: Place | None = None) -> None:
        if name not in self.tokens:
            raise ModelError(f"token {name} is not declared{suggestion(name, self.tokens)}", place)

    def check_site(self, agent: str, site: Site, place: Place | None = None) -> None:
        self.check_agent(agent, place)
        sites = self.agents[agent]
        if site.name not in sites:
            known = f" (it has {', '.join(sites) or 'none'})"
            raise ModelError(f"agent {agent} has no site '{site.name}'{known}{suggestion(site.name, sites)}", place)
        kind, subject = sites[site.name], f"site {site.name} of agent {agent}"
        if kind.is_counter and (site.link is not None or site.state is not None):
            raise ModelError(f"{subject} is a counter, so it has no link or state", place)
        if site.counter is not None and not kind.is_counter:
            raise ModelError(f"{subject} is not a counter", place)
        if site.state is not None and site.state not in kind.states:
            known = f" (it has {', '.join(kind.states) or 'none'})"
            raise ModelError(
                f"{subject} has no state '{site.state}'{known}{suggestion(site.state, kind.states)}", place
            )
        if isinstance(site.link, BoundTo):
            self.check_site(site.link.type, Site(site.link.site, FREE), place)

    def completed(self, agent: Agent) -> Agent:
        """The agent with defaults for all that it leaves out: free, the first state, the least value."""
        sites = []
        for name, kind in self.agents[agent.type].items():
            given = agent.site(name)
            if kind.is_counter:
                sites.append(Site(name, counter=given.counter or (kind.bounds[0],) * 2))
            else:
                sites.append(Site(name, given.link or FREE, given.state or kind.default_state))
        return Agent(agent.type, sites)


def bond_types(graph: SiteGraph) -> Iterator[BondType]:
    for agent in graph:
        for site in agent.sites:
            if isinstance(site.link, Bond):
                yield frozenset((BoundTo(agent.type, site.name), BoundTo(graph[site.link.agent].type, site.link.site)))
            elif isinstance(site.link, BoundTo):
                yield frozenset((BoundTo(agent.type, site.name), site.link))
