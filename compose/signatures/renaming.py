"""Changes of name, and their action on typed things. A morphism of signatures acts through one."""

from __future__ import annotations

from collections.abc import Mapping

import attrs

from compose.expressions.trees import Amount, Call, Count, Expr, Name, Read
from compose.graphs.sitegraph import Agent, Bond, BoundTo, Link, Site, SiteGraph
from compose.signatures.signature import BondType, Signature, SiteType

Key = tuple[str, ...]
"""A thing that has a name: ("agent", A), ("site", A, x), ("state", A, x, p), ("token", t), ("variable", k),
("observable", o) or ("event", e)."""


@attrs.frozen
class Renaming:
    """New names by key. A site's or a state's key uses the old names of its owners. What is left out stays."""

    names: Mapping[Key, str] = attrs.field(factory=dict)

    def name(self, *key: str) -> str:
        return self.names.get(key, key[-1])

    def key(self, key: Key) -> Key:
        kind, *path = key
        owners = ("agent", "site", "state") if kind in ("site", "state") else (kind,)
        return (kind, *(self.name(owners[depth], *path[: depth + 1]) for depth in range(len(path))))

    def then(self, other: Renaming, keys: list[Key]) -> Renaming:
        """The composite morphism, on a source that has these keys."""
        return Renaming({key: other.key(self.key(key))[-1] for key in keys})

    def end(self, end: BoundTo) -> BoundTo:
        return BoundTo(self.name("agent", end.type), self.name("site", end.type, end.site))

    def bond_type(self, bond: BondType) -> BondType:
        return frozenset(map(self.end, bond))

    def graph(self, graph: SiteGraph) -> SiteGraph:
        return SiteGraph.unchecked(self._agent(agent, graph) for agent in graph)

    def _agent(self, agent: Agent, graph: SiteGraph) -> Agent:
        sites = (self._site(agent.type, site, graph) for site in agent.sites)
        return Agent.unchecked(self.name("agent", agent.type), sites)

    def _site(self, agent: str, site: Site, graph: SiteGraph) -> Site:
        state = site.state and self.name("state", agent, site.name, site.state)
        return Site(self.name("site", agent, site.name), self._link(site.link, graph), state, site.counter)

    def _link(self, link: Link | None, graph: SiteGraph) -> Link | None:
        if isinstance(link, Bond):
            return Bond(link.agent, self.name("site", graph[link.agent].type, link.site))
        return self.end(link) if isinstance(link, BoundTo) else link

    def reads(self, reads: tuple[Read, ...], graph: SiteGraph) -> tuple[Read, ...]:
        return tuple(read._replace(site=self.name("site", graph[read.agent].type, read.site)) for read in reads)

    def site_type(self, agent: str, site: str, kind: SiteType) -> SiteType:
        return SiteType(
            [self.name("state", agent, site, state) for state in kind.states],
            tuple(attrs.evolve(r, low=self.expression(r.low), high=self.expression(r.high)) for r in kind.ranges),
            tuple(self.name("state", agent, site, state) for state in kind.defaults),
        )

    def signature(self, signature: Signature) -> Signature:
        """The image of a signature. Agents that merge pool their sites."""
        agents: dict[str, dict[str, SiteType]] = {self.name("agent", agent): {} for agent in signature.agents}
        for agent, site, kind in signature.sites():
            agents[self.name("agent", agent)][self.name("site", agent, site)] = self.site_type(agent, site, kind)
        tokens = dict.fromkeys(self.name("token", token) for token in signature.tokens)
        return Signature.unchecked(agents, frozenset(map(self.bond_type, signature.bonds)), tuple(tokens))

    def expression(self, expression: Expr) -> Expr:
        return expression.transformed(self._node)

    def _node(self, node: Expr) -> Expr:
        if isinstance(node, Name):
            return Name(self.name("variable", node.name), node.place)
        if isinstance(node, Call):
            return Call(self.name("variable", node.name), node.operands, node.place)
        if isinstance(node, Count):
            return Count(self.graph(node.pattern), self.reads(node.reads, node.pattern))
        return Amount(self.name("token", node.token)) if isinstance(node, Amount) else node
