"""Tests of states and counters that a rule's rate carries out, where its left side does not.

In the rules of a closed model a local may read a state, whose value is then its position among the site's states.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from compose.base import limits
from compose.base.collections import distinct
from compose.base.errors import ModelError
from compose.expressions.evaluation import evaluate_with, is_constant
from compose.expressions.trees import ZERO, Apply, Expr, Local, Number, Read, is_condition, product
from compose.graphs.sitegraph import Draft, SiteGraph
from compose.rules.counter_values import matched_values, pinned, tested_range
from compose.rules.rule import Rule
from compose.signatures.signature import Signature


class Condition(NamedTuple):
    """The value of this site of L lies from `low` to `high`."""

    agent: int
    site: str
    low: int
    high: int


Conditions = tuple[Condition, ...]


def undecided(conditions: Iterable[Condition], left: SiteGraph, signature: Signature) -> Conditions | None:
    """Those that the left side leaves open; `None` if it makes one false."""
    found = []
    for condition in conditions:
        agent = left[condition.agent]
        low, high = tested_range(signature.agents[agent.type][condition.site], agent.site(condition.site))
        if max(low, condition.low) > min(high, condition.high):
            return None
        if low < condition.low or high > condition.high:
            found.append(condition)
    return tuple(found)


def with_tests(left: SiteGraph, conditions: Iterable[Condition], signature: Signature) -> SiteGraph:
    draft = Draft(left)
    for agent, site, low, high in conditions:
        kind = signature.agents[left[agent].type][site]
        if not kind.is_counter:
            draft.set(agent, site, state=kind.states[low])
            continue
        least, greatest = left[agent].site(site).counter or (-math.inf, math.inf)
        if low > kind.bounds[0] or low == high:
            least = max(least, low)
        if high < kind.bounds[1] or low == high:
            greatest = min(greatest, high)
        draft.set(agent, site, counter=(least, greatest))
    return draft.graph()


class Reads:
    """A rule's reads, to which one is added for each further site that is asked for."""

    def __init__(self, reads: Sequence[Read]) -> None:
        self.all = list(reads)

    def local(self, agent: int, site: str) -> Local:
        for read in self.all:
            if (read.agent, read.site) == (agent, site):
                return Local(read.name)
        (name,) = distinct(["seen"], [read.name for read in self.all])
        self.all.append(Read(name, agent, site))
        return Local(name)

    def holds(self, conditions: Conditions) -> Expr:
        tests: list[Expr] = []
        for agent, site, low, high in conditions:
            value = self.local(agent, site)
            if low == high:
                tests.append(Apply("=", (value, Number(low))))
            else:
                tests += [Apply(">", (value, Number(low - 1))), Apply("<", (value, Number(high + 1)))]
        return tests[0] if len(tests) == 1 else Apply("&&", tests)


def state_reads(rule: Rule, signature: Signature) -> list[Read]:
    return [read for read in rule.reads if not signature.agents[rule.left[read.agent].type][read.site].is_counter]


def with_states_spelt_out(rule: Rule, signature: Signature) -> Iterator[Rule]:
    """Plain Kappa rules that share out the rule's matches: one for each choice of the states that it reads.

    Those whose rate is plainly zero are left out.
    """
    sites = [(read.agent, read.site) for read in state_reads(rule, signature)]
    if not sites:
        yield rule
        return
    choices = [matched_values(rule.left, site, signature) for site in sites]
    if math.prod(map(len, choices)) > limits.RULE_VARIANTS:
        raise ModelError(
            f"the riders of rule '{rule.label}' tell apart more than the limit of {limits.RULE_VARIANTS:,} cases",
            rule.place,
        )
    for values in itertools.product(*choices):
        case = pinned(rule, dict(zip(sites, values, strict=True)), signature)
        case = case.with_formulas(lambda formula: formula.transformed(_decided))
        if case.formula != ZERO or case.unary not in (None, ZERO):
            yield case


def _decided(node: Expr) -> Expr:
    match node:
        case Apply("if", (condition, chosen, otherwise)) if _is_known(condition):
            return chosen if evaluate_with(condition, {}) else otherwise
        case Apply("*", factors):
            return ZERO if ZERO in factors else product(factors)
    return node


def _is_known(condition: Expr) -> bool:
    return is_condition(condition) and is_constant(condition, {}) and not condition.locals()
