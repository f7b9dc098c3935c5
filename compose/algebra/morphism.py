"""Morphisms of models: a morphism of signatures, and for each rule one that does the same in the codomain.

As with Petri nets, a morphism keeps structure. It says nothing of initial amounts, interventions, riders or ports, and
keeps rates only if `preserves_rates` says so.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from compose.base.errors import UsageError, suggestion
from compose.base.values import is_position, listed, require_type, wrong_value
from compose.graphs.morphism import Morphism, require_composable
from compose.graphs.sitegraph import SiteGraph
from compose.model.model import Model
from compose.rules.morphism import (
    agent_count,
    carried_rule,
    changes_nothing,
    correspondence,
    has_same_rate,
    makes_same_change,
)
from compose.rules.rule import Rule
from compose.signatures.morphism import Names, SignatureMorphism, forgetting, key_text, read_names, signature_keys
from compose.signatures.renaming import Key, Renaming

QUANTITIES = ("variable", "observable", "event")
"""The kinds of name that a model has beyond its signature."""


class RuleImage(NamedTuple):
    """A rule of the codomain, by position, and for each agent of the domain's rule its place in that one.

    Agents are numbered along the left side, and then along those that the rule creates.
    """

    rule: int
    agents: tuple[int, ...]


def _quantities(model: Model) -> list[Key]:
    return [key for key in model.keys() if key[0] in QUANTITIES]  # noqa: SIM118


@attrs.frozen(init=False, repr=False)
class ModelMorphism(Morphism):
    """`names` is as for a `SignatureMorphism`, and may also rename variables, observables and events.

    Those that are left out are forgotten unless the codomain has them. `rules` is a list with an image for each rule,
    or a dict from names or positions to images. An image is a name, a position, a pair of either with the places of
    the agents, or `None` for a rule of which the codomain sees no change. A rule that is left out goes to the one that
    makes the same change, and its name settles a tie. Rules may merge.
    """

    domain: Model
    codomain: Model
    names: Names
    rules: tuple[RuleImage | None, ...]

    def __init__(
        self,
        domain: Model,
        codomain: Model,
        names: Mapping[Any, str | None] | None = None,
        rules: Mapping[str | int, Any] | Sequence[Any] | None = None,
    ) -> None:
        require_type(domain, Model, "the domain")
        require_type(codomain, Model, "the codomain")
        given = read_names(names, [*signature_keys(domain.signature), *_quantities(domain)])
        shared = set(_quantities(codomain))
        quantities = {key: given.pop(key, key[1] if key in shared else None) for key in _quantities(domain)}
        changes = {key: new for key, new in quantities.items() if new != key[1]}
        self.__attrs_init__(domain, codomain, {**given, **changes}, ())
        object.__setattr__(self, "names", {**self.signature.names, **changes})
        object.__setattr__(self, "rules", _RuleReader(self).images(rules))

    def __repr__(self) -> str:
        return f"<ModelMorphism from '{self.domain.name}' to '{self.codomain.name}'>"

    @classmethod
    def identity(cls, model: Model) -> ModelMorphism:
        return cls(model, model, rules=rules_in_order(require_type(model, Model, "the domain")))

    @functools.cached_property
    def signature(self) -> SignatureMorphism:
        """What the morphism does to the signature."""
        names = {key: new for key, new in self.names.items() if key[0] not in QUANTITIES}
        return SignatureMorphism(self.domain.signature, self.codomain.signature, names)

    def image(self, key: Key) -> Key | None:
        """Where a key such as ("site", "A", "x") or ("variable", "k") goes; `None` if it is forgotten."""
        if key[0] not in QUANTITIES:
            return self.signature.image(key)
        name = self.names.get(key, key[1])
        return None if name is None else (key[0], name)

    def then(self, other: ModelMorphism) -> ModelMorphism:
        """`self >> other`."""
        require_composable(self.codomain, require_type(other, ModelMorphism, "the second morphism").domain)
        names = dict((self.signature >> other.signature).names)
        for key in _quantities(self.domain):
            between = self.image(key)
            image = between and other.image(between)
            names[key] = image[1] if image else None
        rules = [first and _followed(first, other.rules[first.rule]) for first in self.rules]
        return ModelMorphism(self.domain, other.codomain, names, rules)

    def __call__(self, value: Any) -> Any:
        """A site graph or a rule over the domain's signature, as the codomain sees it."""
        if isinstance(value, Rule):
            return carried_rule(value, self.signature, self._renaming)
        if not isinstance(value, SiteGraph):
            raise wrong_value("what a morphism of models carries", "a site graph or a rule", value)
        return self.signature(value)

    @functools.cached_property
    def _renaming(self) -> Renaming:
        """A formula that reads something forgotten gets a name for it that no model has."""
        return Renaming({key: new or f"'{key[-1]}' (forgotten)" for key, new in self.names.items()})

    @property
    def preserves_rates(self) -> bool:
        """Whether each rule's image has its rate, as written. The morphism must be valid."""
        pairs = zip(self.checked().domain.rules, self.rules, strict=True)
        return all(
            has_same_rate(self(rule), self.codomain.rules[image.rule], image.agents) for rule, image in pairs if image
        )

    def _faults(self) -> Iterator[str]:
        if faults := self.signature.faults():
            yield from faults
            return
        known = set(_quantities(self.codomain))
        for key in _quantities(self.domain):
            if (found := self.image(key)) and found not in known:
                yield f"{key[0]} {key[1]} goes to {key_text(found)}, which the codomain lacks"
        for rule, image in zip(self.domain.rules, self.rules, strict=True):
            yield from self._rule_faults(rule, image)

    def _rule_faults(self, rule: Rule, image: RuleImage | None) -> Iterator[str]:
        carried = self(rule)
        if image is None:
            if not changes_nothing(carried):
                yield f"rule '{rule.label}' goes to no rule, but the codomain sees it as {_change_text(carried)}"
            return
        target = self.codomain.rules[image.rule]
        if not makes_same_change(carried, target, image.agents):
            yield (
                f"rule '{rule.label}' becomes {_change_text(carried)}, but its image '{target.label}' is "
                f"{_change_text(target)}, with the agents at {image.agents}"
            )


