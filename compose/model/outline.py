"""What can be said of a model's rules while parameters and rate functions are still open."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence

import attrs

from compose.base import limits
from compose.base.errors import ModelError
from compose.expressions.evaluation import evaluate_with, is_constant
from compose.expressions.trees import Call, Expr, Name, Number
from compose.graphs.sitegraph import Agent, SiteGraph
from compose.model.model import Model
from compose.model.strata.restriction import with_strata_spelt_out
from compose.model.values import check_acyclic, known_value, known_values
from compose.rules.amalgamation import amalgams
from compose.rules.completion import completed_rule
from compose.rules.conditions import with_states_spelt_out
from compose.rules.riders import Rider
from compose.rules.rule import Rule
from compose.signatures.signature import Range, Signature, SiteType

_WIDEST = Range(Number(-limits.COUNTER_MAGNITUDE), Number(limits.COUNTER_MAGNITUDE))


@attrs.frozen
class Outline:
    """`rules` are the source's, complete but without their riders. A counter whose bounds are open has the widest
    range, is listed in `unbounded`, and has no value in a new agent if its minimum is open.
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

    def amalgams(self, position: int, riders: Sequence[Rider] | None = None) -> list[Rule]:
        """A rule with these riders, by default all, as a closed model would have it. Its locals may read states."""
        rule = self.source.rules[position]
        own = [rider for rider in (self.source.riders if riders is None else riders) if rider.event in rule.events]
        if not own:
            return [self.rules[position]]
        for rider in own:
            self._check_first_values(rule, rider)
        parts = self.reached(rule.formula, rule.unary)
        may_be_infinite = any(known_value(part, self.constants) == math.inf for part in parts)
        return [_without_guesses(case) for case in amalgams(rule, own, self.signature, may_be_infinite)]

    def plain_rules(self, position: int) -> list[Rule]:
        """A rule with its riders, as plain Kappa rules that share out its matches."""
        return [case for amalgam in self.amalgams(position) for case in with_states_spelt_out(amalgam, self.signature)]

    def _check_first_values(self, rule: Rule, rider: Rider) -> None:
        created = {
            role.name: rule.right[role.position] for role in rule.roles if role.is_new and role.event == rider.event
        }
        used = {(agent, site) for _, agent, site in rider.reads} | {(agent, site) for agent, site, _ in rider.steps}
        for role in rider.roles:
            if (agent := created.get(role.name)) is None:
                continue
            for site, kind in self.signature.agents[agent.type].items():
                is_guessed = kind.is_counter and kind.ranges[0].low == _WIDEST.low and not agent.site(site).counter
                if is_guessed and ((role.position, site) in used or rider.left[role.position].site(site).counter):
                    raise ModelError(
                        f"this rider needs counter {site} of the {agent.type} that rule '{rule.label}' creates, "
                        "but its minimum is still open",
                        rider.place,
                    )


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
