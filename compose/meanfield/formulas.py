"""The values of formulas in a continuous state."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from compose.expressions.evaluation import apply_operator
from compose.expressions.trees import TIME, Amount, Apply, Clock, Count, Expr, Name, Number
from compose.meanfield.fluxes import Coordinates, incidence
from compose.model.closing.closed import ClosedModel
from compose.model.parts import Effect
from compose.network.network import Network

SOFTNESS = 1e-6


class Readings:
    """The linear functions of the state that formulas read. Rates need only the first `for_rates` rows of `matrix`."""

    def __init__(
        self,
        model: ClosedModel,
        network: Network,
        coordinates: Coordinates,
        rates: Iterable[Expr],
        rest: Iterable[Expr],
    ) -> None:
        self.rows: dict[Expr, list[int]] = {}
        self._members: dict[Expr, tuple[int, np.ndarray]] = {}
        self._needs: dict[Expr, list[str]] = {}
        self._add(rates, model, network, coordinates)
        self.for_rates = len(self._members)
        self._add(rest, model, network, coordinates)
        sums = [incidence(members[None], coordinates.size).T for _, members in self._members.values()]
        self.matrix = sparse.csr_array(sparse.vstack([sparse.csr_array((0, coordinates.size)), *sums]))

    def _add(self, formulas: Iterable[Expr], model: ClosedModel, network: Network, coordinates: Coordinates) -> None:
        for leaf in (leaf for formula in formulas for leaf in model.leaves(formula) if leaf not in self.rows):
            if isinstance(leaf, Count):
                parts = [leaf.pattern.restricted(component) for component in leaf.pattern.components()]
                self.rows[leaf] = [self._row(Count(part), network.side_of(part).species) for part in parts]
            elif leaf in coordinates.index:
                self.rows[leaf] = [self._row(leaf, np.array([coordinates.index[leaf]]))]

    def _row(self, key: Expr, members: np.ndarray) -> int:
        return self._members.setdefault(key, (len(self._members), members))[0]

    def needs(self, formula: Expr, model: ClosedModel) -> list[str]:
        """The varying variables that a formula reads through any chain, each after those that it reads."""
        if formula not in self._needs:
            found = set()
            pending = formula.names()
            while pending:
                name = pending.pop()
                if name not in found and name not in model.constants:
                    found.add(name)
                    pending += model.variables[name].names()
            self._needs[formula] = [name for name in model.variables if name in found] if found else []
        return self._needs[formula]


@attrs.frozen(eq=False)
class Context:
    """What formulas read besides the state. The `$UPDATE`s of `refreshes` are carried out at every moment.

    `bands` names the comparisons that are soft, each with its width. Without it, all that read the state are.
    """

    model: ClosedModel
    readings: Readings
    end: float = math.inf
    updates: Mapping[str, Any] = attrs.field(factory=dict)
    refreshes: Sequence[Effect] = ()
    bands: Mapping[Expr, float] | None = None

    def at(self, time: Any, values: np.ndarray, soft: bool = False) -> Scope:
        """`values` are the readings: one column of them, or one for each time."""
        scope = Scope(self, time, values, self.updates, soft)
        for effect in self.refreshes:
            assert effect.formula is not None
            scope = Scope(self, time, values, {**scope.updates, effect.target: scope(effect.formula)}, soft)
        return scope


class Scope:
    """Evaluates formulas, on numbers, arrays, or complex numbers that carry a derivative.

    If `soft`, a comparison of amounts turns over a narrow band. A rate that switches at a threshold can hold the state
    on it, and the solver can follow that only if the switch is continuous.
    """

    def __init__(self, context: Context, time: Any, values: np.ndarray, updates: Mapping[str, Any], soft: bool) -> None:
        self.updates = updates
        self.bands = context.bands
        self._context, self._time, self._values, self._soft = context, time, values, soft
        self._variables = dict(updates)

    def __call__(self, formula: Expr) -> Any:
        model = self._context.model
        for name in self._context.readings.needs(formula, model):
            if name not in self._variables:
                self._variables[name] = self._value(model.variables[name])
        return self._value(formula)

    def _value(self, node: Expr) -> Any:
        match node:
            case Apply():
                return self._applied(node, [self._value(operand) for operand in node.operands])
            case Number():
                return node.value
            case Name(name):
                return self._variables[name] if name in self._variables else self._context.model.constants[name]
            case Count():
                return math.prod(np.maximum(self._values[row], 0) for row in self._context.readings.rows[node])
            case Amount() | Clock("E"):
                return self._values[self._context.readings.rows[node][0]]
        if node == TIME:
            return self._time
        if node == Clock("Tmax"):
            return self._context.end
        return math.inf

    def _applied(self, node: Apply, values: list[Any]) -> Any:
        match node.operator, values:
            case "int", [value]:
                return np.trunc(np.real(value))
            case "mod", [value, modulus] if np.iscomplexobj(value + modulus):
                return value - modulus * np.trunc(np.real(value / modulus))
            case "<" | ">", [left, right] if self._soft and (band := self._band(node, left, right)) is not None:
                gap = left - right if node.operator == ">" else right - left
                share = np.minimum(np.maximum(gap / band, 0), 1)
                return np.where(np.isfinite(gap), share, apply_operator(node.operator, values))[()]
            case "if", [share, chosen, otherwise] if self._soft and self.bands != {}:
                blend = share * chosen + (1 - share) * otherwise
                return np.where(share == 1, chosen, np.where(share == 0, otherwise, blend))[()]
        return apply_operator(node.operator, values)

    def _band(self, node: Apply, left: Any, right: Any) -> Any:
        if self.bands is not None:
            return self.bands.get(node)
        if not any(leaf in self._context.readings.rows for leaf in self._context.model.leaves(node)):
            return None
        size = np.minimum(abs(left), abs(right))
        return SOFTNESS * np.where(size > 0, size, 1e-3)
