"""Stratified rules whose rates turn out to be infinite.

A tie between infinite rates is uniform over rules, so the parts of a split rule would each count as one. Whether a rate
is infinite can depend on values that are set after stratifying. So closing joins the parts again, where it can.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import attrs

from compose.base.errors import ModelError
from compose.base.wording import first_few
from compose.expressions.trees import ZERO, Apply, Expr, unless_zero
from compose.graphs.sitegraph import Draft
from compose.model.model import Model
from compose.model.parts import Note
from compose.model.strata.cases import INFINITY, rates
from compose.model.values import constant_values, known_value, variables_read
from compose.rules.rule import Refinement, Rule


def infinite_creation(rule: Rule) -> ModelError:
    return ModelError(
        f"rule '{rule.label}' creates agents at an infinite rate, which shares cannot divide; "
        "give their stratum under `created`"
    )


class Ties(NamedTuple):
    """The model's rules, a note on each that stays split, and the variables whose values decided that."""

    rules: Sequence[Rule]
    notes: Sequence[Note] = ()
    read: frozenset[str] = frozenset()


def kept_ties(model: Model, variables: Mapping[str, Expr]) -> Ties:
    """`variables` are in order of dependence."""
    if not any(rule.refinements for rule in model.rules):
        return Ties(model.rules)
    infinities, rules = Infinities(model, variables), list(model.rules)
    parts = {index: rule for index, rule in enumerate(rules) if rule.refinements and infinities.reach(rule)}
    if not parts:
        return Ties(rules)
    for index, rule in parts.items():
        rules[index] = infinities.settled(rule)
    for level in reversed(range(max(len(rule.refinements) for rule in parts.values()))):
        rules = _joined(rules, level, model, infinities)
    read = variables_read(model, (rate for rule in parts.values() for rate in rates(rule)))
    infinite = [rule for rule in rules if infinities.reach(rule)]
    return Ties(rules, [*_changed_ties(infinite), *_ties_of_products(infinite)], frozenset(read))


class Infinities:
    """Knows which formulas can be infinite at some time in a run."""

    def __init__(self, model: Model, variables: Mapping[str, Expr]) -> None:
        self.constants = constant_values(variables, model.updated)
        self.names = {name for name, value in self.constants.items() if value == math.inf}
        varying = [(name, formula) for name, formula in variables.items() if name not in self.constants]
        effects = (effect for step in model.interventions for effect in step.effects)
        varying += [(effect.target, effect.formula or ZERO) for effect in effects if effect.kind == "update"]
        while new := {name for name, formula in varying if name not in self.names and self._reach(formula)}:
            self.names |= new

    def _reach(self, formula: Expr) -> bool:
        if (value := known_value(formula, self.constants)) is not None:
            return value == math.inf
        return INFINITY in formula.walk() or not self.names.isdisjoint(formula.names())

    def reach(self, rule: Rule) -> bool:
        scalings = sum(refinement.scaled for refinement in rule.refinements)
        return any(self._reach(self._settled(rate, scalings)) or self._hides(rate) for rate in rates(rule))

    def _hides(self, rate: Expr) -> bool:
        """Infinity times zero is undefined, until it is settled."""
        value = known_value(rate, self.constants)
        return value is not None and math.isnan(value) and not self.names.isdisjoint(rate.names())

    def settled(self, rule: Rule) -> Rule:
        if any(refinement.drawn for refinement in rule.refinements):
            raise infinite_creation(rule)
        scalings = sum(refinement.scaled for refinement in rule.refinements)
        formula, unary = self._settled(rule.formula, scalings), rule.unary and self._settled(rule.unary, scalings)
        refinements = tuple(refinement._replace(scaled=False) for refinement in rule.refinements)
        return attrs.evolve(rule, formula=formula, unary=unary, refinements=refinements)

    def _settled(self, rate: Expr, scalings: int) -> Expr:
        """A factor of zero switches an infinite rate off, and a positive one leaves it as it is."""
        match rate:
            case Apply("*", (base, factor)) | Apply("if", (_, _, Apply("*", (base, factor)))) if scalings:
                base = self._settled(base, scalings - 1)
            case _:
                return rate
        value = known_value(factor, self.constants)
        if value == 0 or base == ZERO:
            return ZERO
        if value is not None and value > 0 and known_value(base, self.constants) == math.inf:
            return base
        return unless_zero(base, factor)


def _joined(rules: Sequence[Rule], level: int, model: Model, infinities: Infinities) -> list[Rule]:
    """Each whole set of equal parts from the stratification at this level, as one rule in the place of the first."""
    sets: dict[Hashable, list[int]] = {}
    repeats: Counter[Rule] = Counter()
    for index, rule in enumerate(rules):
        if level < len(rule.refinements) and rule.refinements[level].tests and infinities.reach(rule):
            repeats[rule] += 1
            sets.setdefault((_unrefined(rule, level), repeats[rule]), []).append(index)
    kept = dict(enumerate(rules))
    for first, *others in sets.values():
        rule = rules[first]
        sites = (model.signature.agents[rule.left[agent].type][site] for agent, site in rule.refinements[level].tests)
        if 1 + len(others) == math.prod(len(site.states) for site in sites):
            kept[first] = _unrefined(rule, level)
            for index in others:
                del kept[index]
    return list(kept.values())


def _unrefined(rule: Rule, level: int) -> Rule:
    refinement = rule.refinements[level]
    left, right = Draft(rule.left), Draft(rule.right)
    for agent, site in refinement.tests:
        left.set(agent, site, state=None)
        after = rule.span.kept.get(agent)
        if after is not None and (agent, site) not in _written(rule):
            right.set(after, site, state=None)
    refinements = (*rule.refinements[:level], Refinement((), "", False, False), *rule.refinements[level + 1 :])
    name = rule.name.replace(refinement.suffix, "", 1)
    return attrs.evolve(rule.with_sides(left.graph(), right.graph()), name=name, refinements=refinements)


def _written(rule: Rule) -> set[tuple[int, str]]:
    """The tested sites whose state the rule changes."""
    kept = rule.span.kept
    tests = ((agent, site) for refinement in rule.refinements for agent, site in refinement.tests if agent in kept)
    return {(a, site) for a, site in tests if rule.left[a].site(site).state != rule.right[kept[a]].site(site).state}


def _changed_ties(infinite: Sequence[Rule]) -> list[Note]:
    parts: dict[tuple[Hashable, str, Hashable], list[Rule]] = {}
    for rule in infinite:
        whole = rule
        for level in range(len(rule.refinements)):
            whole = _unrefined(whole, level)
        parts.setdefault((whole.path, whole.label, whole.left), []).append(rule)
    notes = []
    for (_, label, _), own in parts.items():
        sites = dict.fromkeys(site for refinement in own[0].refinements for _, site in refinement.tests)
        if sites and 1 < len(own) < len(infinite):
            text = f"rule '{label}' has an infinite rate and is split by {' and '.join(sites)}"
            notes.append(
                Note(f"{text}, so in a tie with another such rule each of its parts counts as one", own[0].place)
            )
    return notes


def _ties_of_products(infinite: Sequence[Rule]) -> list[Note]:
    paired = [rule for rule in infinite if any(refinement.one_of_several for refinement in rule.refinements)]
    if len(paired) < 2:
        return []
    labels = first_few([f"'{rule.label}'" for rule in paired], 4)
    text = f"the rules {labels} of a product have infinite rates, so in a tie each counts as one, whatever its factor"
    return [Note(f"{text}; use a large finite rate", paired[0].place)]
