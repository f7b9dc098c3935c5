"""The value of an expression in IEEE arithmetic, on numbers or on whole arrays. Conditions are 0 or 1."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from compose.expressions.trees import Apply, Expr, Local, Name, Number

_UNARY: dict[str, Callable[[Any], Any]] = {
    "neg": np.negative,
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "int": np.trunc,
    "not": lambda a: 1.0 - a,
}
_BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "+": np.add,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "mod": np.fmod,
    "max": np.maximum,
    "min": np.minimum,
    "<": lambda a, b: np.less(a, b) * 1.0,
    ">": lambda a, b: np.greater(a, b) * 1.0,
    "=": lambda a, b: np.equal(a, b) * 1.0,
    "<>": lambda a, b: np.not_equal(a, b) * 1.0,
    "&&": np.minimum,
    "||": np.maximum,
}


def apply_operator(operator: str, values: list[Any]) -> Any:
    if operator in _BINARY:
        return functools.reduce(_BINARY[operator], values)
    if operator in _UNARY:
        return _UNARY[operator](values[0])
    if operator == "if":
        return np.where(values[0] != 0, values[1], values[2])[()]
    return 1.0 if operator == "true" else 0.0


def evaluate(expression: Expr, leaf: Callable[[Expr], Any]) -> Any:
    """`leaf` gives the value of each node that is neither a number nor an operator."""

    def value(node: Expr) -> Any:
        if isinstance(node, Apply):
            return apply_operator(node.operator, [value(operand) for operand in node.operands])
        return node.value if isinstance(node, Number) else leaf(node)

    with np.errstate(all="ignore"):
        return value(expression)


def evaluate_with(expression: Expr, variables: Mapping[str, Any], locals_: Mapping[str, Any] | None = None) -> Any:
    """The value of an expression that reads only these variables and locals."""

    def leaf(node: Expr) -> Any:
        if isinstance(node, Local) and locals_ is not None:
            return locals_[node.name]
        if isinstance(node, Name):
            return variables[node.name]
        raise KeyError(str(node))

    return evaluate(expression, leaf)


def is_constant(expression: Expr, constants: Mapping[str, float]) -> bool:
    """Whether it reads nothing but numbers, locals and these variables."""
    return all(
        isinstance(node, Number | Apply | Local) or (isinstance(node, Name) and node.name in constants)
        for node in expression.walk()
    )
