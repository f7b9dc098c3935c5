"""What can be said of a model's rules while parameters and rate functions are still open."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import attrs

from compose.base import limits
from compose.expressions.evaluation import evaluate_with, is_constant
from compose.expressions.trees import Call, Expr, Name, Number
from compose.graphs.sitegraph import Agent, SiteGraph
from compose.model.model import Model
from compose.model.strata.restriction import with_strata_spelt_out
from compose.model.values import check_acyclic, known_values
from compose.rules.completion import completed_rule
from compose.rules.rule import Rule
from compose.signatures.signature import Range, Signature, SiteType

_WIDEST = Range(Number(-limits.COUNTER_MAGNITUDE), Number(limits.COUNTER_MAGNITUDE))


@attrs.frozen
class Outline:
    """`rules` are complete, as in a closed model. A counter whose bounds are open has the widest range, is listed in
    `unbounded`, and has no value in a new agent if its minimum is open.
    """

    source: Model
    signature: Signature
    rules: tuple[Rule, ...]
    constants: dict[str, float]
    unbounded: frozenset[tuple[str, str]]

    def reached(self, *formulas: Expr | None) -> Iterator[Expr]:
        """Every node of the formulas, and of the variables and rate functions that they read."""
        pending = [formula for formula in formulas if formula is not None]
        seen = set()
        while pending:
            for node in pending.pop().walk():
                yield node
                if isinstance(node, Name | Call) and node.name not in seen and node.name in self.source.variables:
                    seen.add(node.name)
                    pending += self.source.variables[node.name].formulas()


def outline(model: Model) -> Outline:
    model = with_strata_spelt_out(model)
    check_acyclic(model)
    constants = known_values(model)
    agents = {agent: dict(sites) for agent, sites in model.signature.agents.items()}
    unbounded = set()
    for agent, site, kind in model.signature.sites():
        if kind.is_counter:
            low = _bound([extent.low for extent in kind.ranges], constants)
            high = _bound([extent.high for extent in kind.ranges], constants)
            agents[agent][site] = SiteType(ranges=(Range(low or _WIDEST.low, high or _WIDEST.high),))
            if low is None or high is None:
                unbounded.add((agent, site))
    signature = attrs.evolve(model.signature, agents=agents)
    rules = tuple(_without_guesses(completed_rule(rule, signature)) for rule in model.rules)
    return Outline(model, signature, rules, constants, frozenset(unbounded))


def _bound(formulas: list[Expr], constants: dict[str, float]) -> Number | None:
    for formula in formulas:
        if is_constant(formula, constants):
            with contextlib.suppress(OverflowError, ValueError):
                return Number(int(evaluate_with(formula, constants)))
    return None


def _without_guesses(rule: Rule) -> Rule:
    guess = (-limits.COUNTER_MAGNITUDE,) * 2
    if not rule.span.created:
        return rule
    right = SiteGraph(Agent(agent.type, (s for s in agent.sites if s.counter != guess)) for agent in rule.right)
    return rule.with_sides(rule.left, right)
