"""Split each rule into variants whose rate factorises, so that no engine has to look at pairs of matches.

A variant's propensity is `scalar × Π over components (Σ over matches of weight)`. Where a rate does not have that form,
the rule is refined by the values of a counter until it does.
"""

from __future__ import annotations

import enum
import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from compose.base import limits
from compose.base.errors import Declined
from compose.expressions.evaluation import evaluate_with, is_constant
from compose.expressions.trees import ONE, ZERO, Apply, Expr, Local, Read, product
from compose.graphs.canonical import canonical_order
from compose.graphs.sitegraph import SiteGraph
from compose.model.closing.closed import ClosedModel
from compose.rules.counter_values import matched_values, pinned
from compose.rules.rule import Rule

_LARGEST_WEIGHT_TABLE = 1_000_000


class Locality(enum.IntEnum):
    """Which pairs of a rule with a unary rate a variant covers."""

    ANY = 0
    APART = 1
    TOGETHER = 2


@attrs.frozen
class Variant:
    """`origin` numbers the model's rules and then those of its interventions. `weights` has one for each component."""

    origin: int
    rule: Rule
    scalar: Expr
    weights: tuple[Expr, ...]
    locality: Locality = Locality.ANY


@attrs.frozen
class Pool:
    """The embeddings of a canonical pattern, each with a weight that reads counters by the locals of `reads`."""

    pattern: SiteGraph
    weight: Expr = ONE
    reads: tuple[Read, ...] = ()


def pool_of(variant: Variant, components: Sequence[int]) -> tuple[Pool, list[int]]:
    """The pool of these components of the left side, and where each agent of its pattern is in that side."""
    left = variant.rule.left
    parts = variant.rule.left.components()
    positions = [position for component in components for position in parts[component]]
    positions = [positions[index] for index in canonical_order(left.restricted(positions))]
    weight = product(variant.weights[component] for component in components)
    used = sorted((positions.index(r.agent), r.site, r.name) for r in variant.rule.reads if r.name in weight.locals())
    reads = tuple(Read(f"{agent}.{site}", agent, site) for agent, site, _ in used)
    weight = weight.bind({name: Local(read.name) for (_, _, name), read in zip(used, reads, strict=True)})
    return Pool(left.restricted(positions), weight, reads), positions


def variants(model: ClosedModel) -> list[Variant]:
    applied = [effect.rule for step in model.interventions for effect in step.effects if effect.rule]
    found: list[Variant] = []
    for origin, rule in enumerate([*model.rules, *applied]):
        room = len(found) + limits.RULE_VARIANTS
        classes = [(Locality.ANY, rule.formula)]
        if rule.unary is not None:
            classes = [(Locality.APART, rule.formula), (Locality.TOGETHER, rule.unary)]
        for locality, formula in classes:
            for variant in _factorised(model, origin, attrs.evolve(rule, formula=formula), locality):
                found.append(variant)
                if len(found) > room:
                    raise _too_many(rule)
    return found


def _too_many(rule: Rule) -> Declined:
    return Declined(
        f"the rate of rule '{rule.label}' is not a product of one factor for each pattern, and its counters take more "
        f"than the limit of {limits.RULE_VARIANTS:,} values",
        rule.place,
    )


def _factorised(model: ClosedModel, origin: int, rule: Rule, locality: Locality) -> Iterator[Variant]:
    if rule.formula == ZERO:
        return
    parts = rule.left.components()
    component = {read.name: next(i for i, part in enumerate(parts) if read.agent in part) for read in rule.reads}
    factors = _factors(rule.formula) if rule.formula.locals() else [rule.formula]
    scalar = product(factor for factor in factors if not factor.locals())
    weights = tuple(
        product(factor for factor in factors if {component[name] for name in factor.locals()} == {index})
        for index in range(len(parts))
    )
    awkward = _awkward_locals(model, rule, factors, component) or _improper_locals(model, rule, scalar, weights)
    if not awkward:
        yield Variant(origin, rule, scalar, weights, locality)
        return
    counters = [(read.agent, read.site) for read in rule.reads if read.name in awkward]
    values = {counter: matched_values(rule.left, counter, model.signature) for counter in counters}
    narrowest = min(counters, key=lambda counter: len(values[counter]))
    if len(values[narrowest]) > limits.RULE_VARIANTS:
        raise _too_many(rule)
    for value in values[narrowest]:
        yield from _factorised(model, origin, pinned(rule, {narrowest: value}, model.signature), locality)


def _factors(formula: Expr) -> list[Expr]:
    if not (isinstance(formula, Apply) and formula.locals()):
        return [formula]
    match formula.operator, formula.operands:
        case "*", operands:
            return [factor for operand in operands for factor in _factors(operand)]
        case "/", (numerator, denominator):
            return [*_factors(numerator), *(Apply("/", (ONE, factor)) for factor in _factors(denominator))]
        case "if", (condition, chosen, otherwise) if otherwise == ZERO and condition.locals():
            return [
                Apply("if", (condition, f, ZERO)) if f.locals() or f is ONE else f for f in (ONE, *_factors(chosen))
            ]
    return [formula]


def _awkward_locals(model: ClosedModel, rule: Rule, factors: list[Expr], component: dict[str, int]) -> set[str]:
    """Counters that a weight cannot stand for: in a factor with the state or another component, or outside the rate."""
    awkward = {
        name for part in (rule.horizon, *(amount for _, amount in rule.tokens)) if part for name in part.locals()
    }
    for factor in factors:
        components = {component[name] for name in factor.locals()}
        if len(components) > 1 or rule.unary is not None or not is_constant(factor, model.constants):
            awkward |= factor.locals()
    return awkward


def _improper_locals(model: ClosedModel, rule: Rule, scalar: Expr, weights: tuple[Expr, ...]) -> set[str]:
    """Counters at some value of which the rate is infinite, negative or undefined."""
    for weight in weights:
        reads = [read for read in rule.reads if read.name in weight.locals()]
        if not reads:
            continue
        if not 0 <= (model.value(scalar) or 0) < math.inf:
            return weight.locals()
        ranges = [matched_values(rule.left, (read.agent, read.site), model.signature) for read in reads]
        if math.prod(map(len, ranges)) <= _LARGEST_WEIGHT_TABLE:
            grid = np.meshgrid(*(np.arange(r.start, r.stop, dtype=float) for r in ranges), sparse=True)
            table = evaluate_with(weight, model.constants, {r.name: axis for r, axis in zip(reads, grid, strict=True)})
            if not np.all((table >= 0) & (table < math.inf)):
                return weight.locals()
    return set()
