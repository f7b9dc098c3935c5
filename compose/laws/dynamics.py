"""The laws of the Markov chain, each checked on the row of the generator that belongs to one mixture.

Open names get stand-in values. A mixture in which the model itself fails, by a negative rate or a counter past its
maximum, has no row, and counts as no case.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence

import attrs
import sympy

from compose.analysis import moments
from compose.base.errors import ModelError, UsageError
from compose.graphs.canonical import canonical, census
from compose.graphs.embeddings import count
from compose.graphs.expressions import Amount, Call, Clock, Expr, Name, number_text
from compose.graphs.renaming import Renaming
from compose.graphs.sitegraph import Agent, Draft, SiteGraph
from compose.laws.gluing import wiring_of
from compose.laws.standins import with_stand_ins
from compose.laws.violation import LawViolation, require, require_same_weights
from compose.rules.completion import completed_rule
from compose.rules.rule import Rule
from compose.rules.symbolic import to_sympy
from compose.systems import gluing
from compose.systems.closed import ClosedModel
from compose.systems.closing import close
from compose.systems.edits import Renamed
from compose.systems.model import Model
from compose.systems.naming import resolve
from compose.systems.outline import outline
from compose.systems.semantics import Outcome, State, Valuation, generator
from compose.systems.strata import Strata

_STRATA, _SHARES = ("one", "two", "three"), (0.5, 0.25, 0.25)
_CLOCKS = {"T": 0.75, "E": 3.0, "E-": 1.0, "Tmax": 10.0, "Emax": 100.0, "Tsim": 0.5}


def _state(model: ClosedModel, mixture: SiteGraph) -> State:
    return State(mixture, {token: 2.5 + number for number, token in enumerate(model.signature.tokens)}, _CLOCKS)


def _row(model: ClosedModel, state: State, rules: Sequence[Rule] | None = None) -> dict[Outcome, float] | None:
    try:
        return generator(model, state, rules)
    except ModelError:
        return None


def _require_same_rows(found: Mapping[Outcome, float] | None, expected: Mapping[Outcome, float], subject: str) -> None:
    def text(outcome: Outcome) -> str:
        tokens = "".join(f" | {number_text(amount)} {token}" for token, amount in sorted(outcome.tokens))
        return f"the rate of going to {outcome.mixture or 'nothing'}{tokens}"

    require(found is not None, f"{subject}: a rate or a step fails that should not")
    require_same_weights(found or {}, expected, subject, text)


def is_as_glued(model: Model) -> bool:
    """Whether a composite still has just the names that gluing gave it; it may have been filled since."""
    return not any(isinstance(edit, Renamed | Strata) for edit in model.edits)


def check_additivity(model: Model, mixture: SiteGraph) -> int:
    """The generator of a composite is the sum of its modules' generators.

    Each term comes from one module's own rules and its own values, carried along its leg into the composite.
    """
    if not is_as_glued(model):
        raise UsageError(f"'{model.name}' was renamed or stratified after gluing; check the model as it was glued")
    wiring, settled = wiring_of(model), with_stand_ins(model)
    glued, closed = gluing.colimit(wiring), close(settled)
    state = _state(closed, mixture)
    expected: dict[Outcome, float] = defaultdict(float)
    for module, part in wiring.modules.items():
        carry = _carrier(part, glued.legs[module], glued.model, settled, closed.updated)
        rules = [completed_rule(_carried(rule, glued.legs[module], carry), closed.signature) for rule in part.rules]
        if (row := _row(closed, state, rules)) is None:
            return 0
        for outcome, rate in row.items():
            expected[outcome] += rate
    _require_same_rows(_row(closed, state), expected, f"the composite's generator in {mixture}")
    return len(expected)


def _carried(rule: Rule, leg: Renaming, carry: Callable[[Expr], Expr]) -> Rule:
    moved = rule.renamed(leg)
    return attrs.evolve(
        moved,
        formula=carry(rule.formula),
        unary=rule.unary and carry(rule.unary),
        horizon=rule.horizon and carry(rule.horizon),
        tokens=tuple((leg.name("token", token), carry(amount)) for token, amount in rule.tokens),
    )


def _carrier(
    part: Model, leg: Renaming, glued: Model, filled: Model, updated: frozenset[str]
) -> Callable[[Expr], Expr]:
    """Takes a module's formula to the composite, with the module's own value for each name not filled since."""

    def carried(node: Expr) -> Expr:
        if not isinstance(node, Name | Call):
            return node if node.operands else leg.expression(node)
        image, own = leg.name("variable", node.name), part.variables[node.name]
        untouched = filled.variables[image] == glued.variables[image] and image not in updated
        if own.formula is not None and untouched:
            body = own.formula.transformed(carried)
        elif own.arguments:
            body = filled.variables[image].definitions[0].formula
        else:
            return Name(image)
        return body.bind(dict(zip(own.arguments, node.operands, strict=True)))

    return lambda formula: formula.transformed(carried)


def check_lumping(model: Model, mixture: SiteGraph, agents: Sequence[str] | None = None) -> int:
    """Stratify these agents, by default all, with no factors: forgetting the strata gives the model back.

    That holds of the generator, the observables and the initial state. The agents of `mixture` take the strata in turn.
    """
    settled = with_stand_ins(model)
    named = settled.signature.agents if agents is None else [agents] if isinstance(agents, str) else agents
    split = [resolve(settled, "agent", agent) for agent in named]
    (site,) = gluing.distinct(["stratum"], {*settled.ports, *(name for _, name, _ in settled.signature.sites())})
    plain, stratified = close(settled), close(settled.stratify(split, site, _STRATA, shares=_SHARES))

    def lumped(graph: SiteGraph) -> SiteGraph:
        return SiteGraph(Agent(agent.type, (own for own in agent.sites if own.name != site)) for agent in graph)

    require_same_weights(_initial(stratified, lumped), _initial(plain, lumped), "the lumped initial state")
    draft = Draft(mixture)
    for number, position in enumerate(i for i, agent in enumerate(mixture) if agent.type in split):
        draft.set(position, site, state=_STRATA[number % len(_STRATA)])
    before, after = _state(plain, mixture), _state(plain, draft.graph())
    subject = f"the stratified model in {after.mixture}"
    values, observed = _observed(stratified, after), _observed(plain, before)
    require_same_weights({name: values.get(name, math.nan) for name in observed}, observed, subject)
    if (expected := _row(plain, before)) is None:
        return 0
    row, found = _row(stratified, after), defaultdict[Outcome, float](float)
    for outcome, rate in (row or {}).items():
        found[outcome._replace(mixture=canonical(lumped(outcome.mixture)))] += rate
    _require_same_rows(row and found, expected, subject)
    return len(expected)


def _initial(model: ClosedModel, lumped: Callable[[SiteGraph], SiteGraph]) -> Counter[SiteGraph]:
    kinds: Counter[SiteGraph] = Counter()
    for init, amount in zip(model.inits, model.amounts, strict=True):
        kinds.update({kind: number * int(amount) for kind, number in census(lumped(init.graph)).items()})
    return kinds


def _observed(model: ClosedModel, state: State) -> dict[str, float]:
    valuation = Valuation(model, state)
    return {seen.name: value for seen in model.observables if not math.isnan(value := valuation(seen.formula))}


def check_moments(model: Model, pattern: SiteGraph, mixture: SiteGraph) -> int:
    """The drift in the pattern's moment equation is the generator applied to its count.

    Rules that have no part in such an equation, those with infinite or unary rates, are left out. An equation
    that is too long to write out is no case.
    """
    settled = with_stand_ins(model)
    closed, known = close(settled), outline(settled)
    kept = [i for i, rule in enumerate(known.rules) if not moments.obstacle(rule, known)]
    state = _state(closed, mixture)
    row = _row(closed, state, [closed.rules[i] for i in kept])
    if row is None or math.inf in row.values():
        return 0
    changes = [rate * (count(pattern, outcome.mixture) - count(pattern, mixture)) for outcome, rate in row.items()]
    try:
        equation = moments.moment_equation(attrs.evolve(settled, rules=tuple(settled.rules[i] for i in kept)), pattern)
    except moments.TooManyTerms:
        return 0
    drift = _drift_in(equation, closed, state)
    if drift is None:
        return 0
    if not math.isclose(drift, sum(changes), abs_tol=1e-9 * (1 + sum(map(abs, changes)))):
        raise LawViolation(
            f"|{pattern}| changes at {sum(changes):.10g} in {mixture}, but {equation} gives {drift:.10g}"
        )
    return sum(map(bool, changes))


def _drift_in(equation: moments.MomentEquation, model: ClosedModel, state: State) -> float | None:
    """`None` where a rate is undefined in this state, as `k / |A()|` is without an A."""
    valuation = Valuation(model, state)
    leaves = [*map(Name, model.variables), *map(Amount, model.signature.tokens), *map(Clock, _CLOCKS)]
    values = {to_sympy(leaf): sympy.Float(valuation(leaf)) for leaf in leaves}
    values |= {symbol: sympy.Integer(count(graph, state.mixture)) for symbol, graph in equation.patterns.items()}
    try:
        drift = float(equation.drift.xreplace({**values, moments.TIME_SYMBOL: sympy.Float(_CLOCKS["T"])}))
    except (TypeError, ValueError, ZeroDivisionError):
        if equation.drift.free_symbols - {*values, moments.TIME_SYMBOL}:
            raise LawViolation(f"{equation} reads a symbol that the model lacks") from None
        return None
    return drift if math.isfinite(drift) else None
