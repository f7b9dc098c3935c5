"""Refinement: a rule as a family of more specific rules, which share out its matches among them."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Collection, Iterator, Mapping

import attrs

from compose.graphs.embeddings import link_implies
from compose.graphs.sitegraph import FREE, Bond, BoundTo, Draft, Interval, SiteGraph
from compose.rules.rewriting import cut_sites, held_sites
from compose.rules.rule import Rule
from compose.rules.span import Span
from compose.signatures.signature import Signature


def tested_links(pattern: SiteGraph) -> set[BoundTo]:
    return {BoundTo(agent.type, site.name) for agent in pattern for site in agent.sites if site.link is not None}


def held_links(rule: Rule) -> set[BoundTo]:
    return {BoundTo(rule.left[end.agent].type, end.site) for end in held_sites(rule.span)}


def cut_ends(rule: Rule, signature: Signature) -> list[Bond]:
    """The sites of L that lose any bond they have: those that the rule relinks, and all of an agent it deletes."""
    relinked = [Bond(position, site.name) for position, site in rule.span.written("link")]
    return relinked + [Bond(i, site) for i in rule.span.deleted for site in signature.agents[rule.left[i].type]]


def refinements(rule: Rule, signature: Signature, watched: Collection[BoundTo] | None = None) -> Iterator[Rule]:
    """Rules that free no `watched` site (by default, no site) without naming it.

    Each admissible match of `rule` extends to exactly one match of one of them, which has the same result. The
    agents of `rule` keep their positions.
    """
    sensitive = signature.partners() if watched is None else {*watched, *held_links(rule)}
    return _refined_at(cut_ends(rule, signature), rule, signature, sensitive)


def admissible_cases(rule: Rule, signature: Signature) -> Iterator[Rule]:
    """Refinements whose every match is admissible. For nearly every rule, that is the rule itself."""
    return _refined_at(cut_sites(rule.span), rule, signature, held_links(rule))


def _refined_at(ends: list[Bond], rule: Rule, signature: Signature, sensitive: Collection[BoundTo]) -> Iterator[Rule]:
    """Lazily, since a family grows exponentially with the number of ends."""
    family = iter([rule])
    cut = cut_ends(rule, signature)
    partners = signature.partners() if ends and sensitive else {}
    for end in ends:
        options = partners.get(BoundTo(rule.left[end.agent].type, end.site), [])
        if any(option in sensitive for option in options):
            family = itertools.chain.from_iterable(map(functools.partial(_cases, end, options, cut), family))
    return family


def _cases(end: Bond, options: list[BoundTo], cut: list[Bond], rule: Rule) -> Iterator[Rule]:
    link = rule.left[end.agent].site(end.site).link
    if link is FREE or isinstance(link, Bond):
        yield rule
        return
    if link is None:
        left = Draft(rule.left)
        left.set(end.agent, end.site, link=FREE)
        yield rule.with_sides(left.graph(), rule.right)
    for kind in options:
        if not isinstance(link, BoundTo) or link == kind:
            yield _bonded(rule, end, kind, len(rule.left), cut)
            yield from (_bonded(rule, end, kind, position, cut) for position in _own_partners(rule, end, kind, cut))


def _own_partners(rule: Rule, end: Bond, kind: BoundTo, cut: list[Bond]) -> Iterator[int]:
    """The agents of L that could be at the other end. One held bonded cannot be, if the rule names `end`."""
    named = end in cut_sites(rule.span)
    for position, agent in enumerate(rule.left):
        other = Bond(position, kind.site)
        test = agent.site(kind.site).link
        if agent.type != kind.type or other == end or isinstance(test, Bond):
            continue
        is_held = test is not None and other not in cut
        if link_implies(end, test, rule.left) and not (is_held and named):
            yield position


def _bonded(rule: Rule, end: Bond, kind: BoundTo, position: int, cut: list[Bond]) -> Rule:
    left, right = Draft(rule.left), Draft(rule.right)
    kept = dict(rule.span.kept)
    if position == len(rule.left):
        kept[left.add(kind.type)] = right.add(kind.type)
    partner = Bond(position, kind.site)
    left.bind(end, partner)
    if partner not in cut:
        right.set(kept[position], kind.site, link=FREE)
    stepped = {(step.agent, step.site) for step in rule.steps}
    return attrs.evolve(rule, span=Span.between(left.graph(), right.graph(), kept, stepped))


def within_bounds(pattern: SiteGraph, signature: Signature) -> SiteGraph | None:
    """The pattern without the counter tests that ranges make true, or `None` if a range makes one false."""
    draft = Draft(pattern)
    for position, agent in enumerate(pattern):
        for site in agent.sites:
            if site.counter is not None:
                least, greatest = signature.agents[agent.type][site.name].bounds
                low = max(site.counter[0], least)
                high = min(site.counter[1], greatest)
                if low > high:
                    return None
                draft.set(position, site.name, counter=_tests_needed(low, high, least, greatest))
    return draft.graph()


def _tests_needed(low: float, high: float, least: int, greatest: int) -> Interval:
    if low == high and least < greatest:
        return low, high
    return low if low > least else -math.inf, high if high < greatest else math.inf


def pinned(pattern: SiteGraph, values: Mapping[tuple[int, str], int]) -> SiteGraph:
    """The pattern with these counters, each given as (agent, site), tested for these values."""
    draft = Draft(pattern)
    for (agent, site), value in values.items():
        draft.set(agent, site, counter=(value, value))
    return draft.graph()
