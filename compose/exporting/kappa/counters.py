"""Spell counters out, value by value, for a KaSim that cannot be trusted with them as they are."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator

import attrs

from compose.base import limits
from compose.base.errors import ModelError
from compose.expressions.trees import ZERO, Apply, Count, Expr, total
from compose.graphs.sitegraph import ANY_VALUE, Agent, Draft, Site, SiteGraph
from compose.model.closing.closed import ClosedModel
from compose.model.parts import Effect, Intervention
from compose.rules.counter_values import CounterSite, matched_values, pinned
from compose.rules.rule import Rule
from compose.signatures.signature import Signature, SiteType

_OVERSTEPPED = "over"


def with_counters_as_states(model: ClosedModel) -> ClosedModel:
    """The same Markov chain with a state for each value of each counter.

    A step past a maximum leads to one more state, and an intervention after the model's own stops the run there.
    """
    _check_size(sum(len(_values(kind)) for _, _, kind in model.signature.sites() if kind.is_counter))
    one_value_each = _Pinning(model, lambda site, is_read: True).model()
    encode = _Encoding(model.signature)
    encoded = _rewritten(
        one_value_each, lambda rule: [encode.rule(rule)], lambda count: Count(encode.graph(count.pattern))
    )
    return attrs.evolve(
        encoded,
        signature=encode.signature(),
        inits=tuple(attrs.evolve(init, graph=encode.graph(init.graph)) for init in model.inits),
        interventions=(*encoded.interventions, *itertools.starmap(encode.guard, encode.overstepped)),
    )


def with_simple_counter_tests(model: ClosedModel) -> ClosedModel:
    """The same Markov chain with only the tests that KaSim reads: `=3`, `>=3`, `<=3` or `=x`, one to a counter."""

    def is_compound(site: Site, is_read: bool) -> bool:
        low, high = site.counter or ANY_VALUE
        is_read_and_tested = is_read and site.counter is not None
        has_two_ends = low != high and math.isfinite(low) and math.isfinite(high)
        return is_read_and_tested or has_two_ends

    rules = tuple(_without_implied_tests(rule, model.signature) for rule in model.rules)
    return _Pinning(attrs.evolve(model, rules=rules), is_compound).model()


def _without_implied_tests(rule: Rule, signature: Signature) -> Rule:
    """Closing adds to `c{=x / -= 1}` and `c{<=3 / -= 1}` a test of room to step down, which goes without saying."""
    if _has_counters_in_amounts(rule):
        return rule
    read = {(read.agent, read.site) for read in rule.reads}
    for agent, site, delta in rule.steps:
        least, _ = signature.agents[rule.left[agent].type][site].bounds
        low, high = rule.left[agent].site(site).counter or ANY_VALUE
        is_read = (agent, site) in read
        tests_for_room = delta < 0 and low == least - delta and low < high
        if tests_for_room and is_read == (high == math.inf):
            rule = rule.narrowed(agent, site, (-math.inf, high))
    return rule


def _has_counters_in_amounts(rule: Rule) -> bool:
    """KaSim reads a counter's name only in a rate."""
    return any(amount.locals() for _, amount in rule.tokens)


def variant_count(rule: Rule, signature: Signature) -> int:
    """How many rules this one becomes when its counters are states."""
    return math.prod(len(matched_values(rule.left, counter, signature)) for counter in _counters(rule))


def _values(kind: SiteType) -> range:
    return range(kind.bounds[0], kind.bounds[1] + 1)


def _tested(graph: SiteGraph) -> list[CounterSite]:
    return [(position, site.name) for position, agent in enumerate(graph) for site in agent.sites if site.counter]


def _counters(rule: Rule) -> list[CounterSite]:
    used = [(read.agent, read.site) for read in rule.reads] + [(step.agent, step.site) for step in rule.steps]
    return list(dict.fromkeys(_tested(rule.left) + used))


def _check_size(size: int) -> None:
    if size > limits.RULE_VARIANTS:
        raise ModelError(f"spelling out the counters takes more than the limit of {limits.RULE_VARIANTS:,} cases")


def _rewritten(
    model: ClosedModel, variants: Callable[[Rule], list[Rule]], count: Callable[[Count], Expr]
) -> ClosedModel:
    def applied(effect: Effect) -> list[Effect]:
        if effect.rule is None:
            return [effect]
        rules = variants(effect.rule)
        if len(rules) > 1:
            raise ModelError("this effect matches several values of a counter, so it is not one rule", effect.place)
        return [attrs.evolve(effect, rule=rule) for rule in rules]

    counted = model_with_formulas(model, lambda node: count(node) if isinstance(node, Count) else node)
    steps = (
        attrs.evolve(step, effects=tuple(new for effect in step.effects for new in applied(effect)))
        for step in counted.interventions
    )
    rules = tuple(variant for rule in counted.rules for variant in variants(rule))
    return attrs.evolve(counted, rules=rules, interventions=tuple(steps))


