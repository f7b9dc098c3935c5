"""Hypothesis strategies. Those for models record what each example holds, for `--hypothesis-show-statistics`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import attrs

from compose.base.errors import UsageError, import_extra
from compose.graphs.sitegraph import SiteGraph
from compose.laws.features import assembly_features, features
from compose.laws.random_models import random_assembly, random_chain
from compose.laws.random_rules import random_rule, random_signature
from compose.laws.sampling import Pick, random_mixture, random_pattern, some
from compose.laws.standins import closed_with_stand_ins
from compose.model.model import Model
from compose.rules.rule import Rule
from compose.signatures.signature import Signature

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

T = TypeVar("T")


def _hypothesis(module: str = "hypothesis") -> Any:
    return import_extra(module, "laws", "a strategy")


def _strategy(build: Callable[[Pick], T]) -> SearchStrategy[T]:
    strategies = _hypothesis("hypothesis.strategies")

    def example(draw: Any) -> T:
        return build(lambda options: options[draw(strategies.integers(0, len(options) - 1)) if len(options) > 1 else 0])

    return strategies.composite(example)()


def _record(found: set[str]) -> None:
    for feature in sorted(found):
        _hypothesis().event(feature)


def _over(typed: Signature | Model | None, build: Callable[[Pick, Signature], T]) -> SearchStrategy[T]:
    signature = closed_with_stand_ins(typed).signature if isinstance(typed, Model) else typed
    return _strategy(lambda pick: build(pick, signature or random_signature(pick)))


def signatures() -> SearchStrategy[Signature]:
    """Small signatures, with states, counters, bonds and tokens."""
    return _strategy(random_signature)


def site_graphs(over: Signature | Model | None = None) -> SearchStrategy[SiteGraph]:
    """Patterns of up to three agents over a signature, or over a model's."""
    return _over(over, random_pattern)


def rules(over: Signature | Model | None = None) -> SearchStrategy[Rule]:
    """Rules that test, bind, free, create and delete, and that read and step counters."""
    return _over(over, random_rule)


def mixtures(over: Signature | Model | None = None) -> SearchStrategy[SiteGraph]:
    """Small mixtures. A model's are built around the left sides of its rules, so that something can happen."""
    sides = []
    if isinstance(over, Model):
        sides = [rule.left for rule in (closed_with_stand_ins(over).rules if over.riders else over.rules)]
    return _over(over, lambda pick, signature: random_mixture(pick, signature, some(pick, sides, 1, 2)))


def chains(length: int) -> SearchStrategy[list[Model]]:
    """Lists of open models in which `>>` can glue each to the next."""
    if length < 1:
        raise UsageError(f"a chain needs at least one model, not {length}")

    def build(pick: Pick) -> list[Model]:
        chain = random_chain(pick, length)
        _record(features(chain))
        return chain

    return _strategy(build)


def open_models() -> SearchStrategy[Model]:
    """Modules with one input and one output, private names, events, riders, interventions, and some names left open."""
    return chains(1).map(lambda chain: attrs.evolve(chain[0], name="module"))


def assemblies() -> SearchStrategy[Model]:
    """Composites of two to four modules on one or two wires. The modules are in `.wiring.modules`."""

    def build(pick: Pick) -> Model:
        model = random_assembly(pick)
        _record(assembly_features(model))
        return model

    return _strategy(build)
