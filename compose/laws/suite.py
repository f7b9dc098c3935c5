"""Every law, on one model and on mixtures drawn for it from a seed."""

from __future__ import annotations

import functools
import itertools
import random
from collections.abc import Callable, Iterator

import attrs

from compose.base.errors import ModelError, UsageError
from compose.graphs.embeddings import count
from compose.graphs.sitegraph import SiteGraph
from compose.laws import dynamics, gluing, rewriting
from compose.laws.sampling import random_mixture, random_pattern, some
from compose.laws.standins import NoStandIns, closed_with_stand_ins
from compose.laws.violation import LawViolation
from compose.rules.rule import Rule
from compose.systems.gluing import colimit, glue
from compose.systems.model import Model

# The work of a check grows with the number of matches, and of overlaps, so samples with too many are passed over.
_MOST_MATCHES, _MOST_COMPONENTS, _TRIES = 40, 4, 5
_MOST_RULES = 50


def check(model: Model, samples: int = 10, seed: int = 0) -> dict[str, int]:
    """Check every law on a module or a composite, open or closed, and return the number of cases of each.

    The laws of rules and of the Markov chain are checked on `samples` mixtures. A law that cannot be put to the model
    has 0 cases. This needs no Hypothesis.
    """
    cases = {}
    for name, law in laws_for(model, samples, seed).items():
        try:
            cases[name] = law()
        except NoStandIns:
            cases[name] = 0
        except LawViolation as error:
            raise LawViolation(f"{name}: {error.message}") from None
    return cases


def laws_for(model: Model, samples: int, seed: int) -> dict[str, Callable[[], int]]:
    """A lone module is glued to copies of itself for the laws that need more than one. Copies keep at most 50 rules."""
    if not isinstance(model, Model):
        raise UsageError("the laws are checked on a model; read one with compose.load")
    if samples < 1:
        raise UsageError(f"samples must be at least 1, not {samples}")
    thinned = attrs.evolve(model, rules=_at_most(model.rules, _MOST_RULES, seed))
    both_ways = thinned.orient(list(model.ports), list(model.ports))
    composite = model if model.wiring else glue({"first": thinned, "second": thinned}, expose=list(model.ports))

    def sampled(law: Callable[[_Sampler], int], subject: Callable[[], Model] = lambda: model) -> Callable[[], int]:
        def run() -> int:
            sampler = _Sampler(subject(), seed)
            return sum(law(sampler) for _ in range(samples))

        return run

    return {
        "pushouts": sampled(_Sampler.pushouts),
        "rewriting": sampled(_Sampler.rewriting),
        "sequences": sampled(_Sampler.sequences),
        "moments": sampled(_Sampler.moments),
        "colimit": functools.partial(gluing.check_colimit, composite),
        "associativity": functools.partial(gluing.check_associativity, *[both_ways] * 3),
        "identity": functools.partial(gluing.check_identity, thinned),
        "symmetry": functools.partial(gluing.check_symmetry, thinned, both_ways),
        "interchange": functools.partial(gluing.check_interchange, *[both_ways] * 4),
        "flattening": functools.partial(gluing.check_flattening, composite),
        "filling": functools.partial(gluing.check_filling, composite),
        "additivity": sampled(_Sampler.additivity, lambda: _as_glued(composite)),
        "lumping": sampled(_Sampler.lumping),
    }


def _at_most(rules: tuple[Rule, ...], number: int, seed: int) -> tuple[Rule, ...]:
    return rules if len(rules) <= number else tuple(random.Random(seed).sample(rules, number))


def _as_glued(model: Model) -> Model:
    return model if dynamics.is_as_glued(model) else colimit(gluing.wiring_of(model), model.name).model


class _Sampler:
    """Goes round the model's rules, and builds each mixture around the next one and another that may meet it."""

    def __init__(self, model: Model, seed: int) -> None:
        self.model, self.random = model, random.Random(seed)
        self.closed = closed_with_stand_ins(model)
        self.turns = self._turns()

    def _turns(self) -> Iterator[list[int]]:
        usable = [i for i, rule in enumerate(self.model.rules) if _is_small(rule)]
        while usable:
            for position in self.random.sample(usable, len(usable)):
                types = _types(self.model.rules[position])
                near = [other for other in usable if types & _types(self.model.rules[other])]
                yield [position, self.random.choice(near or usable)]

    def _sample(self, all_rules: bool = False) -> tuple[Model, SiteGraph]:
        """A mixture, and the model with only the rules that it was built for. At worst the mixture is empty."""
        positions = next(self.turns, [])
        sides = [self.closed.rules[position].left for position in positions]
        tested = [rule.left for rule in self.closed.rules] if all_rules else sides
        few = attrs.evolve(self.model, rules=tuple(self.model.rules[i] for i in sorted(set(positions))), observables=())
        for attempt in range(_TRIES):
            mixture = random_mixture(self.random.choice, self.closed.signature, sides[: 1 if attempt else 2])
            if all(count(side, mixture) <= _MOST_MATCHES for side in tested):
                return few, mixture
        return few, SiteGraph()

    def _patterns(self, few: Model, mixture: SiteGraph) -> list[SiteGraph]:
        """Some that the rules affect in this mixture, and one at random."""
        touched = some(self.random.choice, rewriting.touched_patterns(few, mixture), 3, 3)
        return [*touched, random_pattern(self.random.choice, self.closed.signature)]

    def pushouts(self) -> int:
        few, mixture = self._sample()
        pairs = itertools.product((rule.left for rule in few.rules), self._patterns(few, mixture))
        return sum(rewriting.check_pushouts(*pair, mixture) for pair in pairs)

    def rewriting(self) -> int:
        return rewriting.check_rewriting(*self._sample())

    def sequences(self) -> int:
        return rewriting.check_sequences(*self._sample())

    def moments(self) -> int:
        few, mixture = self._sample()
        return sum(dynamics.check_moments(few, pattern, mixture) for pattern in self._patterns(few, mixture))

    def additivity(self) -> int:
        return dynamics.check_additivity(self.model, self._sample(all_rules=True)[1])

    def lumping(self) -> int:
        few, mixture = self._sample()
        present = sorted({agent.type for agent in mixture} or self.model.signature.agents)
        whole = attrs.evolve(few, observables=self.model.observables)
        try:
            return dynamics.check_lumping(whole, mixture, some(self.random.choice, present, 1, 2))
        except ModelError:
            # Stratification refuses some requests, such as an infinite-rate rule that would have to choose a stratum.
            return 0


def _is_small(rule: Rule) -> bool:
    return max(len(rule.left.components()), len(rule.right.components())) <= _MOST_COMPONENTS


def _types(rule: Rule) -> set[str]:
    return {agent.type for side in (rule.left, rule.right) for agent in side}
