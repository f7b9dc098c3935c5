"""The rate equations of a small model, in sympy."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import sympy

from compose.base.errors import Declined, ModelWarning
from compose.base.files import PathLike
from compose.expressions.symbolic import to_sympy
from compose.expressions.trees import TIME, Expr, Name, Number
from compose.formats.loading import as_model
from compose.meanfield.expansion import Expansion
from compose.model.filling import Values
from compose.model.model import Model
from compose.model.warnings.reporting import closed_with_warnings, warn

MOST_REACTIONS = 2_000


@attrs.frozen(repr=False)
class Equations:
    """`derivatives` and `initial` have a symbol for each species, named by its Kappa text, and for each token.

    `parameters` gives the value of each other symbol, `time` aside. `observables` are by name.
    """

    derivatives: Mapping[Any, Any]
    initial: Mapping[Any, float]
    parameters: Mapping[Any, float]
    observables: Mapping[str, Any]
    time: Any

    def __repr__(self) -> str:
        return "\n".join(f"d/dt {symbol} = {derivative}" for symbol, derivative in self.derivatives.items())


def equations(model: Model | PathLike, *, set: Values | None = None) -> Equations:
    """The equations that the `ode` engine solves, for a model of at most 2,000 reactions."""
    closed = closed_with_warnings(as_model(model, set))
    try:
        expansion = Expansion(closed, MOST_REACTIONS)
    except Declined as error:
        raise Declined(f"cannot write out this model's equations: {error.message}", error.place) from None
    if expansion.course.watching or expansion.course.rings:
        warnings.warn("the equations leave out the interventions that come after the start", ModelWarning, stacklevel=2)
    warn(expansion.course.cautions)
    return _Writer(expansion).equations()


class _Writer:
    def __init__(self, expansion: Expansion) -> None:
        self.expansion = expansion
        self.model = expansion.model
        self.time = sympy.Symbol(str(TIME))
        self.symbols = {index: sympy.Symbol(expansion.label(index)) for index in expansion.coordinates}
        self.parameters: dict[Any, float] = {}
        self.variables: dict[str, Any] = {}
        for name, formula in self.model.variables.items():
            self.variables[name] = self._variable(name, formula)

    def _variable(self, name: str, formula: Expr) -> Any:
        """A variable that reads nothing else stays a symbol, as does one that an intervention has set."""
        own = None if formula.names() else self.model.value(formula)
        value = self.expansion.course.context.updates.get(name, own)
        if value is None:
            return to_sympy(formula, self._leaf)
        self.parameters[sympy.Symbol(name)] = value
        return sympy.Symbol(name)

    def _leaf(self, node: Expr) -> Any:
        if isinstance(node, Name):
            return self.variables[node.name]
        if node in self.expansion.system.readings.rows:
            sums = [
                sympy.Add(*(int(times) * self.symbols[index] for index, times in terms))
                for terms in self.expansion.sums(node)
            ]
            return sympy.Mul(*sums)
        if node == TIME:
            return self.time
        if str(node) == "[Emax]":
            return sympy.oo
        return None

    def equations(self) -> Equations:
        terms: dict[int, list[Any]] = {index: [] for index in self.symbols}
        for reaction in self.expansion.reactions:
            flux = sympy.Mul(to_sympy(reaction.rate, self._leaf), *map(self.symbols.get, reaction.reactants))
            for index, amount in reaction.change.items():
                terms[index].append(to_sympy(Number(amount)) * flux)
        return Equations(
            {symbol: sympy.Add(*terms[index]) for index, symbol in self.symbols.items()},
            {symbol: float(self.expansion.course.state[index]) for index, symbol in self.symbols.items()},
            self.parameters,
            {seen.name: to_sympy(seen.formula, self._leaf) for seen in self.model.observables},
            self.time,
        )
