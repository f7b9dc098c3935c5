"""The values that a model's parameters have before it is closed."""

from __future__ import annotations

import graphlib

from compose.graphs.expressions import Expr
from compose.rules.evaluation import evaluate_with, is_constant
from compose.systems.closed import constant_values
from compose.systems.model import Model


def known_values(model: Model) -> dict[str, float]:
    """The value of each variable that reads no state, and nothing open or disputed."""
    formulas = {name: v.formula for name, v in model.variables.items() if v.formula is not None and not v.arguments}
    try:
        order = list(graphlib.TopologicalSorter({name: f.names() for name, f in formulas.items()}).static_order())
    except graphlib.CycleError:
        return {}  # closing reports the cycle
    return constant_values({name: formulas[name] for name in order if name in formulas})


def known_value(formula: Expr, values: dict[str, float]) -> float | None:
    return float(evaluate_with(formula, values)) if is_constant(formula, values) and not formula.locals() else None
