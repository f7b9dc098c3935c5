"""The Markov chain of a closed model, straight from the definitions."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs

from compose.base.errors import ModelError
from compose.expressions.evaluation import evaluate
from compose.expressions.trees import Amount, Clock, Count, Expr, Local, Name
from compose.graphs.canonical import canonical
from compose.graphs.embeddings import Embedding, count, embeddings
from compose.graphs.sitegraph import SiteGraph, disjoint_union
from compose.model.closing.closed import ClosedModel, bad_rate
from compose.rules.completion import check_no_overstep
from compose.rules.counter_values import tested_range
from compose.rules.rewriting import is_admissible, rewrite
from compose.rules.rule import Rule
from compose.semantics.riding import Occurrence, aftermath, occurrence_at, riders_of, written_rules
from compose.signatures.signature import Signature


@attrs.frozen
class State:
    """All that an expression can read. `updates` holds the variables that `$UPDATE` has replaced by numbers."""

    mixture: SiteGraph
    tokens: Mapping[str, float] = attrs.field(factory=dict)
    clocks: Mapping[str, float] = attrs.field(factory=dict)
    updates: Mapping[str, float] = attrs.field(factory=dict)


class Outcome(NamedTuple):
    """A state up to isomorphism: its canonical mixture, and its tokens that are not zero."""

    mixture: SiteGraph
    tokens: frozenset[tuple[str, float]] = frozenset()


def initial_state(model: ClosedModel) -> State:
    graphs: list[SiteGraph] = []
    for init, amount in zip(model.inits, model.amounts, strict=True):
        if init.graph:
            graphs.extend(init.graph for _ in range(int(amount)))
    mixture = disjoint_union(graphs)
    return State(mixture, model.initial_tokens, {"T": model.start_time, "Emax": math.inf, "Tmax": math.inf})


class Valuation:
    """The values of expressions in one state."""

    def __init__(self, model: ClosedModel, state: State, counts: Counts | None = None) -> None:
        self.model, self.state = model, state
        self._counts = Counts.of(state.mixture) if counts is None else counts
        self._variables = dict(model.constants)
        for name, formula in model.variables.items():
            if name not in self._variables:
                self._variables[name] = state.updates[name] if name in state.updates else self(formula)

    def __call__(self, formula: Expr, locals_: Mapping[str, float] | None = None) -> float:
        def leaf(node: Expr) -> float:
            match node:
                case Name(name):
                    return self._variables[name]
                case Local(name):
                    return (locals_ or {})[name]
                case Amount(token):
                    return self.state.tokens.get(token, 0.0)
                case Clock(name):
                    return self.state.clocks.get(name, 0.0)
                case Count(pattern):
                    return float(self._counts[pattern])
            return math.nan

        return float(evaluate(formula, leaf))

    def rate(self, rule: Rule, match: Embedding) -> float:
        """The rate at which this one embedding fires."""
        counters = counter_values(rule, match, self.model.signature)
        formula = rule.formula
        if rule.unary is not None:
            first, second = ([match(position) for position in part] for part in rule.left.components())
            distance = match.target.distance(first, second)
            if distance < math.inf and (rule.horizon is None or distance <= self(rule.horizon, counters)):
                formula = rule.unary
        rate = self(formula, counters)
        if rate < 0 or math.isnan(rate):
            raise bad_rate(rule, rate, self.model, self.state.clocks.get("T"))
        return rate

    def after(self, rule: Rule, match: Embedding) -> State:
        """The state once the rule has fired at this embedding."""
        mixture = rewritten(rule, match, self.model.signature)
        return attrs.evolve(self.state, mixture=mixture, tokens=self.tokens_after([(rule, match)]))

    def factor(self, occurrence: Occurrence) -> float:
        """The product of the riders' factors; NaN if one is negative, unless another is a veto."""
        factors = [
            self(rider.formula, counter_values(rider, embedding, self.model.signature))
            for rider, embedding in occurrence.riders
        ]
        if 0 in factors:
            return 0.0
        return math.prod(factors) if all(factor > 0 for factor in factors) else math.nan

    def ridden_rate(self, occurrence: Occurrence) -> float:
        """The rate of one embedding with its riders. A veto switches off even an infinite rate."""
        factor = self.factor(occurrence)
        if factor == 0:
            return 0.0
        rate = self.rate(occurrence.rule, occurrence.match)
        if rate == 0:
            return 0.0
        if math.isnan(factor):
            raise self._bad_factor(occurrence, rate)
        return rate * factor

    def _bad_factor(self, occurrence: Occurrence, rate: float) -> ModelError:
        for rider, embedding in occurrence.riders:
            factor = self(rider.formula, counter_values(rider, embedding, self.model.signature))
            if not factor > 0:
                break
        rule = attrs.evolve(occurrence.rule, ridden_by=(rider,))
        return bad_rate(rule, rate * factor, self.model, self.state.clocks.get("T"))

    def ridden_after(self, occurrence: Occurrence) -> State:
        """The state once the rule and its riders have made all their edits."""
        mixture = aftermath(occurrence, self.model.signature).mixture
        return attrs.evolve(self.state, mixture=mixture, tokens=self.tokens_after(occurrence.parts))

    def tokens_after(self, parts: Iterable[tuple[Rule, Embedding]]) -> dict[str, float]:
        tokens = dict(self.state.tokens)
        for rule, match in parts:
            for token, amount in self.token_changes(rule, match):
                tokens[token] = tokens.get(token, 0.0) + amount
        return tokens

    def token_changes(self, rule: Rule, match: Embedding) -> list[tuple[str, float]]:
        counters = counter_values(rule, match, self.model.signature)
        return [(token, self(amount, counters)) for token, amount in rule.tokens]


