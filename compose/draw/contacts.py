"""The contact map: each agent type with all its sites and states, and every bond that is allowed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from compose.analysis.influence import contact_map
from compose.draw.cards import Card, CardRow, badge, node_for
from compose.draw.layout import End, arrange
from compose.draw.rendering import check_count
from compose.draw.scene import INK, MUTED, Scene, paragraph, text, titled
from compose.draw.sitegraphs import MOST_AGENTS, MOST_SITES, bond_shapes, card_shapes, tints
from compose.model.model import Model
from compose.signatures.signature import SiteType

MOST_BONDS = 300

_MOST_STATES = 6


def contact_scene(model: Model) -> Scene:
    graph = contact_map(model)
    sites = dict(graph.nodes(data="sites"))
    check_count(len(graph), MOST_AGENTS, "agents")
    check_count(sum(map(len, sites.values())), MOST_SITES, "sites")
    check_count(graph.number_of_edges(), MOST_BONDS, "bonds")
    tint = tints(graph)
    cards = [_card(agent, tint[agent], sites[agent], modules) for agent, modules in graph.nodes(data="modules")]
    ends = {(agent, site): End(node, row) for node, agent in enumerate(graph) for row, site in enumerate(sites[agent])}
    edges = [(ends[one], ends[other]) for _, _, (one, other) in graph.edges(data="ends")]
    layout = arrange([node_for([card]) for card in cards], edges)
    shapes = (*card_shapes(layout, dict(enumerate(cards))), *bond_shapes(layout, dict.fromkeys(edges, INK)))
    body = Scene(shapes, layout.size) if cards else text("no agents", colour=MUTED)
    tokens = ", ".join(model.signature.tokens)
    return titled(model.name, "contact map", body, paragraph(f"tokens: {tokens}" if tokens else ""))


def _card(agent: str, tint: str, sites: Mapping[str, SiteType], modules: Sequence[str]) -> Card:
    rows = tuple(CardRow(name, _badges(kind)) for name, kind in sites.items())
    return Card(agent, tint, rows, paragraph(f"in {', '.join(modules)}" if modules else "", 26, 8, lines=3))


def _badges(kind: SiteType) -> tuple[Scene, ...]:
    if kind.is_counter:
        return (badge(f"{kind.ranges[0].low} … {kind.ranges[0].high}"),)
    if len(kind.states) <= _MOST_STATES:
        return tuple(map(badge, kind.states))
    shown = kind.states[: _MOST_STATES - 2]
    return (*map(badge, shown), text(f"and {len(kind.states) - len(shown):,} more", 9, MUTED))