def _change_text(rule: Rule) -> str:
    tokens = ", ".join(f"{amount} {token}" for token, amount in rule.tokens)
    return f"{rule.edit_text()} | {tokens}".strip() if tokens else rule.edit_text()


def rules_in_order(model: Model, start: int = 0) -> list[RuleImage]:
    """The images of a model's rules in one that lists them unchanged, from this position on."""
    return [RuleImage(position, tuple(range(agent_count(rule)))) for position, rule in enumerate(model.rules, start)]


def forgetful(model: Model, image: Model, positions: Sequence[int]) -> ModelMorphism:
    """It forgets all that the image lacks, and takes each rule to the one at its position, with the agents in order."""
    rules = zip(model.rules, positions, strict=True)
    images = [RuleImage(position, tuple(range(agent_count(rule)))) for rule, position in rules]
    return ModelMorphism(model, image, forgetting(model.signature, image.signature).names, images)


def _followed(first: RuleImage, second: RuleImage | None) -> RuleImage | None:
    if second is None:
        return None
    if not all(is_position(agent, len(second.agents)) for agent in first.agents):
        raise UsageError("cannot compose: the first morphism sends an agent of a rule to a place that is not there")
    return RuleImage(second.rule, tuple(second.agents[agent] for agent in first.agents))


class _RuleReader:
    """Makes a `RuleImage` of each way in which the image of a rule can be given, or left out."""

    def __init__(self, morphism: ModelMorphism) -> None:
        self.morphism, self.domain, self.codomain = morphism, morphism.domain, morphism.codomain

    def images(self, rules: Mapping[str | int, Any] | Sequence[Any] | None) -> tuple[RuleImage | None, ...]:
        if isinstance(rules, Mapping | None):
            given = {_position(self.domain, name): image for name, image in (rules or {}).items()}
            if len(given) < len(rules or {}):
                raise UsageError("a rule is given two images")
        else:
            given = dict(enumerate(listed(rules, "the images of the rules")))
            if len(given) != len(self.domain.rules):
                raise UsageError(f"the domain has {len(self.domain.rules)} rules, but there are {len(given)} images")
        return tuple(
            self._given(rule, given[position]) if position in given else self._inferred(rule)
            for position, rule in enumerate(self.domain.rules)
        )

    @functools.cached_property
    def _can_carry(self) -> bool:
        return self.morphism.signature.is_valid

    @functools.cached_property
    def _by_change(self) -> dict[SiteGraph, list[int]]:
        found: dict[SiteGraph, list[int]] = {}
        for position, rule in enumerate(self.codomain.rules):
            found.setdefault(rule.canonical(), []).append(position)
        return found

    def _given(self, rule: Rule, image: Any) -> RuleImage | None:
        if image is None:
            return None
        if isinstance(image, tuple) and len(image) == 2:
            return RuleImage(_position(self.codomain, image[0]), listed(image[1], "the places of a rule's agents"))
        position = _position(self.codomain, image)
        agents = correspondence(self.morphism(rule), self.codomain.rules[position]) if self._can_carry else None
        return RuleImage(position, tuple(range(agent_count(rule))) if agents is None else agents)

    def _inferred(self, rule: Rule) -> RuleImage | None:
        if not self._can_carry:
            return None
        carried, targets = self.morphism(rule), self.codomain.rules
        found = []
        for position in self._by_change.get(carried.canonical(), []):
            if (agents := correspondence(carried, targets[position])) is not None:
                found.append(RuleImage(position, agents))
        same_label = [image for image in found if targets[image.rule].label == rule.label]
        same_name = [image for image in found if rule.name and targets[image.rule].name == rule.name]
        found = same_label or same_name or found
        if len(found) > 1:
            options = " or ".join(f"'{targets[image.rule].label}'" for image in found[:8])
            raise UsageError(f"rule '{rule.label}' could go to {options}: give its image under `rules`")
        return found[0] if found else None


def _position(model: Model, name: Any) -> int:
    if is_position(name, len(model.rules)):
        return int(name)
    if not isinstance(name, str):
        raise wrong_value(f"a rule of '{model.name}'", f"a name, or a position below {len(model.rules)}", name)
    labelled = [position for position, rule in enumerate(model.rules) if rule.label == name]
    found = labelled or [position for position, rule in enumerate(model.rules) if rule.name == name]
    if not found:
        raise UsageError(f"'{model.name}' has no rule '{name}'{suggestion(name, (r.label for r in model.rules))}")
    if len(found) > 1:
        raise UsageError(f"'{model.name}' has {len(found)} rules named '{name}': give a position, such as {found[0]}")
    return found[0]
