"""Random events, with rules that cast their roles and riders on them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import attrs

from compose.expressions.trees import ONE, ZERO, Apply, Expr, Local, Name, Number, Read, total
from compose.laws.random_rules import rule_on
from compose.laws.sampling import Pick, one_in, pattern_around, some
from compose.rules.riders import Rider
from compose.rules.rule import Role, Rule
from compose.rules.span import Span
from compose.signatures.signature import Signature

Cast = Mapping[str, str]
"""The type of agent that plays each role."""

_EVENTS, _ROLES = ("e", "h"), ("a", "b")


def random_events(pick: Pick, signature: Signature) -> dict[str, Cast]:
    agents = list(signature.agents)
    names = _EVENTS[: pick([0, 1, 1, 1, 1, 2])]
    return {name: {role: pick(agents) for role in _ROLES[: pick([1, 1, 2, 2, 0])]} for name in names}


def random_event_rule(pick: Pick, signature: Signature, event: str, cast: Cast, parameters: Sequence[str]) -> Rule:
    """Its roles are on agents that it keeps, deletes or creates."""
    new = [role for role in cast if one_in(pick, 4)]
    old = [role for role in cast if role not in new]
    others = some(pick, list(signature.agents), 0 if cast else 1, 0 if len(old) > 1 else 1)
    left = pattern_around(pick, _thinned(pick, signature), [*(cast[role] for role in old), *others], most=3)
    rule = rule_on(pick, signature, left, parameters, {}, created=[cast[role] for role in new])
    roles = [Role(event, role, position) for position, role in enumerate(old)]
    roles += [Role(event, role, position, is_new=True) for role, position in zip(new, rule.span.created, strict=True)]
    return attrs.evolve(rule, events=[event], roles=roles)


def random_rider(
    pick: Pick, signature: Signature, shared: Signature, event: str, cast: Cast, parameters: Sequence[str]
) -> Rider:
    """One that is only a factor, one that writes only what is not `shared`, or one that may do anything."""
    kind = pick(["any", "private", "factor", "any", "private"])
    names = some(pick, list(cast), 0 if one_in(pick, 8) else 1, 2)
    seen = _private(signature, shared) if kind == "private" else _thinned(pick, signature)
    left = pattern_around(pick, seen, [cast[name] for name in names], most=len(names) + 1)
    roles = [Role(event, name, position) for position, name in enumerate(names)]
    if kind == "factor":
        reads = [
            Read(f"n{position}", position, site)
            for position, agent in enumerate(left)
            for site, own in signature.agents[agent.type].items()
            if own.is_counter and agent.site(site).counter is None
        ]
        span = Span.between(left, left, {position: position for position in range(len(left))})
        return Rider(span, _factor(pick, reads, parameters), reads=reads, events=[event], roles=roles)
    kinds = [agent for agent in seen.agents if kind == "any" or agent not in shared.agents]
    created = some(pick, kinds, 1, 1) if one_in(pick, 4) else []
    rule = rule_on(pick, seen, left, parameters, {}, created, deletes=kind == "any")
    factor = ONE if kind == "private" else _factor(pick, rule.reads, parameters)
    tokens = rule.tokens or [(token, ONE) for token in seen.tokens if not rule.left]
    rider = Rider(rule.span, factor, reads=rule.reads, steps=rule.steps, tokens=tokens, events=[event], roles=roles)
    # `%on` needs something to follow the event's name.
    return rider if rule.left or rule.right or tokens else attrs.evolve(rider, formula=Number(3))


def _thinned(pick: Pick, signature: Signature) -> Signature:
    """With fewer sites, since a pattern that tests every site seldom matches."""
    return _with_sites(signature, lambda *_: not one_in(pick, 5))


def _private(signature: Signature, shared: Signature) -> Signature:
    own = _with_sites(signature, lambda agent, site: site not in shared.agents.get(agent, ()))
    return attrs.evolve(own, tokens=tuple(token for token in signature.tokens if token not in shared.tokens))


def _with_sites(signature: Signature, is_kept: Callable[[str, str], bool]) -> Signature:
    agents = {
        agent: {site: kind for site, kind in sites.items() if is_kept(agent, site)}
        for agent, sites in signature.agents.items()
    }
    bonds = frozenset(bond for bond in signature.bonds if all(end.site in agents[end.type] for end in bond))
    return Signature(agents, bonds, signature.tokens)


def _factor(pick: Pick, reads: Sequence[Read], parameters: Sequence[str]) -> Expr:
    if reads and not one_in(pick, 3):
        return Apply("max", (Number(0.5), total([Local(pick(reads).name), ONE])))
    return pick([Number(3), Number(0.5), ZERO, *map(Name, parameters)])
