"""Signatures: the type graphs over which site graphs are typed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs

from compose.base.errors import ModelError, Place, suggestion
from compose.base.values import call_repr, is_whole, list_of, listed, require_name, wrong_value
from compose.expressions.trees import Expr, Number
from compose.graphs.sitegraph import FREE, Agent, Bond, BoundTo, Site, SiteGraph

BondType = frozenset[BoundTo]


@attrs.frozen
class Range:
    """The bounds of a counter, as the port `owner` declares them."""

    low: Expr
    high: Expr
    owner: str = attrs.field(default="", eq=False, repr=False)
    place: Place | None = attrs.field(default=None, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        list_of((self.low, self.high), Expr, "the bounds of a Range")

    def __str__(self) -> str:
        return f"={self.low} / += {self.high}"


def _strings(values: Iterable[str]) -> tuple[str, ...]:
    return list_of(values, str, "the states of a site")


def _ranges(values: Iterable[Range]) -> tuple[Range, ...]:
    return list_of(values, Range, "the ranges of a counter")


@attrs.frozen(repr=False)
class SiteType:
    """A site with its internal states, or a counter with its range.

    Gluing collects what each module declares, so `defaults` and `ranges` can hold several entries; closing requires
    them to agree. An inferred signature declares no default.
    """

    states: tuple[str, ...] = attrs.field(default=(), converter=_strings)
    ranges: tuple[Range, ...] = attrs.field(default=(), converter=_ranges)
    defaults: tuple[str, ...] = attrs.field(
        default=attrs.Factory(lambda self: self.states[:1], takes_self=True), converter=_strings
    )

    def __repr__(self) -> str:
        text = call_repr("SiteType", list(self.states), ranges=list(self.ranges))
        return text if self.defaults == self.states[:1] else f"{text[:-1]}, defaults={list(self.defaults)!r})"

    @classmethod
    def counter(cls, low: int, high: int) -> SiteType:
        """A counter with the values from `low` to `high`."""
        if not (is_whole(low) and is_whole(high) and low <= high):
            raise wrong_value("the bounds of a counter", "whole numbers, the least first", (low, high))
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


def _site_types(agent: str, sites: Mapping[str, Any]) -> dict[str, SiteType]:
    require_name(agent, "the type of an agent")
    if not isinstance(sites, Mapping):
        raise wrong_value(f"the sites of agent {agent}", 'a dict, as in {"x": ["u", "p"], "y": []}', sites)
    return {site: _site_type(agent, site, kind) for site, kind in sites.items()}


def _site_type(agent: str, site: str, given: Any) -> SiteType:
    subject = f"site {site} of agent {agent}"
    require_name(site, f"a site of agent {agent}")
    if isinstance(given, range) and given.step == 1:
        return SiteType.counter(given.start, given.stop - 1)
    if not isinstance(given, SiteType | list | tuple):
        raise wrong_value(subject, "a list of states, a range of consecutive values or a SiteType", given)
    kind = given if isinstance(given, SiteType) else SiteType(given)
    if kind.states and kind.ranges:
        raise ModelError(f"{subject} is a counter, so it has no states")
    if "" in kind.states or len(set(kind.states)) < len(kind.states):
        raise wrong_value(f"the states of {subject}", "different names", kind.states)
    for default in kind.defaults:
        if default not in kind.states:
            raise ModelError(f"the default of {subject} is {default}, which is none of its states")
    return kind


def _bond_type(bond: Any) -> BondType:
    ends = list(bond) if isinstance(bond, tuple | list | set | frozenset) else []
    pairs = [end for end in ends if isinstance(end, tuple | list) and len(end) == 2]
    if len(ends) not in (1, 2) or pairs != ends or not all(isinstance(name, str) for end in ends for name in end):
        raise wrong_value("a bond", 'a pair of ends, as in (("A", "x"), ("B", "y"))', bond)
    return frozenset(BoundTo(*end) for end in ends)


@attrs.frozen(init=False, repr=False)
class Signature:
    """Agent types with their sites, the bonds allowed between sites, and tokens.

    A site is given as a list of states, as a `range` for a counter, or as a `SiteType`.

    >>> print(Signature({"A": {"x": ["u", "p"], "n": range(3)}}, bonds=[(("A", "x"), ("A", "x"))], tokens=["t"]))
    A(x{u p} n{=0 / += 2}), t
    """

    agents: Mapping[str, Mapping[str, SiteType]]
    bonds: frozenset[BondType]
    tokens: tuple[str, ...]

    def __init__(
        self,
        agents: Mapping[str, Mapping[str, Any]] | None = None,
        bonds: Iterable[Any] = (),
        tokens: Iterable[str] = (),
    ) -> None:
        if not isinstance(agents, Mapping | None):
            raise wrong_value("the agents of a signature", 'a dict, as in {"A": {"x": ["u", "p"]}}', agents)
        self.__attrs_init__(
            {agent: _site_types(agent, sites) for agent, sites in (agents or {}).items()},
            frozenset(map(_bond_type, listed(bonds, "the bonds"))),
            list_of(tokens, str, "the tokens"),
        )
        if "" in self.tokens or len(set(self.tokens)) < len(self.tokens):
            raise wrong_value("the tokens", "different names", self.tokens)
        for end in sorted(end for bond in self.bonds for end in bond):
            self.check_site(end.type, Site(end.site, FREE))

    @classmethod
    def unchecked(
        cls, agents: Mapping[str, Mapping[str, SiteType]], bonds: frozenset[BondType], tokens: tuple[str, ...]
    ) -> Signature:
        """For the constructions, whose results are right if their arguments are."""
        signature = cls.__new__(cls)
        signature.__attrs_init__(agents, bonds, tokens)
        return signature

    def __repr__(self) -> str:
        agents = {agent: dict(sites) for agent, sites in self.agents.items()}
        bonds = sorted((tuple(min(bond)), tuple(max(bond))) for bond in self.bonds)
        return call_repr("Signature", agents, bonds=bonds, tokens=list(self.tokens))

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
            found.setdefault(ends[0], []).append(ends[-1])
            if len(ends) == 2:
                found.setdefault(ends[1], []).append(ends[0])
        return found

    def with_site(self, agent: str, site: str, kind: SiteType) -> Signature:
        agents = {**self.agents, agent: {**self.agents[agent], site: kind}}
        return Signature.unchecked(agents, self.bonds, self.tokens)

    def allowing(self, graphs: Iterable[SiteGraph]) -> Signature:
        """This signature, with every bond allowed that the graphs use."""
        used = {bond for graph in graphs for bond in bond_types(graph)}
        return self if used <= self.bonds else Signature.unchecked(self.agents, self.bonds | used, self.tokens)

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
        kind = sites[site.name]
        subject = f"site {site.name} of agent {agent}"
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
        return Agent.unchecked(agent.type, sites)


def bond_types(graph: SiteGraph) -> Iterator[BondType]:
    for agent in graph:
        for site in agent.sites:
            if isinstance(site.link, Bond):
                yield frozenset((BoundTo(agent.type, site.name), BoundTo(graph[site.link.agent].type, site.link.site)))
            elif isinstance(site.link, BoundTo):
                yield frozenset((BoundTo(agent.type, site.name), site.link))
