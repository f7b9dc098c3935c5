"""Pushouts and pushout complements of site graphs.

K ──→ B          K ──→ L
│     ┊          ┊     │
↓     ↓          ↓     ↓
A ┄┄→ P          D ┄┄→ G
pushout        complement
"""

from __future__ import annotations

from compose.base.errors import ModelError
from compose.graphs.embeddings import Embedding, link_implies
from compose.graphs.sitegraph import ANY_VALUE, Agent, Bond, Draft, Interval, Link, Site, SiteGraph, moved


class Incompatible(ModelError):
    """Two site graphs say different things of a site that they share, so they have no pushout."""


class Dangling(ModelError):
    """A deletion would leave half of a bond, so there is no pushout complement."""


def pushout(to_a: Embedding, to_b: Embedding) -> tuple[Embedding, Embedding]:
    """Glue A and B along K; return A → P and B → P. A's agents keep their positions."""
    a, b = to_a.target, to_b.target
    draft = Draft(a)
    shared = dict(zip(to_b.images, to_a.images, strict=True))
    images = [shared[i] if i in shared else draft.add(agent.type) for i, agent in enumerate(b)]
    typed = draft.graph()
    for position, agent in zip(images, b, strict=True):
        sites = {site.name: site for site in draft.agents[position].sites}
        for site in agent.sites:
            incoming = site._replace(link=moved(site.link, images))
            sites[site.name] = _join(sites.get(site.name, Site(site.name)), incoming, typed)
        draft.agents[position] = Agent.unchecked(agent.type, sites.values())
    apex = draft.graph()
    return Embedding(a, apex, range(len(a))), Embedding(b, apex, images)


def _join(one: Site, other: Site, graph: SiteGraph) -> Site:
    """The least description of a site that implies both of these."""
    if None not in (one.state, other.state) and one.state != other.state:
        raise Incompatible(f"site {one.name} would be both {one.state} and {other.state}")
    counter = _intersect(one.name, one.counter, other.counter)
    return Site(one.name, _join_links(one.name, one.link, other.link, graph), one.state or other.state, counter)


def _join_links(name: str, one: Link | None, other: Link | None, graph: SiteGraph) -> Link | None:
    if link_implies(one, other, graph):
        return one
    if link_implies(other, one, graph):
        return other
    raise Incompatible(f"site {name} would have two different links")


def _intersect(name: str, one: Interval | None, other: Interval | None) -> Interval | None:
    if one is None or other is None:
        return one or other
    low = max(one[0], other[0])
    high = min(one[1], other[1])
    if low > high:
        raise Incompatible(f"counter {name} would have no value")
    return low, high


def pushout_complement(to_l: Embedding, match: Embedding) -> tuple[Embedding, Embedding]:
    """Take from G what L has and K lacks; return K → D and D → G."""
    host = match.target
    draft = Draft(host)
    for kept, position in zip(to_l.source, to_l.images, strict=True):
        for site in to_l.target[position].sites:
            if erased := dict.fromkeys(_fields_lost(site, kept.site(site.name))):
                draft.set(match(position), site.name, **erased)
    gone = set(match.images) - {match(position) for position in to_l.images}
    _check_dangling(match, draft, gone)
    survivors = [position for position in range(len(host)) if position not in gone]
    context = draft.graph().restricted(survivors) if gone else draft.graph()
    index = {old: new for new, old in enumerate(survivors)}
    return (
        Embedding(to_l.source, context, (index[match(position)] for position in to_l.images)),
        Embedding(context, host, survivors),
    )


def _fields_lost(site: Site, kept: Site) -> list[str]:
    fields = ("link", "state", "counter")
    return [name for name in fields if getattr(site, name) not in (None, ANY_VALUE) and getattr(kept, name) is None]


def _check_dangling(match: Embedding, draft: Draft, gone: set[int]) -> None:
    def remains(end: Bond) -> bool:
        return end.agent not in gone and draft.agents[end.agent].site(end.site).link is not None

    for position in match.images:
        agent = match.target[position]
        for name, partner in agent.bonds():
            if remains(partner) and not remains(Bond(position, name)):
                raise Dangling(f"the bond at site {name} of {agent.type} would be left dangling")
