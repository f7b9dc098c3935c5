"""Site graphs, signatures, spans and rules as networkx multigraphs, and back.

| `graph["kind"]` | nodes                                       | edges                                       |
|-----------------|---------------------------------------------|---------------------------------------------|
| "site graph"    | agents: `type`, `states`, `counters`, `links` | bonds: `ends`, two pairs of node and site |
| "signature"     | agent types: `sites`                        | allowed bonds: `ends`                       |
| "span", "rule"  | the agents of L, K and R, each with its `side` | their bonds, and `leg` from K to L and R |
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from typing import TYPE_CHECKING, Any

from compose.base.errors import ModelError, UsageError, suggestion
from compose.base.values import wrong_value
from compose.graphs.embeddings import Embedding
from compose.graphs.sitegraph import Agent, Bond, Site, SiteGraph
from compose.rules.rule import Rule
from compose.rules.span import Span
from compose.signatures.signature import Signature

if TYPE_CHECKING:
    import networkx as nx

Value = SiteGraph | Signature | Span | Rule
_SIDES = ("left", "context", "right")
_AGENT_PARTS = ("type", "states", "counters", "links")
_RULE_PARTS = ("formula", "name", "reads", "steps", "tokens", "unary", "horizon", "path", "events", "roles")


def to_networkx(value: Value) -> nx.MultiGraph:
    """A site graph, a signature, a span or a rule as a `MultiGraph`, from which `from_networkx` gives it back."""
    import networkx as nx

    network = nx.MultiGraph()
    if isinstance(value, SiteGraph):
        network.graph["kind"] = "site graph"
        _add_graph(network, value, list(range(len(value))))
    elif isinstance(value, Signature):
        network.graph.update(kind="signature", tokens=value.tokens)
        _add_signature(network, value)
    elif isinstance(value, Span):
        network.graph["kind"] = "span"
        _add_span(network, value)
    elif isinstance(value, Rule):
        network.graph.update({part: getattr(value, part) for part in _RULE_PARTS}, kind="rule")
        _add_span(network, value.span)
    else:
        raise wrong_value("what becomes a networkx graph", "a site graph, a signature, a span or a rule", value)
    return network


def _add_graph(network: nx.MultiGraph, graph: SiteGraph, nodes: list[Any], **more: str) -> None:
    for node, agent in zip(nodes, graph, strict=True):
        states = {site.name: site.state for site in agent.sites if site.state is not None}
        counters = {site.name: _counter_value(site.counter) for site in agent.sites if site.counter is not None}
        links = {site.name: site.link for site in agent.sites if not isinstance(site.link, Bond | None)}
        network.add_node(node, type=agent.type, states=states, counters=counters, links=links, **more)
    for position, agent in enumerate(graph):
        for site, bond in agent.bonds():
            if (position, site) < bond:
                one, other = nodes[position], nodes[bond.agent]
                network.add_edge(one, other, ends=((one, site), (other, bond.site)))


def _counter_value(interval: tuple[float, float]) -> Any:
    return interval[0] if interval[0] == interval[1] else interval


def _add_signature(network: nx.MultiGraph, signature: Signature) -> None:
    for agent, sites in signature.agents.items():
        network.add_node(agent, sites=dict(sites))
    for first, second in sorted((min(bond), max(bond)) for bond in signature.bonds):
        network.add_edge(first.type, second.type, ends=(tuple(first), tuple(second)))


def _add_span(network: nx.MultiGraph, span: Span) -> None:
    for side in _SIDES:
        graph = getattr(span, side)
        _add_graph(network, graph, [(side, position) for position in range(len(graph))], side=side)
    for side, leg in (("left", span.to_left), ("right", span.to_right)):
        for position, image in enumerate(leg.images):
            network.add_edge(("context", position), (side, image), leg=side)


def from_networkx(network: nx.Graph, kind: str | None = None) -> Any:
    """The "site graph", "signature", "span" or "rule" that a networkx graph describes, as `to_networkx` writes them.

    `kind` defaults to the graph's own attribute, and then to "site graph". Nodes may have any labels, and agents take
    their order. Attributes of your own, such as positions for drawing, are not read.
    """
    import networkx as nx

    if not isinstance(network, nx.Graph):
        raise wrong_value("the graph", "a networkx graph", network)
    kind = kind or network.graph.get("kind", "site graph")
    if kind == "site graph":
        return _read_graph(network, list(network))
    if kind == "signature":
        return _read_signature(network)
    if kind == "span":
        return _read_span(network)
    if kind == "rule":
        return Rule(_read_span(network), **{part: network.graph[part] for part in _RULE_PARTS if part in network.graph})
    raise wrong_value("the kind", '"site graph", "signature", "span" or "rule"', kind)


def _attributes(network: nx.Graph, node: Hashable, known: Collection[str]) -> Mapping[str, Any]:
    given = network.nodes[node]
    for name in given:
        if name not in known and (hint := suggestion(str(name), known)):
            raise UsageError(f"node {node!r} has the attribute {name!r}, which would not be read{hint}")
    return given


def _ends(one: Hashable, other: Hashable, attributes: Mapping[str, Any]) -> list[tuple[Any, str]]:
    ends = attributes.get("ends")
    try:
        (first, first_site), (second, second_site) = ends  # type: ignore[misc]
        fits = {first, second} == {one, other} and isinstance(first_site, str) and isinstance(second_site, str)
    except (TypeError, ValueError):
        fits = False
    if not fits:
        raise wrong_value(f"the `ends` of edge {(one, other)}", f"(({one!r}, site), ({other!r}, site))", ends)
    return [(first, first_site), (second, second_site)]


def _read_graph(network: nx.Graph, nodes: list[Any]) -> SiteGraph:
    position = {node: index for index, node in enumerate(nodes)}
    bonds: dict[Any, dict[str, Bond]] = {node: {} for node in nodes}
    for one, other, attributes in network.subgraph(nodes).edges(data=True):
        ends = _ends(one, other, attributes)
        for (node, site), (partner, partner_site) in (ends, ends[::-1]):
            bond = Bond(position[partner], partner_site)
            if bonds[node].setdefault(site, bond) != bond:
                raise ModelError(f"site {site} of node {node!r} has two bonds")
    return SiteGraph(_read_agent(node, _attributes(network, node, _AGENT_PARTS), bonds[node]) for node in nodes)


def _read_agent(node: Hashable, attributes: Mapping[str, Any], bonds: Mapping[str, Bond]) -> Agent:
    if "type" not in attributes:
        raise UsageError(f"node {node!r} needs the attribute 'type', the name of its agent")
    for part in _AGENT_PARTS[1:]:
        if not isinstance(attributes.get(part, {}), Mapping):
            raise wrong_value(f"the {part} of node {node!r}", "a dict by site", attributes[part])
    states, counters, links = (attributes.get(part, {}) for part in _AGENT_PARTS[1:])
    for site in links.keys() & bonds.keys():
        raise ModelError(f"site {site} of node {node!r} has both a bond and the link {links[site]!r}")
    links = {**links, **bonds}
    names = {**states, **counters, **links}
    return Agent(attributes["type"], [Site(n, links.get(n), states.get(n), counters.get(n)) for n in names])


def _read_signature(network: nx.Graph) -> Signature:
    agents = {node: _attributes(network, node, ["sites"]).get("sites", {}) for node in network}
    bonds = [_ends(*edge) for edge in network.edges(data=True)]
    return Signature(agents, bonds, network.graph.get("tokens", ()))


def _read_span(network: nx.Graph) -> Span:
    side_of = dict(network.nodes(data="side"))
    for node, side in side_of.items():
        if side not in _SIDES:
            raise wrong_value(f"the side of node {node!r}", '"left", "context" or "right"', side)
    for one, other in network.edges():
        if {side_of[one], side_of[other]} == {"left", "right"}:
            raise ModelError(f"edge {(one, other)} joins the left side to the right; they meet only in the context")
    nodes = {side: [node for node in network if side_of[node] == side] for side in _SIDES}
    context = _read_graph(network, nodes["context"])
    undirected = network.to_undirected(as_view=True)

    def leg(side: str) -> Embedding:
        images = []
        for node in nodes["context"]:
            found = [other for other in undirected[node] if side_of[other] == side]
            if len(found) != 1:
                raise ModelError(f"node {node!r} of the context needs one edge to the {side}, but has {len(found)}")
            images.append(nodes[side].index(found[0]))
        return Embedding(context, _read_graph(network, nodes[side]), images)

    return Span(leg("left"), leg("right"))
