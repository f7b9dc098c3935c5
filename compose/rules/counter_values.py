"""The values that a pattern allows a counter or a state to have, and the refinement of a rule to single values."""

from __future__ import annotations

from collections.abc import Mapping

import attrs

from compose.expressions.trees import Expr, Number
from compose.graphs.sitegraph import Draft, Site, SiteGraph
from compose.rules.rule import Rule
from compose.signatures.signature import Signature, SiteType

CounterSite = tuple[int, str]
"""A counter of a pattern: its agent's position, and its name."""


def value_range(kind: SiteType) -> tuple[int, int]:
    """The least and greatest values of a site. The value of a state is its position among the site's states."""
    if kind.is_counter:
        return kind.bounds
    return 0, len(kind.states) - 1


def tested_range(kind: SiteType, site: Site) -> tuple[int, int]:
    """The least and greatest values that pass a site's test."""
    if site.state is not None:
        value = kind.states.index(site.state)
        return value, value
    least, greatest = value_range(kind)
    if site.counter is None:
        return least, greatest
    low, high = site.counter
    return int(max(low, least)), int(min(high, greatest))


def matched_values(pattern: SiteGraph, counter: CounterSite, signature: Signature) -> range:
    position, name = counter
    agent = pattern[position]
    low, high = tested_range(signature.agents[agent.type][name], agent.site(name))
    return range(low, high + 1)


def pinned(rule: Rule, values: Mapping[CounterSite, int], signature: Signature) -> Rule:
    """The refinement that matches only these values, and has them as numbers in its formulas."""
    for (agent, site), value in values.items():
        kind = signature.agents[rule.left[agent].type][site]
        if kind.is_counter:
            rule = rule.narrowed(agent, site, (value, value))
        else:
            rule = _in_state(rule, agent, site, kind.states[value])
    known: dict[str, Expr] = {
        name: Number(values[agent, site]) for name, agent, site in rule.reads if (agent, site) in values
    }
    still_read = tuple(read for read in rule.reads if read.name not in known)
    return attrs.evolve(rule.with_formulas(lambda formula: formula.bind(known)), reads=still_read)


def _in_state(rule: Rule, agent: int, site: str, state: str) -> Rule:
    left, right = Draft(rule.left), Draft(rule.right)
    left.set(agent, site, state=state)
    after = rule.span.kept.get(agent)
    if after is not None and rule.right[after].site(site).state is None:
        right.set(after, site, state=state)
    return rule.with_sides(left.graph(), right.graph())
