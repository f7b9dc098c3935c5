"""Random signatures and rules, with few names to choose from so that names clash."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import attrs

from compose.expressions.trees import (
    ONE,
    TIME,
    Amount,
    Apply,
    Call,
    Count,
    Expr,
    Local,
    Name,
    Number,
    Read,
    product,
    total,
)
from compose.graphs.sitegraph import FREE, Bond, BoundTo, Draft, SiteGraph
from compose.laws.sampling import Pick, one_in, random_pattern, some
from compose.rules.rule import Rule, Step
from compose.rules.span import Span
from compose.signatures.signature import Signature, SiteType

AGENTS, SITES, TOKEN = ("A", "B", "C"), ("x", "y", "z"), "t"
Functions = Mapping[str, Sequence[str]]
"""The arguments of each rate function."""

_SEASON = total([Number(2), Apply("cos", (TIME,))])
_SWITCH = Apply("if", (Apply(">", (TIME, Number(0.5))), Number(2), ONE))


def random_signature(pick: Pick, base: Signature | None = None) -> Signature:
    """A signature that extends `base`, if there is one, with agents, sites, bonds and perhaps a token."""
    base = base or Signature()
    agents = {agent: dict(sites) for agent, sites in base.agents.items()}
    for agent in some(pick, [name for name in AGENTS if name not in agents], 0 if agents else 1, 1 if agents else 2):
        agents[agent] = {}
    for sites in agents.values():
        for site in some(pick, [name for name in SITES if name not in sites], 0 if sites else 1, 1 if sites else 2):
            sites[site] = SiteType(pick([(), ("u", "p"), ("p", "u", "q")]))
        if "c" not in sites and one_in(pick, 2):
            low = pick([0, 1, -1])
            sites["c"] = SiteType.counter(low, low + pick([2, 1, 3]))
    signature = Signature(agents, base.bonds, base.tokens or pick([(), (), (TOKEN,)]))
    ends = [BoundTo(agent, site) for agent, site, kind in signature.sites() if not kind.is_counter]
    number = pick([1, 2, 2, 3]) if ends else 0
    bonds = {frozenset((pick(ends), pick(ends))) for _ in range(number)}
    return attrs.evolve(signature, bonds=base.bonds | bonds)


def random_rule(
    pick: Pick, signature: Signature, parameters: Sequence[str] = (), functions: Functions | None = None
) -> Rule:
    """A rule whose rate is never negative, and that never steps a counter out of its range."""
    left = random_pattern(pick, signature, 0 if one_in(pick, 8) else 1)
    return rule_on(pick, signature, left, parameters, functions or {})


def rule_on(
    pick: Pick,
    signature: Signature,
    left: SiteGraph,
    parameters: Sequence[str],
    functions: Functions,
    created: Sequence[str] | None = None,
    deletes: bool = True,
) -> Rule:
    """A rule with these tests, and those that its steps need. `created` has the types of its new agents."""
    survivors = [position for position in range(len(left)) if not (deletes and one_in(pick, 5))]
    kept = {before: after for after, before in enumerate(survivors)}
    left, steps = _with_steps(pick, signature, left, survivors)
    right = _edited(pick, signature, left, kept, steps, created)
    untested = [
        Read(f"n{position}", position, site)
        for position, agent in enumerate(left)
        for site, kind in signature.agents[agent.type].items()
        if kind.is_counter and agent.site(site).counter is None
    ]
    reads = tuple(some(pick, untested, 0, 2))
    amounts = [ONE, Number(-0.5), *map(Name, parameters[:1]), *(Local(read.name) for read in reads)]
    return Rule(
        Span.between(left, right, kept, {(step.agent, step.site) for step in steps}),
        _random_rate(pick, signature, reads, parameters, functions),
        reads=reads,
        steps=steps,
        tokens=tuple((token, pick(amounts)) for token in signature.tokens if one_in(pick, 2)),
        unary=Number(7) if len(left.components()) == 2 and one_in(pick, 6) else None,
    )


def _with_steps(
    pick: Pick, signature: Signature, left: SiteGraph, survivors: Sequence[int]
) -> tuple[SiteGraph, tuple[Step, ...]]:
    draft = Draft(left)
    steps = []
    for position in survivors:
        for site, kind in signature.agents[left[position].type].items():
            if not kind.is_counter:
                continue
            delta = pick([0, 1, -1])
            least, greatest = kind.bounds
            if delta != 0 and least < greatest:
                tests = [(-math.inf, greatest - 1), (least, least)] if delta > 0 else [None, (greatest, greatest)]
                draft.set(position, site, counter=pick(tests))
                steps.append(Step(position, site, delta))
    return draft.graph(), tuple(steps)


def _edited(
    pick: Pick,
    signature: Signature,
    left: SiteGraph,
    kept: Mapping[int, int],
    steps: Sequence[Step],
    created: Sequence[str] | None,
) -> SiteGraph:
    draft = Draft(left)
    partners = signature.partners()
    for position, deleted in enumerate(left):
        if position not in kept:
            for site in deleted.sites:
                _free(draft, Bond(position, site.name))
    for position, name, delta in steps:
        if interval := left[position].site(name).counter:
            draft.set(position, name, counter=(interval[0] + delta, interval[1] + delta))
    present = list(kept)
    if created is not None:
        present += map(draft.add, created)
    elif signature.agents and (not left or one_in(pick, 4)):
        present.append(draft.add(pick(list(signature.agents))))
    ends = {Bond(i, site): draft.agents[i].type for i in present for site in signature.agents[draft.agents[i].type]}
    for end, agent in ends.items():
        states = signature.agents[agent][end.site].states
        if states and one_in(pick, 2):
            draft.set(end.agent, end.site, state=pick(states))
        options = partners.get(BoundTo(agent, end.site))
        if options and one_in(pick, 3):
            _free(draft, end)
            others = [other for other, owner in ends.items() if other != end and (owner, other.site) in options]
            if others and not one_in(pick, 3):
                other = pick(others)
                _free(draft, other)
                draft.bind(end, other)
    return draft.graph().restricted(present)


def _free(draft: Draft, end: Bond) -> None:
    link = draft.agents[end.agent].site(end.site).link
    draft.set(end.agent, end.site, link=FREE)
    if isinstance(link, Bond):
        draft.set(link.agent, link.site, link=FREE)


def _random_rate(
    pick: Pick, signature: Signature, reads: Sequence[Read], parameters: Sequence[str], functions: Functions
) -> Expr:
    factors: list[Expr] = [pick([ONE, Number(2), Number(0.25), *map(Name, parameters), *map(Name, parameters)])]
    for read in reads:
        factors.append(Apply("max", (ONE, total([Local(read.name), Number(2)]))))
    operands = [*(Local(read.name) for read in reads), *map(Name, parameters[:1]), Number(3), Number(0.5)]
    for function, arguments in functions.items():
        if not one_in(pick, 3):
            factors.append(Call(function, tuple(some(pick, operands, len(arguments), len(arguments)))))
    if one_in(pick, 5):
        factors.append(pick([_SEASON, _SWITCH]))
    if signature.agents and one_in(pick, 6):
        factors.append(Count(random_pattern(pick, signature, most=2)))
    factors += [Apply("max", (ONE, Amount(token))) for token in signature.tokens if one_in(pick, 3)]
    return product(factors)
