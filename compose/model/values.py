"""A model's parameters: what they read, and their values as far as those are known before closing."""

from __future__ import annotations

import graphlib
from collections.abc import Collection, Iterable, Mapping

from compose.base.errors import ModelError
from compose.expressions.evaluation import evaluate_with, is_constant
from compose.expressions.trees import Expr
from compose.model.model import Model


def plain_formulas(model: Model) -> dict[str, Expr]:
    """The formula of each variable that is neither open, disputed nor a rate function."""
    return {name: v.formula for name, v in model.variables.items() if v.formula is not None and not v.arguments}


def known_values(model: Model) -> dict[str, float]:
    """The value of each variable that reads no state, and nothing open or disputed."""
    try:
        return constant_values(formulas_in_order(plain_formulas(model)))
    except graphlib.CycleError:
        return {}  # closing reports the cycle


def constant_values(variables: Mapping[str, Expr], excluded: Iterable[str] = ()) -> dict[str, float]:
    """The values of those variables, given in order of dependence, that read no state and none of `excluded`."""
    values: dict[str, float] = {}
    left_out = set(excluded)
    for name, formula in variables.items():
        if name not in left_out and is_constant(formula, values):
            values[name] = float(evaluate_with(formula, values))
    return values


def formulas_in_order(formulas: Mapping[str, Expr]) -> dict[str, Expr]:
    """Each variable after those that it reads."""
    sorter = graphlib.TopologicalSorter({name: formula.names() for name, formula in formulas.items()})
    return {name: formulas[name] for name in sorter.static_order() if name in formulas}


def known_value(formula: Expr, values: Mapping[str, float]) -> float | None:
    """The value of a formula that reads only these values, and no counter; otherwise `None`."""
    if is_constant(formula, values) and not formula.locals():
        return float(evaluate_with(formula, values))
    return None


def variables_read(model: Model, formulas: Iterable[Expr], stop_at: Collection[str] = ()) -> list[str]:
    """The variables that these formulas read, directly or through others than those of `stop_at`."""
    pending = list(formulas)
    read: dict[str, None] = {}
    for formula in pending:
        for name in formula.names():
            if name in model.variables and name not in read:
                read[name] = None
                if name not in stop_at:
                    pending.extend(model.variables[name].formulas())
    return list(read)


def read_by_bounds(model: Model) -> frozenset[str]:
    """The variables that the bounds of counters read."""
    ranges = (extent for _, _, kind in model.signature.sites() for extent in kind.ranges)
    return frozenset(variables_read(model, (bound for extent in ranges for bound in (extent.low, extent.high))))


def check_acyclic(model: Model) -> None:
    acyclic_order(model, plain_formulas(model))


def acyclic_order(model: Model, formulas: Mapping[str, Expr]) -> dict[str, Expr]:
    """As `formulas_in_order`, with the place of any cycle among the model's variables."""
    try:
        return formulas_in_order(formulas)
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        place = model.variables[cycle[0]].definitions[0].place
        raise ModelError(f"these variables define each other in a cycle: {' -> '.join(cycle[:20])}", place) from None


def parameters(model: Model) -> list[str]:
    """The variables that are not observables."""
    observed = {observable.name for observable in model.observables}
    return [name for name in model.variables if name not in observed]
