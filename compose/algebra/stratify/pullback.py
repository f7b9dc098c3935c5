"""The pullback of two models over a type that they share: its signature and rules, and both projections.

    product ──→ second
       │          │
       ↓          ↓
     first ────→ type

It has a rule for each pair of rules that go to one rule of the type. That rule does what both do, to the same agents.
"""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import attrs

from compose.algebra.morphism import ModelMorphism, RuleImage
from compose.algebra.stratify.lifting import Lifting
from compose.algebra.stratify.pairing import FIRST, SECOND, Pairing, pairs_of_one_type
from compose.base import limits
from compose.base.errors import ModelError, UsageError
from compose.base.values import require_type
from compose.model.model import Model
from compose.rules.rule import Rule
from compose.rules.span import Span
from compose.signatures.morphism import key_text, signature_keys
from compose.signatures.renaming import Key


class RulePair(NamedTuple):
    """What a rule of the product is in each factor."""

    first: RuleImage
    second: RuleImage


class Pullback:
    """Of two typings that take every rule to a rule. `rules` has one rule for each of `pairs`."""

    def __init__(self, first: ModelMorphism, second: ModelMorphism) -> None:
        self.typings = (first, second)
        self.pairing = Pairing(first, second)
        self.lifting = Lifting(self.pairing)
        ones, others = _images(first), _images(second)
        _check_size(ones, others)
        positions = pairs_of_one_type(enumerate(i.rule for i in ones), enumerate(i.rule for i in others))
        self.pairs = [_aligned(one, ones[one], other, others[other]) for one, other in positions]

    @functools.cached_property
    def rules(self) -> list[Rule]:
        ones, others = (factor.rules for factor in self.pairing.factors)
        return [
            self.lifting.rule(ones[first.rule], reordered(others[second.rule], second.agents, ones[first.rule]))
            for first, second in self.pairs
        ]

    def projection(self, side: int, product: Model) -> ModelMorphism:
        """From a model that has this signature and these rules, whatever else it has."""
        names = {**dict.fromkeys(product.keys()), **self.pairing.names_in(side)}
        return ModelMorphism(product, self.pairing.factors[side], names, [pair[side] for pair in self.pairs])

    def mediating(self, product: Model, to_first: ModelMorphism, to_second: ModelMorphism) -> ModelMorphism:
        self._check_cone(to_first, to_second)
        apex = to_first.domain
        names: dict[Key, str | None] = {}
        for key in dict.fromkeys([*signature_keys(apex.signature), *apex.keys()]):
            names[key] = self._mediated(key, to_first, to_second, names)
        # The strata's columns are in neither factor, so the legs say nothing of them. They keep their names.
        columns = set(product.keys()) - self.pairing.below.keys()
        names |= {key: key[-1] for key in columns if key in names and names[key] is None}
        positions = {(first.rule, second.rule): position for position, (first, second) in enumerate(self.pairs)}
        rules: list[RuleImage | None] = []
        for one, other in zip(to_first.rules, to_second.rules, strict=True):
            rules.append(RuleImage(positions[one.rule, other.rule], one.agents) if one and other else None)
        return ModelMorphism(apex, product, names, rules)

    def _check_cone(self, *legs: ModelMorphism) -> None:
        for leg, factor in zip(legs, self.pairing.factors, strict=True):
            if require_type(leg, ModelMorphism, "a leg of a cone").checked().codomain != factor:
                raise UsageError(f"a leg of the cone ends at '{leg.codomain.name}', not at the factor '{factor.name}'")
        if legs[FIRST].domain != legs[SECOND].domain:
            raise UsageError("the two legs of a cone must start at one model")
        if legs[FIRST] >> self.typings[FIRST] != legs[SECOND] >> self.typings[SECOND]:
            raise UsageError("this is no cone: its two ways to the type differ")

    def _mediated(
        self, key: Key, to_first: ModelMorphism, to_second: ModelMorphism, known: dict[Key, str | None]
    ) -> str | None:
        pair = (to_first.image(key), to_second.image(key))
        if pair == (None, None):
            return None
        owners: Sequence[Key] = [("agent", key[1]), ("site", *key[1:3])][: len(key) - 2]
        found = self.pairing.above(pair, tuple(known[owner] or "" for owner in owners))
        if not found:
            raise UsageError(
                f"{key[0]} {key_text(key)} goes to something private in each factor, which the product keeps apart; "
                "forget it along one leg, or share it in the type"
            )
        return found[0]


def _images(typing: ModelMorphism) -> list[RuleImage]:
    images = []
    for rule, image in zip(typing.domain.rules, typing.rules, strict=True):
        if image is None:
            raise UsageError(
                f"rule '{rule.label}' of '{typing.domain.name}' has no type. Give the type a rule for it, and the "
                "other factor one of that type that changes nothing"
            )
        images.append(image)
    return images


def _check_size(ones: Sequence[RuleImage], others: Sequence[RuleImage]) -> None:
    partners = Counter(image.rule for image in others)
    if sum(partners[image.rule] for image in ones) > limits.RULE_VARIANTS:
        raise ModelError(f"the product would have more than the limit of {limits.RULE_VARIANTS:,} rules")


def _aligned(one: int, its_type: RuleImage, other: int, others_type: RuleImage) -> RulePair:
    """Two agents are paired if they play one part in the type's rule. The product keeps the first rule's order."""
    places = tuple(others_type.agents.index(part) for part in its_type.agents)
    return RulePair(RuleImage(one, tuple(range(len(places)))), RuleImage(other, places))


def reordered(rule: Rule, places: Sequence[int], like: Rule) -> Rule:
    """The rule with its agents where `like` has them. `places` gives its agent for each agent of that one."""
    on_left = list(places[: len(like.left)])
    on_right = [rule.span.places.index(places[place]) for place in like.span.places]
    if on_left == sorted(on_left) and on_right == sorted(on_right):
        return rule
    left, right = rule.left.restricted(on_left), rule.right.restricted(on_right)
    return attrs.evolve(
        rule,
        span=Span.between(left, right, like.span.kept),
        reads=[read._replace(agent=on_left.index(read.agent)) for read in rule.reads],
        steps=[step._replace(agent=on_left.index(step.agent)) for step in rule.steps],
    ).with_sides(left, right)
