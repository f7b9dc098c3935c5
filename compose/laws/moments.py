"""The moment equation is the generator applied to a count."""

from __future__ import annotations

import math

import attrs
import sympy
from sympy.core.function import AppliedUndef

from compose.analysis import moments
from compose.expressions.symbolic import to_sympy
from compose.expressions.trees import Amount, Clock, Name
from compose.graphs.embeddings import count
from compose.graphs.sitegraph import SiteGraph
from compose.laws.rows import CLOCKS, row_of, state_with
from compose.laws.standins import with_stand_ins
from compose.laws.violation import LawViolation, require
from compose.model.closing.closed import ClosedModel
from compose.model.closing.closing import close
from compose.model.model import Model
from compose.model.outline import outline
from compose.rules.rule import Rule
from compose.semantics.generator import State, Valuation


def check_moments(model: Model, pattern: SiteGraph, mixture: SiteGraph) -> int:
    """The drift in the pattern's moment equation is the generator applied to its count.

    Rules that have no part in such an equation, those with infinite or unary rates, are left out. An equation
    that is too long to write out is no case.
    """
    settled = with_stand_ins(model)
    settled = attrs.evolve(settled, rules=tuple(rule for rule in settled.rules if _has_equation(rule, settled)))
    closed = close(settled)
    state = state_with(closed, mixture)
    row = row_of(closed, state)
    if row is None or math.inf in row.values():
        return 0
    changes = [rate * (count(pattern, outcome.mixture) - count(pattern, mixture)) for outcome, rate in row.items()]
    try:
        equation = moments.moment_equation(settled, pattern)
    except moments.TooManyTerms:
        return 0
    drift = _drift_in(equation, closed, state)
    if drift is None:
        return 0
    if not math.isclose(drift, sum(changes), abs_tol=1e-9 * (1 + sum(map(abs, changes)))):
        raise LawViolation(
            f"|{pattern}| changes at {sum(changes):.10g} in {mixture}, but {equation} gives {drift:.10g}"
        )
    _check_means(equation, closed)
    return sum(1 for change in changes if change != 0)


def _has_equation(rule: Rule, model: Model) -> bool:
    known = outline(attrs.evolve(model, rules=(rule,)))
    return not any(moments.obstacle(part, known) for part in known.rules)


def _check_means(equation: moments.MomentEquation, model: ClosedModel) -> None:
    """Counts, tokens and updated variables are random, so each stands inside a mean."""
    leaves = [*map(Amount, model.signature.tokens), *map(Name, model.updated)]
    random = {*equation.patterns, *map(to_sympy, leaves)}
    written = equation.equation.rhs
    means = {call: sympy.Dummy() for call in written.atoms(AppliedUndef) if call.name == "E"}
    outside = ", ".join(sorted(map(str, written.xreplace(means).free_symbols & random)))
    require(not outside, f"{sympy.sstr(written)} has {outside} outside the mean")


def _drift_in(equation: moments.MomentEquation, model: ClosedModel, state: State) -> float | None:
    """`None` where a rate is undefined in this state, as `k / |A()|` is without an A."""
    valuation = Valuation(model, state)
    leaves = [*map(Name, model.variables), *map(Amount, model.signature.tokens), *map(Clock, CLOCKS)]
    values = {to_sympy(leaf): sympy.Float(valuation(leaf)) for leaf in leaves}
    values |= {symbol: sympy.Integer(count(graph, state.mixture)) for symbol, graph in equation.patterns.items()}
    try:
        drift = float(equation.drift.xreplace({**values, moments.TIME_SYMBOL: sympy.Float(CLOCKS["T"])}))
    except (TypeError, ValueError, ZeroDivisionError):
        if equation.drift.free_symbols - {*values, moments.TIME_SYMBOL}:
            raise LawViolation(f"{equation} reads a symbol that the model lacks") from None
        return None
    return drift if math.isfinite(drift) else None
