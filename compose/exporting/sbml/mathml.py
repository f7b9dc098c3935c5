"""Formulas as libsbml's syntax trees. They are built node by node, so no text of a model is ever parsed."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from types import ModuleType
from typing import Any

from compose.expressions.trees import TIME, Apply, Expr, Number

_IDENTITIES = {"+": 0.0, "*": 1.0}
_NODES = {
    **{"+": "PLUS", "*": "TIMES", "/": "DIVIDE", "neg": "MINUS", "^": "FUNCTION_POWER", "log": "FUNCTION_LN"},
    **{name: f"FUNCTION_{name.upper()}" for name in ("exp", "sin", "cos", "tan", "max", "min", "floor", "ceiling")},
    **{"<": "RELATIONAL_LT", ">": "RELATIONAL_GT", "=": "RELATIONAL_EQ", "<>": "RELATIONAL_NEQ"},
    **{">=": "RELATIONAL_GEQ", "&&": "LOGICAL_AND", "||": "LOGICAL_OR", "not": "LOGICAL_NOT"},
    **{"true": "CONSTANT_TRUE", "false": "CONSTANT_FALSE", "mod": "FUNCTION_REM", "piecewise": "FUNCTION_PIECEWISE"},
}


class MathWriter:
    """`leaf` gives the tree of each node that is neither a number nor an operator."""

    def __init__(self, libsbml: ModuleType, leaf: Callable[[Expr], Any]) -> None:
        self._libsbml, self._leaf = libsbml, leaf

    def tree(self, formula: Expr) -> Any:
        match formula:
            case Number(value):
                return self.number(value)
            case Apply("sqrt", (operand,)):
                return self.tree(Apply("^", (operand, Number(0.5))))
            case Apply("int", (operand,)):
                rounded = (Apply("ceiling", (operand,)), Apply("floor", (operand,)))
                return self.tree(Apply("if", (Apply("<", (operand, Number(0))), *rounded)))
            case Apply("if", (condition, chosen, otherwise)):
                return self.node("piecewise", map(self.tree, (chosen, condition, otherwise)))
            case Apply(operator, operands):
                return self.node(operator, map(self.tree, operands))
        return self._leaf(formula)

    def trigger(self, condition: Expr) -> Any:
        """As in the engines, what waits for `[T] > x` happens at x."""
        match condition:
            case Apply(">", (time, moment)) | Apply("<", (moment, time)) if time == TIME:
                return self.node(">=", map(self.tree, (time, moment)))
            case Apply("&&" | "||" | "not" as operator, operands):
                return self.node(operator, map(self.trigger, operands))
        return self.tree(condition)

    def node(self, operator: str, operands: Iterable[Any]) -> Any:
        children = list(operands)
        if operator in _IDENTITIES and not children:
            return self.number(_IDENTITIES[operator])
        if operator in _IDENTITIES and len(children) == 1:
            return children[0]
        node = self._libsbml.ASTNode(getattr(self._libsbml, f"AST_{_NODES[operator]}"))
        for child in children:
            node.addChild(child)
        return node

    def number(self, value: float) -> Any:
        node = self._libsbml.ASTNode(self._libsbml.AST_REAL)
        node.setValue(float(value))
        return node

    def name(self, identifier: str) -> Any:
        node = self._libsbml.ASTNode(self._libsbml.AST_NAME)
        node.setName(identifier)
        return node

    def time(self) -> Any:
        node = self._libsbml.ASTNode(self._libsbml.AST_NAME_TIME)
        node.setName("time")
        return node
