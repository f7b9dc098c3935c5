"""The parts of some formulas that vary, laid out to be valued and bounded over many stretches of time at once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from compose.expressions.evaluation import apply_operator
from compose.expressions.trees import TIME, Apply, Expr, Name
from compose.meanfield import intervals
from compose.meanfield.formulas import Context, Scope
from compose.meanfield.intervals import Interval


class TermNumber(NamedTuple):
    """Stands for the value of the term with this number."""

    number: int


Operand = TermNumber | float


class Terms:
    """`terms` lists operators with their operands, each after those that it reads. The first stand for the `inputs`.

    Other counts and tokens, and updated variables, keep the values that they have in `scope`. `roots` has the term of
    each formula that varies.
    """

    def __init__(
        self, formulas: Iterable[Expr], context: Context, scope: Scope, inputs: Sequence[Expr] = (TIME,)
    ) -> None:
        self._context, self._scope = context, scope
        self._slots: dict[tuple[str, tuple[Operand, ...]], TermNumber] = {}
        self.inputs = {leaf: self._slot("input", (float(number),)) for number, leaf in enumerate(inputs)}
        updates: dict[str, Operand] = {name: float(value) for name, value in context.updates.items()}
        for effect in context.refreshes:
            assert effect.formula is not None
            updates[effect.target] = self._add(effect.formula, dict(updates))
        roots = [self._add(formula, updates) for formula in formulas]
        self.roots = [root.number for root in roots if isinstance(root, TermNumber)]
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
            return self.inputs[node] if node in self.inputs else float(self._scope(node))
        operands = tuple(self._operand(operand, variables) for operand in node.operands)
        if not any(isinstance(operand, TermNumber) for operand in operands):
            return float(apply_operator(node.operator, list(operands)))
        if node.operator == "mod":
            # A remainder jumps where the whole part of the quotient does.
            self._slot("int", (self._slot("/", operands),))
        return self._slot(node.operator, operands)

    def _slot(self, operator: str, operands: tuple[Operand, ...]) -> TermNumber:
        return self._slots.setdefault((operator, operands), TermNumber(len(self._slots)))

    def numbers_of(self, operators: Iterable[str]) -> list[int]:
        wanted = set(operators)
        return [number for number, (operator, _) in enumerate(self.terms) if operator in wanted]

    def vary_apart_from(self, operators: Iterable[str]) -> bool:
        """Whether an input reaches some formula by a way that passes none of these operators."""
        reached = set(range(len(self.inputs)))
        for number, (operator, operands) in enumerate(self.terms):
            if operator not in operators and any(isinstance(o, TermNumber) and o.number in reached for o in operands):
                reached.add(number)
        return not reached.isdisjoint(self.roots)

    def values(self, *inputs: Any) -> list[Any]:
        """The values of each term, given those of the inputs."""
        found = list(inputs)
        for operator, operands in self.terms[len(inputs) :]:
            found.append(
                apply_operator(operator, [found[o.number] if isinstance(o, TermNumber) else o for o in operands])
            )
        return found

    def bounds(self, *inputs: Interval) -> list[Interval]:
        """Bounds on each term, given those on the inputs."""
        found = list(inputs)
        for operator, operands in self.terms[len(inputs) :]:
            given = [found[o.number] if isinstance(o, TermNumber) else Interval(o, o) for o in operands]
            found.append(intervals.bounds(operator, given))
        return found