def model_with_formulas(model: ClosedModel, change_node: Callable[[Expr], Expr]) -> ClosedModel:
    """The model with every node of every formula changed."""

    def change(formula: Expr) -> Expr:
        return formula.transformed(change_node)

    return attrs.evolve(
        model,
        variables={name: change(formula) for name, formula in model.variables.items()},
        rules=tuple(rule.with_formulas(change) for rule in model.rules),
        inits=tuple(attrs.evolve(init, amount=change(init.amount)) for init in model.inits),
        observables=tuple(attrs.evolve(seen, formula=change(seen.formula)) for seen in model.observables),
        interventions=tuple(step.with_formulas(change) for step in model.interventions),
    )


class _Pinning:
    """Replaces each use of a counter that `chosen(site, is_read)` picks by one case for each value that it matches."""

    def __init__(self, closed: ClosedModel, chosen: Callable[[Site, bool], bool]) -> None:
        self.closed = closed
        self.chosen = chosen
        self.cases = 0

    def model(self) -> ClosedModel:
        return _rewritten(self.closed, self._variants, self._sum)

    def _assignments(self, graph: SiteGraph, counters: list[CounterSite]) -> Iterator[dict[CounterSite, int]]:
        ranges = [matched_values(graph, counter, self.closed.signature) for counter in counters]
        self.cases += max(math.prod(map(len, ranges)) - 1, 0)
        _check_size(self.cases)
        return (dict(zip(counters, values, strict=True)) for values in itertools.product(*ranges))

    def _sum(self, count: Count) -> Expr:
        graph = count.pattern
        terms = []
        counters = [(agent, site) for agent, site in _tested(graph) if self.chosen(graph[agent].site(site), False)]
        for values in self._assignments(graph, counters):
            draft = Draft(graph)
            for (agent, site), value in values.items():
                draft.set(agent, site, counter=(value, value))
            terms.append(Count(draft.graph()))
        return total(terms)

    def _variants(self, rule: Rule) -> list[Rule]:
        read = {(read.agent, read.site) for read in rule.reads}
        in_amounts = _has_counters_in_amounts(rule)
        counters = []
        for agent, site in _counters(rule):
            is_read = (agent, site) in read
            if self.chosen(rule.left[agent].site(site), is_read) or (in_amounts and is_read):
                counters.append((agent, site))
        variants = (pinned(rule, values, self.closed.signature) for values in self._assignments(rule.left, counters))
        return [variant for variant in variants if not self._is_guarded(variant)]

    def _is_guarded(self, rule: Rule) -> bool:
        """Whether the rule would step past a maximum, but has the rate zero."""
        if not any(_oversteps(rule, self.closed.signature)):
            return False
        return all(self._is_zero(rate) for rate in (rule.formula, rule.unary or ZERO))

    def _is_zero(self, rate: Expr) -> bool:
        match rate:
            case Apply("*", factors) if any(map(self._is_zero, factors)):
                return True
            case Apply("if", (condition, chosen, other)) if (holds := self.closed.value(condition)) is not None:
                return self._is_zero(chosen if holds else other)
        return self.closed.value(rate) == 0


def _oversteps(rule: Rule, signature: Signature) -> Iterator[bool]:
    for agent, site, delta in rule.steps:
        low, _ = rule.left[agent].site(site).counter or ANY_VALUE
        yield low + delta > signature.agents[rule.left[agent].type][site].bounds[1]


def _state(value: int) -> str:
    return f"n{value}"


class _Encoding:
    """Turns counters that have one value each into states."""

    def __init__(self, signature: Signature) -> None:
        self.source = signature
        self.overstepped: dict[tuple[str, str], None] = {}

    def graph(self, graph: SiteGraph) -> SiteGraph:
        return SiteGraph(Agent(agent.type, [self._site(agent.type, site) for site in agent.sites]) for agent in graph)

    def _site(self, agent: str, site: Site) -> Site:
        if site.counter is None:
            return site
        if site.counter[0] <= self.source.agents[agent][site.name].bounds[1]:
            return Site(site.name, state=_state(int(site.counter[0])))
        self.overstepped[agent, site.name] = None
        return Site(site.name, state=_OVERSTEPPED)

    def rule(self, rule: Rule) -> Rule:
        return attrs.evolve(rule, steps=()).with_sides(self.graph(rule.left), self.graph(rule.right))

    def signature(self) -> Signature:
        agents = {agent: dict(sites) for agent, sites in self.source.agents.items()}
        for agent, site, kind in self.source.sites():
            if kind.is_counter:
                beyond = [_OVERSTEPPED] if (agent, site) in self.overstepped else []
                agents[agent][site] = SiteType([*map(_state, _values(kind)), *beyond])
        return attrs.evolve(self.source, agents=agents)

    def guard(self, agent: str, site: str) -> Intervention:
        beyond = Count(SiteGraph([Agent(agent, [Site(site, state=_OVERSTEPPED)])]))
        greatest = self.source.agents[agent][site].bounds[1]
        message = f"a rule steps counter {site} of {agent} past its maximum of {greatest}"
        return Intervention((Effect("print", text=(message,)), Effect("stop")), Apply(">", (beyond, ZERO)))
