"""Isomorphism of models: a change of names that turns one into the other.

The search matches the two models' facts as labelled graphs. What it finds is then checked apart from it, by carrying
the first model along the new names and comparing canonical forms.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Literal

import attrs

from compose.algebra.compare.events import role_keys, with_roles_renamed, without_unused_events
from compose.algebra.compare.facts import ROLE_MARK, Fact, facts, normal_form, port_facts
from compose.base.errors import ModelError, UsageError
from compose.graphs.matching import GraphPair, matchings
from compose.graphs.sitegraph import Bond, BoundTo, Site, SiteGraph
from compose.model.closing.closing import close
from compose.model.closing.spelt_out import spelt_out
from compose.model.model import Model
from compose.signatures.renaming import Key, Renaming

Ports = bool | Literal["exact"]
_DEAD_ENDS = 20_000


@attrs.frozen
class Isomorphism:
    """A witness. `names` gives the target's name for each thing that the source names otherwise.

    Its keys are ("agent", A), ("site", A, x), ("state", A, x, p), ("token", t), ("variable", k), ("observable", o),
    ("event", e), ("role", e, r) and ("port", p), all in the source's names.
    """

    source: Model = attrs.field(repr=False)
    target: Model = attrs.field(repr=False)
    names: dict[Key, str] = attrs.field(factory=dict)
    ports: Ports = True

    @property
    def is_valid(self) -> bool:
        """Whether these names really turn the source into the target."""
        renaming = Renaming(self.names)
        source, target = (without_unused_events(model, self.ports == "exact") for model in (self.source, self.target))
        keys = set(_keys(source))
        if len({(key[:-1], renaming.name(*key)) for key in keys}) < len(keys):
            return False
        carried = with_roles_renamed(source, renaming).carried(renaming)
        carried = attrs.evolve(
            carried,
            ports={renaming.name("port", name): port for name, port in carried.ports.items()},
            inputs=tuple(renaming.name("port", name) for name in carried.inputs),
            outputs=tuple(renaming.name("port", name) for name in carried.outputs),
        )
        return normal_form(_facts(carried, self.ports)) == normal_form(_facts(target, self.ports))


def isomorphism(a: Model, b: Model, ports: Ports = True, *, closed: bool = False) -> Isomorphism | None:
    """A witness that the models differ only in names and in the order of statements and agents, or `None`.

    A module's interventions must keep their order where they can fall due together and do not commute.
    Each input and output of `a` must go to the one in the same position of `b`, unless `ports` is false. With
    `ports="exact"` the two must also use the same names within each port, so that either glues where the other does.
    An event or a role that nothing rides on or counts makes no difference, unless ports are exact and one lists it.
    Formulas are compared as written: `2 * k` is not `k + k`. With `closed`, both are first closed, which spells out
    defaults, histograms and rate functions and drops the ports, as exporting does.
    """
    if not (isinstance(a, Model) and isinstance(b, Model)):
        raise UsageError("only models can be compared; read each with compose.load")
    if ports not in (True, False, "exact"):
        raise UsageError(f'ports must be True, False or "exact", not {ports!r}')
    if closed:
        a, b = spelt_out(close(a)), spelt_out(close(b))
    unchanged = Isomorphism(a, b, {}, ports)
    first, second = (without_unused_events(model, ports == "exact") for model in (a, b))
    if set(_keys(first)) == set(_keys(second)) and unchanged.is_valid:
        return unchanged
    pair = GraphPair()
    ours = _Encoder(pair).add(_facts(first, ports))
    pair.start_second()
    keys = ours | _Encoder(pair).add(_facts(second, ports))

    def same_name(one: int, other: int) -> bool:
        return keys[one][-1] == keys[other][-1]

    for tried, images in enumerate(matchings(pair, list(ours), same_name)):
        if images is not None:
            names = {keys[one]: keys[other][-1] for one, other in images.items() if not same_name(one, other)}
            witness = Isomorphism(a, b, names, ports)
            if witness.is_valid:
                return witness
        if tried >= _DEAD_ENDS:
            raise ModelError(f"'{a.name}' and '{b.name}' are too symmetric to compare: {_DEAD_ENDS:,} tries failed")
    return None


def _keys(model: Model) -> Iterator[Key]:
    yield from model.keys()
    yield from (("state", agent, site, state) for agent, site, kind in model.signature.sites() for state in kind.states)
    yield from role_keys(model)
    yield from (("port", name) for name in model.ports)


def _facts(model: Model, ports: Ports) -> Iterator[Fact]:
    yield from facts(model)
    if ports:
        yield from port_facts(model, exact=ports == "exact")


class _Encoder:
    """Adds a node for each fact and name, and for each agent and site that a fact's graphs hold."""

    def __init__(self, pair: GraphPair) -> None:
        self.pair = pair
        self.nodes: dict[Key, int] = {}

    def add(self, found: Iterable[Fact]) -> dict[int, Key]:
        for statement, mentions in found:
            fact = self.pair.add(("fact", statement))
            for hole, item in enumerate(mentions):
                nodes = self._agents(item) if isinstance(item, SiteGraph) else [self._name(*item)]
                for node in nodes:
                    self.pair.link(fact, hole, node)
        return {node: key for key, node in self.nodes.items()}

    def _name(self, *key: str) -> int:
        if key not in self.nodes:
            self.nodes[key] = self.pair.add(("name", key[0]))
        return self.nodes[key]

    def _agents(self, graph: SiteGraph) -> list[int]:
        sizes = {position: len(component) for component in graph.components() for position in component}
        agents, sites = [], {}
        for position, agent in enumerate(graph):
            agents.append(self.pair.add(("agent", sizes[position])))
            if agent.type:
                self.pair.link(agents[-1], "type", self._name("agent", agent.type))
            for site in agent.sites:
                sites[position, site.name] = self._site(agent.type, site)
                self.pair.link(agents[-1], "has", sites[position, site.name])
        for position, agent in enumerate(graph):
            for name, partner in agent.bonds():
                self.pair.link(sites[position, name], "bond", sites[partner])
        return agents

    def _site(self, agent: str, site: Site) -> int:
        mark, name = site.name[0], site.name[1:]
        node = self.pair.add(("site", mark, None if isinstance(site.link, Bond | BoundTo) else site.link, site.counter))
        if mark == ROLE_MARK:
            event, _, role = name.rpartition(" ")
            self.pair.link(node, "type", self._name("role", event, role) if role else self._name("event", event))
            return node
        if name:
            self.pair.link(node, "type", self._name("site", agent, name))
        if name and site.state is not None:
            self.pair.link(node, "state", self._name("state", agent, name, site.state))
        if isinstance(site.link, BoundTo):
            self.pair.link(node, "partner", self._name("site", *site.link))
        return node
