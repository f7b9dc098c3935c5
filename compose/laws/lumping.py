"""Stratifying with no factors, and then forgetting the strata, gives the model back."""

from __future__ import annotations

import functools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Sequence

import attrs

from compose.base import limits
from compose.base.collections import distinct
from compose.expressions.trees import Number
from compose.graphs.canonical import canonical, census
from compose.graphs.sitegraph import Agent, Draft, SiteGraph
from compose.laws.rows import CLOCKS, require_same_rows, row_of, state_with
from compose.laws.standins import with_stand_ins
from compose.laws.violation import must_not_raise, require, require_same_weights
from compose.model.closing.closed import ClosedModel, copies
from compose.model.closing.closing import close
from compose.model.model import Model
from compose.model.naming import resolve
from compose.model.parts import Effect, Intervention
from compose.rules.rule import Rule
from compose.semantics.generator import Outcome, State, Valuation

_STRATA, _SHARES = ("one", "two", "three"), (0.5, 0.25, 0.25)
Lumping = Callable[[SiteGraph], SiteGraph]


def check_lumping(model: Model, mixture: SiteGraph, agents: Sequence[str] | None = None) -> int:
    """Stratify these agents, by default all, with no factors: forgetting the strata gives the model back.

    That holds of the generator, the observables, the initial state and the interventions. The agents of `mixture` take
    the strata in turn. What stratification is known to refuse is left out, and it must accept the rest.
    """
    settled = with_stand_ins(model)
    named = settled.signature.agents if agents is None else [agents] if isinstance(agents, str) else agents
    split = [resolve(settled, "agent", agent) for agent in named]
    if not split:
        return 0
    settled = stratifiable(close(settled), split)
    (site,) = distinct(["stratum"], {*settled.ports, *(name for _, name, _ in settled.signature.sites())})
    plain = close(settled)
    with must_not_raise(f"stratifying {', '.join(split)}"):
        stratified = close(settled.stratify(split, site, _STRATA, shares=_SHARES))
    for agent in split:
        kind = stratified.signature.agents[agent].get(site)
        require(kind and kind.states == _STRATA, f"stratifying does not give {agent} the strata")
    lumped = functools.partial(_without_site, site)
    require_same_weights(_initial(stratified, lumped), _initial(plain, lumped), "the lumped initial state")
    draft = Draft(mixture)
    for number, position in enumerate(i for i, agent in enumerate(mixture) if agent.type in split):
        draft.set(position, site, state=_STRATA[number % len(_STRATA)])
    tokens = {token: state_with(plain, mixture).tokens[token] for token in settled.signature.tokens}
    before, after = State(mixture, tokens, CLOCKS), State(draft.graph(), tokens, CLOCKS)
    subject = f"the stratified model in {after.mixture}"
    values, observed = _observed(stratified, after), _observed(plain, before)
    require_same_weights({name: values.get(name, math.nan) for name in observed}, observed, subject)
    require(len(stratified.interventions) == len(plain.interventions), "stratifying loses or adds an intervention")
    for fine, coarse in zip(stratified.interventions, plain.interventions, strict=True):
        found = _deeds(fine, stratified, after, lumped, plain.variables)
        require_same_weights(found, _deeds(coarse, plain, before, lumped, plain.variables), subject)
    if (expected := _lumped_row(plain, before, lumped)) is None:
        return 0
    require_same_rows(_lumped_row(stratified, after, lumped), expected, subject)
    return len(expected)


def stratifiable(closed: ClosedModel, split: Collection[str]) -> Model:
    """Without the rules and riders that shares cannot divide, an `$APPLY` that would lose a stratum, and what
    would pass a limit."""

    def among(graph: SiteGraph, positions: Collection[int]) -> int:
        return sum(graph[position].type in split for position in positions)

    def takes_rule(rule: Rule) -> bool:
        cases = len(_STRATA) ** (1 + among(rule.left, range(len(rule.left))))
        rates = [node for rate in (rule.formula, rule.unary) if rate is not None for node in rate.walk()]
        is_infinite = any(closed.value(node) == math.inf for node in rates)
        fits = cases * len(closed.rules) <= limits.RULE_VARIANTS
        return fits and not (is_infinite and among(rule.right, rule.span.created))

    def takes_effect(effect: Effect) -> bool:
        if (rule := effect.rule) is None or not among(rule.right, rule.span.created):
            return True
        return not among(rule.left, rule.span.deleted) and effect.formula != Number(math.inf)

    model = closed.source
    has_room = len(closed.observables) * (1 + len(_STRATA)) <= limits.OBSERVABLES
    return attrs.evolve(
        model,
        rules=tuple(rule for rule, inlined in zip(model.rules, closed.unridden, strict=True) if takes_rule(inlined)),
        riders=tuple(rider for rider in model.riders if not among(rider.right, rider.span.created)),
        interventions=tuple(step for step in model.interventions if all(map(takes_effect, step.effects))),
        observables=model.observables if has_room else (),
    )


def _without_site(site: str, graph: SiteGraph) -> SiteGraph:
    return SiteGraph(Agent(agent.type, (own for own in agent.sites if own.name != site)) for agent in graph)


def _lumped_row(model: ClosedModel, state: State, lumped: Lumping) -> dict[Outcome, float] | None:
    """The tokens that closing adds, which count by stratum, are forgotten too."""
    if (row := row_of(model, state)) is None:
        return None
    rates: dict[Outcome, float] = defaultdict(float)
    for outcome, rate in row.items():
        tokens = frozenset(item for item in outcome.tokens if item[0] in model.source.signature.tokens)
        rates[Outcome(canonical(lumped(outcome.mixture)), tokens)] += rate
    return rates


def _deeds(
    step: Intervention, model: ClosedModel, state: State, lumped: Lumping, variables: Collection[str]
) -> dict[Hashable, float]:
    """When an intervention fires, how often it applies each lumped rule, and what it sets these variables to."""
    valuation = Valuation(model, state)
    deeds: dict[Hashable, float] = defaultdict(float)
    deeds["an alarm's period"] = step.period or 0
    deeds["an intervention's condition"] = valuation(step.condition)
    deeds["an intervention's repetition"] = valuation(step.repeat)
    for effect in step.effects:
        value = 1.0 if effect.formula is None else Valuation(model, state)(effect.formula)
        if (rule := effect.rule) is not None:
            times = copies(value)
            deeds[f"applying {rule.with_sides(lumped(rule.left), lumped(rule.right)).edit_text()}"] += times
            continue
        if effect.kind == "update":
            state = attrs.evolve(state, updates={**state.updates, effect.target: value})
        if effect.kind != "update" or effect.target in variables:
            deeds[f"the effect {effect.kind} {effect.target}"] += value
    return {deed: value for deed, value in deeds.items() if not math.isnan(value)}


def _initial(model: ClosedModel, lumped: Lumping) -> Counter[SiteGraph]:
    kinds: Counter[SiteGraph] = Counter()
    for init, amount in zip(model.inits, model.amounts, strict=True):
        kinds.update({kind: number * int(amount) for kind, number in census(lumped(init.graph)).items()})
    return kinds


def _observed(model: ClosedModel, state: State) -> dict[str, float]:
    valuation = Valuation(model, state)
    return {seen.name: value for seen in model.observables if not math.isnan(value := valuation(seen.formula))}