class Counts(dict[SiteGraph, int]):
    """The count of each pattern in one state, found when it is first asked for."""

    def __init__(self, count_of: Callable[[SiteGraph], int]) -> None:
        self._count_of = count_of

    @classmethod
    def of(cls, mixture: SiteGraph) -> Counts:
        return cls(lambda pattern: count(pattern, mixture))

    def __missing__(self, pattern: SiteGraph) -> int:
        self[pattern] = self._count_of(pattern)
        return self[pattern]


def rewritten(rule: Rule, match: Embedding, signature: Signature) -> SiteGraph:
    """The mixture once the rule has fired at this embedding."""
    check_no_overstep(rule, match, signature)
    return rewrite(rule, match).result


def counter_values(rule: Rule, match: Embedding, signature: Signature) -> dict[str, float]:
    """In a mixture, a site has one value."""
    values: dict[str, float] = {}
    for name, position, site in rule.reads:
        agent = match.target[match(position)]
        values[name], _ = tested_range(signature.agents[agent.type][site], agent.site(site))
    return values


def matches(rule: Rule, mixture: SiteGraph) -> Iterator[Embedding]:
    return (match for match in embeddings(rule.left, mixture) if is_admissible(rule, match))


def outcome(state: State) -> Outcome:
    tokens = frozenset((token, amount) for token, amount in state.tokens.items() if amount != 0)
    return Outcome(canonical(state.mixture), tokens)


def generator(model: ClosedModel, state: State, rules: Sequence[Rule] | None = None) -> dict[Outcome, float]:
    """One row of the generator: the total rate of the events that lead from `state` to each outcome.

    Events that change nothing are included. By default they are those of the model's rules as written, with riders
    tried at each match. Any `rules` that are given, plain or amalgams, are taken as they are.
    """
    valuation = Valuation(model, state)
    events = _ridden_events(valuation) if rules is None else _plain_events(rules, valuation)
    rates: dict[Outcome, float] = defaultdict(float)
    for after, rate in events:
        rates[outcome(after)] += rate
    return dict(rates)


def _plain_events(rules: Sequence[Rule], valuation: Valuation) -> Iterator[tuple[State, float]]:
    for rule in rules:
        for match in matches(rule, valuation.state.mixture):
            rate = valuation.rate(rule, match)
            if rate > 0:
                yield valuation.after(rule, match), rate


def _ridden_events(valuation: Valuation) -> Iterator[tuple[State, float]]:
    model = valuation.model
    for rule in written_rules(model):
        if not riders_of(model, rule):
            yield from _plain_events([rule], valuation)
            continue
        for match in matches(rule, valuation.state.mixture):
            occurrence = occurrence_at(model, rule, match)
            if occurrence is not None and (rate := valuation.ridden_rate(occurrence)) > 0:
                yield valuation.ridden_after(occurrence), rate
