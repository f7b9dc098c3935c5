"""The events that one rule offers in one mixture, and their propensities."""

from __future__ import annotations

import itertools
import math
import random

import attrs

from compose.expressions.trees import ZERO
from compose.graphs.embeddings import Embedding, assemble, component_matches
from compose.graphs.sitegraph import SiteGraph
from compose.model.closing.closed import bad_rate
from compose.rules.rewriting import is_admissible
from compose.rules.rule import Rule
from compose.semantics.generator import Valuation, counter_values, matches


def _within_complexes(rule: Rule, mixture: SiteGraph) -> list[Embedding]:
    """The matches that lie in one complex: all that can fire where the binary rate is 0."""
    return [
        Embedding(rule.left, mixture, (component[image] for image in match.images))
        for component in mixture.components()
        for match in matches(rule, mixture.restricted(component))
    ]


@attrs.frozen
class Candidates:
    """Whole `embeddings` if their rates can differ, and else `pools` of matches, one for each component."""

    rule: Rule
    mixture: SiteGraph
    embeddings: list[Embedding] | None
    pools: list[list[tuple[int, ...]]]

    @classmethod
    def of(cls, rule: Rule, mixture: SiteGraph) -> Candidates:
        if rule.unary is not None and rule.formula == ZERO:
            return cls(rule, mixture, _within_complexes(rule, mixture), [])
        if rule.reads or rule.unary is not None:
            return cls(rule, mixture, list(matches(rule, mixture)), [])
        pools = [component_matches(rule.left, part, mixture) for part in rule.left.components()]
        return cls(rule, mixture, None, pools)

    def propensities(self, valuation: Valuation) -> list[float]:
        """One for each embedding, or one for all the pools together."""
        if self.embeddings is not None:
            return [valuation.rate(self.rule, match) for match in self.embeddings]
        rate = valuation(self.rule.formula)
        if 0 <= rate < math.inf:
            return [rate * math.prod(map(len, self.pools))]
        if all(self._embedding(choice) is None for choice in itertools.product(*self.pools)):
            return [0.0]
        if rate != math.inf:
            raise bad_rate(self.rule, rate, valuation.model, valuation.state.clocks["T"])
        return [rate]

    def greatest_rate(self, valuation: Valuation) -> float:
        """Of the rates that are defined."""
        rule = self.rule
        counters: list[dict[str, float]] = [{}]
        if self.embeddings:
            counters = [counter_values(rule, match, valuation.model.signature) for match in self.embeddings]
        formulas = (rule.formula, rule.unary or ZERO)
        rates = (valuation(formula, values) for formula in formulas for values in counters)
        return max((rate for rate in rates if rate >= 0), default=0.0)

    def draw(self, index: int, rng: random.Random) -> Embedding | None:
        """The match for the propensity at `index`; `None` is a clash."""
        if self.embeddings is not None:
            return self.embeddings[index]
        return self._embedding(tuple(rng.choice(pool) for pool in self.pools))

    def _embedding(self, choice: tuple[tuple[int, ...], ...]) -> Embedding | None:
        match = assemble(self.rule.left, self.rule.left.components(), self.mixture, choice)
        if match is None or not is_admissible(self.rule, match):
            return None
        return match
