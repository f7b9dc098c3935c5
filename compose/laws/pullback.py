"""A typed product is a pullback.

    apex ──→ product ──→ second
                │          │
                ↓          ↓
              first ────→ type

Two morphisms from an apex that agree on the type factor through the product, and in only one way.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator

from compose.algebra.morphism import ModelMorphism, forgetful
from compose.algebra.stratify import product as products
from compose.algebra.stratify.by_strata import stratified
from compose.algebra.stratify.product import TypedProduct
from compose.base.collections import distinct
from compose.laws.violation import must_not_raise, require
from compose.model.model import Model
from compose.model.strata.request import Strata
from compose.signatures.morphism import key_text, signature_keys
from compose.signatures.signature import SiteType

Cone = tuple[ModelMorphism, ModelMorphism]


def check_typed_product(first: ModelMorphism, second: ModelMorphism, cones: Iterable[Cone] = ()) -> int:
    """The product of these two typings has the universal property of a pullback.

    It is tried on `cones`, each a pair of morphisms from one model to the two factors, and on some of its own.
    """
    return _check_pullback(products.typed_product(first, second), first, second, cones)


def check_stratification(model: Model, agents: list[str]) -> int:
    """Stratifying by a list of strata is the pullback of the model and the strata."""
    (site,) = distinct(["stratum"], {*model.ports, *(name for _, name, _ in model.signature.sites())})
    with must_not_raise(f"stratifying {', '.join(agents)}"):
        split, pullback = stratified(model, Strata(agents, site, ["one", "two"]))
    return _check_pullback(TypedProduct(split, pullback), *pullback.typings, ())


def _check_pullback(product: TypedProduct, first: ModelMorphism, second: ModelMorphism, cones: Iterable[Cone]) -> int:
    for name, projection in (("first", product.to_first), ("second", product.to_second)):
        require(projection.is_valid, f"the {name} projection is no morphism: {'; '.join(projection.faults()[:3])}")
    require(product.to_first >> first == product.to_second >> second, "the square of the product does not commute")
    _check_rules_are_paired_once(product, first, second)
    _check_names_are_paired_once(product, first, second)
    _check_events_are_kept(product, first.domain)
    cases = 0
    for to_first, to_second in cones:
        _check_factors(product, product.mediating(to_first, to_second), (to_first, to_second))
        cases += 1
    for known in _into(product.model):
        cone = (known >> product.to_first, known >> product.to_second)
        with must_not_raise("finding the mediating morphism"):
            found = product.mediating(*cone)
        _check_factors(product, found, cone)
        require(found.rules == known.rules, f"two morphisms from '{known.domain.name}' give one cone")
        require(found.signature == known.signature, f"two morphisms from '{known.domain.name}' give one cone")
        cases += 1
    return cases


def _check_factors(product: TypedProduct, mediating: ModelMorphism, cone: Cone) -> None:
    require(mediating.is_valid, f"the mediating morphism is not valid: {'; '.join(mediating.faults()[:3])}")
    require(mediating >> product.to_first == cone[0], "the mediating morphism does not give the cone's first leg")
    require(mediating >> product.to_second == cone[1], "the mediating morphism does not give the cone's second leg")


def _check_rules_are_paired_once(product: TypedProduct, first: ModelMorphism, second: ModelMorphism) -> None:
    """This is the universal property for the least cones, whose apex has one rule."""
    found = Counter(
        (one and one.rule, other and other.rule)
        for one, other in zip(product.to_first.rules, product.to_second.rules, strict=True)
    )
    for (i, one), (j, other) in itertools.product(enumerate(first.rules), enumerate(second.rules)):
        wanted = 1 if one and other and one.rule == other.rule else 0
        labels = f"'{first.domain.rules[i].label}' and '{second.domain.rules[j].label}'"
        require(found[i, j] == wanted, f"the product pairs {labels} {found[i, j]} times, not {wanted}")


def _check_names_are_paired_once(product: TypedProduct, first: ModelMorphism, second: ModelMorphism) -> None:
    keys = list(signature_keys(product.model.signature))
    images = Counter((key[1:-1], product.to_first.image(key), product.to_second.image(key)) for key in keys)
    for (owner, one, other), count in images.items():
        require(one or other, f"the product has something in {'.'.join(owner)} that neither factor has")
        require(count == 1, f"the product has {key_text(one or other or ())} {count} times")
    for agents in itertools.product(first.domain.signature.agents, second.domain.signature.agents):
        one, other = (("agent", agent) for agent in agents)
        if first.image(one) == second.image(other):
            require(images[(), one, other], f"the product does not pair {' with '.join(agents)}")


def _check_events_are_kept(product: TypedProduct, first: Model) -> None:
    """A morphism says nothing of riders, but they must find the same agents in the product as in its first factor."""
    found, wanted = len(product.model.riders), len(first.riders)
    require(found == wanted, f"the product has {found} riders, but should have {wanted}")
    for rule, image in zip(product.model.rules, product.to_first.rules, strict=True):
        if image is not None:
            origin = first.rules[image.rule]
            cast = {(role.event, role.name, image.agents[rule.place_of(role)]) for role in rule.roles}
            before = {(role.event, role.name, origin.place_of(role)) for role in origin.roles}
            is_kept = rule.events == origin.events and cast == before
            require(is_kept, f"rule '{rule.label}' of the product lacks the events or roles of '{origin.label}'")


def _into(product: Model) -> Iterator[ModelMorphism]:
    """The identity, and a morphism from a model with one more site, some of the rules, and one of them twice."""
    yield ModelMorphism.identity(product)
    signature = product.signature
    for agent, sites in signature.agents.items():
        signature = signature.with_site(agent, distinct(["extra"], sites)[0], SiteType(["u", "p"]))
    positions = list(range(0, len(product.rules), 2))
    positions += positions[:1]
    rules = tuple(product.rules[position] for position in positions)
    apex = Model("apex", signature, rules, product.variables, events=product.events)
    yield forgetful(apex, product, positions)
