"""The transitions out of a state, with like complexes counted and not listed.

A state says how many complexes there are of each species. A rule is matched and rewritten once for each choice of
species, and its rate is multiplied by the number of ways to pick the complexes.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from compose.base.errors import Declined
from compose.graphs.canonical import census
from compose.graphs.embeddings import Embedding, component_matches
from compose.graphs.sitegraph import SiteGraph
from compose.markov.reactants import Reactants, matches_among, reactant_choices
from compose.model.closing.closed import ClosedModel
from compose.rules.rule import Rule
from compose.semantics.generator import Counts, State, Valuation, rewritten

_STEPS_TO_REWRITE_AN_AGENT = 5


class Census(NamedTuple):
    """A state up to isomorphism: pairs of a species and its number, in order, and the exact amount of each token."""

    species: tuple[tuple[int, int], ...]
    tokens: tuple[Fraction, ...]


def exact_amount(token: str, amount: float) -> Fraction:
    """As the decimal that was written, so that adding 0.1 three times and taking 0.3 comes back to the same state."""
    if not math.isfinite(amount):
        raise Declined(f"the amount of token {token} is {amount}, which no state of a chain can hold")
    return Fraction(repr(float(amount)))


class Species:
    """Numbers the kinds of complex as they are met, and remembers where connected patterns lie in them."""

    def __init__(self) -> None:
        self.graphs: list[SiteGraph] = []
        self.numbers: dict[SiteGraph, int] = {}
        self._matches: dict[tuple[SiteGraph, int], list[list[tuple[int, ...]]]] = {}

    def census(self, mixture: SiteGraph) -> Counter[int]:
        found: Counter[int] = Counter()
        for graph, copies in census(mixture).items():
            if graph not in self.numbers:
                self.numbers[graph] = len(self.graphs)
                self.graphs.append(graph)
            found[self.numbers[graph]] = copies
        return found

    def matches(self, pattern: SiteGraph, species: int) -> list[list[tuple[int, ...]]]:
        """For each component of the pattern, its matches in one complex of this species."""
        if (pattern, species) not in self._matches:
            graph = self.graphs[species]
            self._matches[pattern, species] = [component_matches(pattern, part, graph) for part in pattern.components()]
        return self._matches[pattern, species]

    def count(self, pattern: SiteGraph, state: Census) -> int:
        """Kappa's `|pattern|`."""
        totals = [0] * len(pattern.components())
        for species, copies in state.species:
            for component, found in enumerate(self.matches(pattern, species)):
                totals[component] += copies * len(found)
        return math.prod(totals)


def valuation_of(model: ClosedModel, species: Species, state: Census, clocks: Mapping[str, float]) -> Valuation:
    tokens = dict(zip(model.signature.tokens, map(float, state.tokens), strict=True))
    counts = Counts(lambda pattern: species.count(pattern, state))
    return Valuation(model, State(SiteGraph(), tokens, clocks), counts)


class Transitions:
    """`spend` is told of the work as it is done, in steps, and may raise."""

    def __init__(self, model: ClosedModel, species: Species, spend: Callable[[int], None]) -> None:
        self.model, self.species, self.spend = model, species, spend
        self._matches: dict[tuple[int, Reactants[int]], list[Embedding]] = {}
        self._products: dict[tuple[int, Embedding], Counter[int]] = {}

    def initial(self) -> Census:
        numbers: Counter[int] = Counter()
        tokens = dict.fromkeys(self.model.signature.tokens, Fraction())
        for init, amount in zip(self.model.inits, self.model.amounts, strict=True):
            if init.token:
                tokens[init.token] += exact_amount(init.token, amount)
                continue
            for species, copies in self.species.census(init.graph).items():
                numbers[species] += copies * int(amount)
        return Census(present(numbers), tuple(tokens.values()))

    def out_of(self, state: Census) -> dict[Census, float]:
        """The total rate to each other state."""
        valuation = valuation_of(self.model, self.species, state, {})
        rates: dict[Census, float] = {}
        for index, rule in enumerate(self.model.rules):
            self.spend(1)
            for reactants, ways in self._reactants(rule.left, state):
                for match in self._matches_at(index, reactants):
                    self.spend(1)
                    rate = ways * valuation.rate(rule, match)
                    if rate == math.inf:
                        raise Declined(
                            f"rule '{rule.label}' has an infinite rate, which no generator holds", rule.place
                        )
                    if rate > 0:
                        species = self._species_after(state, index, reactants, match)
                        target = Census(species, self._tokens_after(state, rule, match, valuation))
                        rates[target] = rates.get(target, 0.0) + rate
        rates.pop(state, None)
        return rates

    def _reactants(self, left: SiteGraph, state: Census) -> Iterator[tuple[Reactants[int], int]]:
        numbers = dict(state.species)

        def species_for(component: int) -> list[int]:
            self.spend(1 + len(numbers) // 10)
            return [species for species in numbers if self.species.matches(left, species)[component]]

        return reactant_choices(len(left.components()), numbers, species_for)

    def _matches_at(self, index: int, reactants: Reactants[int]) -> list[Embedding]:
        if (index, reactants) not in self._matches:
            self._matches[index, reactants] = list(self._find_matches(self.model.rules[index], reactants))
        return self._matches[index, reactants]

    def _find_matches(self, rule: Rule, reactants: Reactants[int]) -> Iterator[Embedding]:
        complexes, homes = reactants
        graphs = [self.species.graphs[species] for species in complexes]
        found = [self.species.matches(rule.left, complexes[home])[component] for component, home in enumerate(homes)]
        for match in matches_among(rule, graphs, homes, found):
            self.spend(1)
            if match is not None:
                yield match

    def _species_after(
        self, state: Census, index: int, reactants: Reactants[int], match: Embedding
    ) -> tuple[tuple[int, int], ...]:
        if (index, match) not in self._products:
            result = rewritten(self.model.rules[index], match, self.model.signature)
            self.spend(_STEPS_TO_REWRITE_AN_AGENT * (len(match.target) + len(result)))
            self._products[index, match] = self.species.census(result)
        numbers = Counter(dict(state.species))
        numbers.subtract(reactants.complexes)
        numbers.update(self._products[index, match])
        return present(numbers)

    def _tokens_after(self, state: Census, rule: Rule, match: Embedding, valuation: Valuation) -> tuple[Fraction, ...]:
        tokens = dict(zip(self.model.signature.tokens, state.tokens, strict=True))
        for token, amount in valuation.token_changes(rule, match):
            tokens[token] += exact_amount(token, amount)
        return tuple(tokens.values())


def present(numbers: Mapping[int, int]) -> tuple[tuple[int, int], ...]:
    return tuple(sorted((species, copies) for species, copies in numbers.items() if copies > 0))
