"""The parts of some formulas that vary with time, as functions of time alone."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from compose.engines.ode import intervals
from compose.engines.ode.formulas import Context, Scope
from compose.engines.ode.intervals import Interval
from compose.graphs.expressions import TIME, Apply, Expr, Name
from compose.rules.evaluation import apply_operator


class Slot(NamedTuple):
    """Stands for the value of the term with this number."""

    number: int


Operand = Slot | float
_TIME = Slot(0)


class TimeTerms:
    """`terms` lists operators with their operands, each after those that it reads; term 0 is the time itself.

    Counts, tokens and updated variables keep the values that they have in `scope`.
    """

    def __init__(self, formulas: Iterable[Expr], context: Context, scope: Scope) -> None:
        self._context, self._scope = context, scope
        self._slots: dict[tuple[str, tuple[Operand, ...]], Slot] = {("time", ()): _TIME}
        updates: dict[str, Operand] = {name: float(value) for name, value in context.updates.items()}
        for effect in context.refreshes:
            assert effect.formula is not None
            updates[effect.target] = self._add(effect.formula, dict(updates))
        for formula in formulas:
            self._add(formula, updates)
        self.terms = list(self._slots)

    def _add(self, formula: Expr, variables: dict[str, Operand]) -> Operand:
        model = self._context.model
        for name in self._context.readings.needs(formula, model):
            if name not in variables:
                variables[name] = self._operand(model.variables[name], variables)
        return self._operand(formula, variables)

    def _operand(self, node: Expr, variables: Mapping[str, Operand]) -> Operand:
        if isinstance(node, Name) and node.name in variables:
            return variables[node.name]
        if not isinstance(node, Apply):
            return _TIME if node == TIME else float(self._scope(node))
        operands = tuple(self._operand(operand, variables) for operand in node.operands)
        if not any(isinstance(operand, Slot) for operand in operands):
            return float(apply_operator(node.operator, list(operands)))
        if node.operator == "mod":
            # A remainder jumps where the whole part of the quotient does.
            self._slot("int", (self._slot("/", operands),))
        return self._slot(node.operator, operands)

    def _slot(self, operator: str, operands: tuple[Operand, ...]) -> Slot:
        return self._slots.setdefault((operator, operands), Slot(len(self._slots)))

    def numbers_of(self, operators: Iterable[str]) -> list[int]:
        wanted = set(operators)
        return [number for number, (operator, _) in enumerate(self.terms) if operator in wanted]

    def values(self, times: np.ndarray) -> list[Any]:
        """The values of each term at these times."""
        found = [times]
        for operator, operands in self.terms[1:]:
            found.append(apply_operator(operator, [found[o.number] if isinstance(o, Slot) else o for o in operands]))
        return found

    def bounds(self, starts: np.ndarray, ends: np.ndarray) -> list[Interval]:
        """Bounds on each term between each of these starts and its end."""
        found = [Interval(starts, ends)]
        for operator, operands in self.terms[1:]:
            given = [found[o.number] if isinstance(o, Slot) else Interval(o, o) for o in operands]
            found.append(intervals.bounds(operator, given))
        return found
