"""Kappa makes whole copies, and the rate equations start from the same ones. Their users may expect fractions."""

from __future__ import annotations

import math

from compose.expressions.evaluation import evaluate_with
from compose.model.closing.closed import ClosedModel, copies
from compose.model.parts import Effect, Note
from compose.model.strata.apportioning import as_written
from compose.model.values import constant_values

_UNNOTICED = 1e-6
_ROUNDED = (
    "the rate equations round this amount up to a whole number of copies, as Kappa does; "
    "for fractions, scale the population up or use a token"
)


def _is_rounded(amount: float) -> bool:
    return 0 < amount < math.inf and not math.isclose(copies(amount), amount, rel_tol=_UNNOTICED)


def rounded_inits(model: ClosedModel) -> list[Note]:
    values = constant_values(model.variables)
    complexes = (init for init in as_written(model.unrounded_inits) if not init.token)
    return [Note(_ROUNDED, init.place) for init in complexes if _is_rounded(evaluate_with(init.amount, values))][:1]


def rounded_effect(effect: Effect, amount: float) -> list[Note]:
    return [Note(_ROUNDED, effect.place)] if _is_rounded(amount) else []
