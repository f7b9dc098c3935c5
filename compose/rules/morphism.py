"""Rules along a morphism of signatures, and how the agents of two rules correspond.

A rule's agents are numbered as in `Span.places`: those of L, and then those that it creates.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import attrs

from compose.base.values import is_whole
from compose.expressions.trees import Expr, Local
from compose.graphs.canonical import isomorphism
from compose.rules.rule import Rule
from compose.signatures.morphism import SignatureMorphism
from compose.signatures.renaming import Renaming


def carried_rule(rule: Rule, morphism: SignatureMorphism, renaming: Renaming) -> Rule:
    """The rule without what the morphism forgets, in the codomain's names. `renaming` also renames its variables."""

    def is_remembered(agent: int, site: str) -> bool:
        return not morphism.forgets("site", rule.left[agent].type, site)

    remembered = attrs.evolve(
        rule,
        reads=[read for read in rule.reads if is_remembered(read.agent, read.site)],
        steps=[step for step in rule.steps if is_remembered(step.agent, step.site)],
        tokens=[(token, amount) for token, amount in rule.tokens if not morphism.forgets("token", token)],
    )
    return remembered.renamed(renaming).with_sides(morphism(rule.left), morphism(rule.right))


def agent_count(rule: Rule) -> int:
    return len(rule.left) + len(rule.span.created)


def changes_nothing(rule: Rule) -> bool:
    span = rule.span
    written = span.written("link") or span.written("state")
    return not (written or span.created or span.deleted or rule.steps or rule.tokens)


def correspondence(one: Rule, other: Rule) -> tuple[int, ...] | None:
    """Where the agents of one rule go in another that makes the same change: in order, if that will do."""
    in_order = tuple(range(agent_count(one)))
    if makes_same_change(one, other, in_order):
        return in_order
    found = isomorphism(one.overlay(), other.overlay())
    return found.images if found and makes_same_change(one, other, found.images) else None


def makes_same_change(one: Rule, other: Rule, agents: Sequence[int]) -> bool:
    """Whether they have the same tests, changes and tokens, if agent `i` of one is `agents[i]` of the other."""
    if agent_count(one) != agent_count(other) or not _is_permutation(agents, agent_count(one)):
        return False
    if one.overlay() != other.overlay().restricted(agents):
        return False
    ours = Counter((token, _anonymous(amount, one, agents)) for token, amount in one.tokens)
    return ours == Counter((token, _anonymous(amount, other, range(len(agents)))) for token, amount in other.tokens)


def has_same_rate(one: Rule, other: Rule, agents: Sequence[int]) -> bool:
    """Whether the rates are written alike, but for the names that they give to counters."""
    ours = [rate and _anonymous(rate, one, agents) for rate in (one.formula, one.unary, one.horizon)]
    in_order = range(len(agents))
    return ours == [rate and _anonymous(rate, other, in_order) for rate in (other.formula, other.unary, other.horizon)]


def _is_permutation(agents: Sequence[int], length: int) -> bool:
    return all(map(is_whole, agents)) and sorted(agents) == list(range(length))


def _anonymous(formula: Expr, rule: Rule, agents: Sequence[int]) -> Expr:
    return formula.bind({name: Local(f"{agents[agent]}.{site}") for name, agent, site in rule.reads})
