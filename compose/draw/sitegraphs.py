"""Site graphs: one alone, or several that share one layout, as the three of a rule do."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import attrs

from compose.draw.cards import Card, CardRow, badge, node_for
from compose.draw.layout import MARGIN, RIGHT, Arrangement, Edge, End, arrange
from compose.draw.rendering import check_count
from compose.draw.scene import FAINT, INK, MUTED, PAPER, TINTS, Scene, Shape, above, curve, dot, legend, straight, text
from compose.graphs.sitegraph import FREE, Agent, Bond, BoundTo, Site, SiteGraph, Stub, counter_text

MOST_AGENTS = 100
MOST_SITES = 600


@attrs.frozen
class View:
    """A graph whose agent `i` stands at `places[i]` of a shared layout.

    What it has beyond `kept`, which gives agents by place, is drawn in `accent`. `counters` replaces the text of the
    counter at a place and site, and gives its colour. `roles` has the roles of agents, by place.
    """

    graph: SiteGraph
    places: Sequence[int]
    kept: Mapping[int, Agent] | None = None
    accent: str = INK
    counters: Mapping[tuple[int, str], tuple[str, str]] = attrs.field(factory=dict)
    roles: Mapping[int, str] = attrs.field(factory=dict)

    def agents(self) -> Iterator[tuple[int, Agent]]:
        return zip(self.places, self.graph, strict=True)

    def colour(self, place: int, site: str, field: str) -> str:
        if self.kept is None:
            return INK
        stays = place in self.kept and getattr(self.kept[place].site(site), field) is not None
        return INK if stays else self.accent


def tints(types: Iterable[str]) -> dict[str, str]:
    return {name: TINTS[index % len(TINTS)] for index, name in enumerate(dict.fromkeys(types))}


def graph_scene(graph: SiteGraph, types: Iterable[str] = ()) -> Scene:
    """`types` are those of the model, if there is one, so that an agent has one tint in all its pictures."""
    if not graph:
        return text("the empty site graph", colour=MUTED)
    (scene,) = view_scenes([View(graph, range(len(graph)))], types)
    return above([scene, legend(link_key([graph]), scene.width)], 12)


def view_scenes(views: Sequence[View], types: Iterable[str] = (), room: float = 520) -> list[Scene]:
    """Scenes of one size, in which a place holds its agent and that agent's sites at the same spot."""
    sites = _sites_by_place(views)
    tint = tints([*types, *(agent.type for view in views for agent in view.graph)])
    cards = [{p: _card(view, p, agent, sites[p], tint[agent.type]) for p, agent in view.agents()} for view in views]
    nodes = [node_for([own[place] for own in cards if place in own]) for place in range(len(sites))]
    bonds = [dict(_bonds(view, sites)) for view in views]
    layout = arrange(nodes, list(dict.fromkeys(edge for own in bonds for edge in own)), room)
    return [
        Scene((*card_shapes(layout, own), *bond_shapes(layout, links), *_stubs(layout, view, sites)), layout.size)
        for view, own, links in zip(views, cards, bonds, strict=True)
    ]


def _sites_by_place(views: Sequence[View]) -> dict[int, list[str]]:
    check_count(max(len(view.graph) for view in views), MOST_AGENTS, "agents")
    names: dict[int, set[str]] = {}
    for view in views:
        for place, agent in view.agents():
            names.setdefault(place, set()).update(site.name for site in agent.sites)
        for place, site in view.counters:
            names[place].add(site)
    check_count(sum(map(len, names.values())), MOST_SITES, "sites")
    return {place: sorted(own) for place, own in names.items()}


def _card(view: View, place: int, agent: Agent, sites: Sequence[str], tint: str) -> Card:
    edge = MUTED if view.kept is None or place in view.kept else view.accent
    title = f"{view.roles[place]}: {agent.type}" if place in view.roles else agent.type
    return Card(title, tint, tuple(_row(view, place, agent.site(name)) for name in sites), edge=edge)


def _row(view: View, place: int, site: Site) -> CardRow:
    badges = []
    if site.state is not None:
        badges.append(badge(site.state, view.colour(place, site.name, "state")))
    if (place, site.name) in view.counters:
        badges.append(badge(*view.counters[place, site.name]))
    elif site.counter is not None:
        badges.append(badge(counter_text(site.counter), view.colour(place, site.name, "counter")))
    if isinstance(site.link, BoundTo):
        badges.append(text(f"to {site.link.site}.{site.link.type}", 9, MUTED))
    return CardRow(site.name, tuple(badges), INK if badges or site.link else FAINT)


def _bonds(view: View, sites: Mapping[int, list[str]]) -> Iterator[tuple[Edge, str]]:
    for place, agent in view.agents():
        for name, bond in agent.bonds():
            partner = view.places[bond.agent]
            one, other = End(place, sites[place].index(name)), End(partner, sites[partner].index(bond.site))
            if one <= other:
                yield (one, other), view.colour(place, name, "link")


def card_shapes(layout: Arrangement, cards: Mapping[int, Card]) -> Iterator[Shape]:
    for node, card in cards.items():
        yield from card.scene(layout.nodes[node].size).placed(layout.corners[node])


def bond_shapes(layout: Arrangement, colours: Mapping[Edge, str]) -> Iterator[Shape]:
    for edge, colour in colours.items():
        route = layout.route(*edge)
        yield from (curve(route, colour), dot(route[0], colour), dot(route[-1], colour))


def _stubs(layout: Arrangement, view: View, sites: Mapping[int, list[str]]) -> Iterator[Shape]:
    for place, agent in view.agents():
        for site in agent.sites:
            if site.link is not None and not isinstance(site.link, Bond):
                end = End(place, sites[place].index(site.name))
                side = layout.usual_side(end)
                yield from _stub(layout.point(end, side), side, site.link, view.colour(place, site.name, "link"))


def _stub(point: complex, side: int, link: Stub | BoundTo, colour: str = INK) -> list[Shape]:
    if link is FREE:
        return [dot(point, PAPER, colour)]
    return [curve(straight(point, point + side * (MARGIN - 2)), colour, dashed=True), dot(point, colour)]


def link_key(graphs: Iterable[SiteGraph]) -> Iterator[tuple[list[Shape], str]]:
    """The entries of a legend for those marks that the graphs use."""
    agents = (agent for graph in graphs for agent in graph)
    links = {site.link for agent in agents for site in agent.sites}
    if FREE in links:
        yield _stub(14, RIGHT, FREE), "free"
    if any(link is Stub.BOUND or isinstance(link, BoundTo) for link in links):
        yield _stub(5, RIGHT, Stub.BOUND), "bound to something"
