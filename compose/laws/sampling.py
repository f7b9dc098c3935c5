"""Random patterns and mixtures over a signature.

Every choice goes through `pick`, which is `random.Random.choice` or a draw from Hypothesis. The first option is always
the plainest, so that Hypothesis shrinks towards it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Protocol, TypeVar

from compose.graphs.embeddings import link_implies
from compose.graphs.sitegraph import (
    ANY_VALUE,
    BOUND,
    FREE,
    Agent,
    Bond,
    BoundTo,
    Draft,
    Interval,
    SiteGraph,
    disjoint_union,
)
from compose.signatures.signature import Signature

T = TypeVar("T")


class Pick(Protocol):
    def __call__(self, options: Sequence[T], /) -> T: ...


def one_in(pick: Pick, number: int) -> bool:
    return pick(range(number)) == number - 1


def some(pick: Pick, options: Sequence[T], least: int, most: int) -> list[T]:
    """A few distinct options."""
    remaining = list(options)
    chosen = []
    for _ in range(min(pick(range(least, most + 1)), len(remaining))):
        chosen.append(remaining.pop(pick(range(len(remaining)))))
    return chosen


def random_pattern(pick: Pick, signature: Signature, least: int = 1, most: int = 3) -> SiteGraph:
    draft = Draft()
    if signature.agents:
        _add_agents(pick, signature, draft, range(least, max(least, most - 1) + 1))
    return pattern_around(pick, signature, [agent.type for agent in draft.agents], most)


def pattern_around(pick: Pick, signature: Signature, types: Sequence[str], most: int) -> SiteGraph:
    """It starts with agents of these types, and any other is bonded to one before it."""
    draft = Draft(map(Agent, types))
    partners = signature.partners()
    for position, agent in enumerate(draft.agents):
        for site, kind in signature.agents[agent.type].items():
            if kind.is_counter and one_in(pick, 2):
                value = _random_value(pick, kind.bounds)
                draft.set(position, site, counter=pick([(value, value), (value, math.inf), (-math.inf, value)]))
            if kind.states and one_in(pick, 2):
                draft.set(position, site, state=pick(kind.states))
            options = partners.get(BoundTo(agent.type, site))
            if options and draft.agents[position].site(site).link is None:
                link = pick([None, FREE, "bond", "bond", BOUND, pick(options), None])
                if link == "bond":
                    _bind_somewhere(pick, draft, Bond(position, site), options, len(draft.agents) < most)
                else:
                    draft.set(position, site, link=link)
    return draft.graph()


def random_mixture(pick: Pick, signature: Signature, around: Sequence[SiteGraph] = ()) -> SiteGraph:
    """A small mixture that holds each of these patterns, where the signature allows that, and a little more."""
    draft = Draft(disjoint_union(around))
    partners = signature.partners()
    if signature.agents:
        _add_agents(pick, signature, draft, range(0, 2) if draft.agents else range(1, 5))
    size = len(draft.agents)
    for position, agent in enumerate(draft.agents):
        for site, kind in signature.agents[agent.type].items():
            given = draft.agents[position].site(site)
            if kind.is_counter:
                value = _random_value(pick, kind.bounds, given.counter or ANY_VALUE)
                draft.set(position, site, counter=(value, value))
                continue
            draft.set(position, site, state=given.state or (pick(kind.states) if kind.states else None))
            if given.link is FREE or isinstance(given.link, Bond):
                continue
            options = partners.get(BoundTo(agent.type, site), [])
            if given.link in options:
                options = [given.link]
            draft.set(position, site, link=FREE)
            if options and (given.link is not None or one_in(pick, 2)):
                grow = given.link is not None or len(draft.agents) < size + 2
                _bind_somewhere(pick, draft, Bond(position, site), options, grow)
    return draft.graph()


def _add_agents(pick: Pick, signature: Signature, draft: Draft, numbers: range) -> None:
    for _ in range(pick(numbers)):
        draft.add(pick(list(signature.agents)))


def _random_value(pick: Pick, bounds: tuple[int, int], test: Interval = ANY_VALUE) -> int:
    """Near one end or the other, where mistakes are likeliest."""
    low, high = int(max(bounds[0], test[0])), int(min(bounds[1], test[1]))
    if low > high:
        return bounds[0]
    return pick(list(dict.fromkeys(v for v in (low, low + 1, low + 2, high - 1, high) if low <= v <= high)))


def _bind_somewhere(pick: Pick, draft: Draft, end: Bond, options: Sequence[BoundTo], grow: bool) -> None:
    """Bond a site to one that is still undecided or, if the graph may grow, to a new agent."""
    graph = draft.graph()
    ends = [Bond(len(graph), kind.site) for kind in options] if grow else []
    types = [kind.type for kind in options] if grow else []
    for position, agent in enumerate(graph):
        for kind in options:
            test = agent.site(kind.site).link
            if agent.type == kind.type and (position, kind.site) != end and link_implies(end, test, graph):
                ends.append(Bond(position, kind.site))
    if ends:
        chosen = pick(range(len(ends)))
        if chosen < len(types):
            draft.add(types[chosen])
        draft.bind(end, ends[chosen])
