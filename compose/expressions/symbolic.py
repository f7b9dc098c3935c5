"""Expressions to and from sympy. Both directions walk trees; no text is ever evaluated."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from compose.base.errors import ModelError
from compose.expressions.evaluation import evaluate_with
from compose.expressions.trees import FALSE, ONE, TRUE, Apply, Call, Expr, Local, Name, Number, product

_FROM_SYMPY = {
    **{"Add": "+", "Pow": "^", "And": "&&", "Or": "||", "Not": "not", "Equality": "=", "Unequality": "<>"},
    **{"StrictLessThan": "<", "StrictGreaterThan": ">"},
    **{name: name for name in ("log", "exp", "sin", "cos", "tan")},
}


def _sympy_operators() -> dict[str, Callable[..., Any]]:
    import sympy

    def truncated(x: Any) -> Any:
        return sympy.sign(x) * sympy.floor(abs(x))

    return {
        **{"+": sympy.Add, "*": sympy.Mul, "^": sympy.Pow, "/": lambda a, b: a / b, "neg": lambda a: -a},
        **{name: getattr(sympy, name) for name in ("log", "exp", "sqrt", "sin", "cos", "tan")},
        **{"<": sympy.Lt, ">": sympy.Gt, "=": sympy.Eq, "<>": sympy.Ne, "max": sympy.Max, "min": sympy.Min},
        **{"&&": sympy.And, "||": sympy.Or, "not": sympy.Not, "true": lambda: sympy.true, "false": lambda: sympy.false},
        "int": truncated,
        "mod": lambda a, b: a - b * truncated(a / b),
        "if": lambda condition, a, b: sympy.Piecewise((a, condition), (b, True)),
    }


def to_sympy(expression: Expr, leaf: Callable[[Expr], Any] | None = None) -> Any:
    """Names become symbols, as do counts, tokens and clocks unless `leaf` gives something else for them.

    >>> to_sympy(Apply("/", (Name("beta"), Number(2))))
    beta/2
    """
    import sympy

    operators = _sympy_operators()

    def convert(node: Expr) -> Any:
        if isinstance(node, Number):
            return _sympy_number(node.value)
        if isinstance(node, Call):
            return sympy.Function(node.name)(*map(convert, node.operands))
        if not isinstance(node, Apply):
            given = None if leaf is None else leaf(node)
            if given is not None:
                return given
            return sympy.Symbol(node.name if isinstance(node, Name | Local) else str(node))
        operands = [convert(operand) for operand in node.operands]
        if node.operator in ("^", "/", "log", "sqrt") and all(operand.is_number for operand in operands):
            # sympy's exact arithmetic would never finish 9^9^9^9, and would make 1/0 complex.
            numeric = Apply(node.operator, tuple(Number(float(operand)) for operand in operands))
            value = float(evaluate_with(numeric, {}))
            if node.operator == "^" or not math.isfinite(value):
                return _sympy_number(value)
        return operators[node.operator](*operands)

    return convert(expression)


def _sympy_number(value: float) -> Any:
    import sympy

    if not math.isfinite(value):
        return sympy.Float(value)
    decimal = Fraction(repr(value))
    return sympy.Rational(decimal.numerator, decimal.denominator)


def from_sympy(node: Any) -> Expr:
    import sympy

    kind = type(node).__name__
    if node is sympy.true or node is sympy.false:
        return TRUE if node else FALSE
    if node.is_Symbol:
        return Name(node.name)
    if node.is_Number or node.is_NumberSymbol:
        return Number(float(node))
    if kind == "Piecewise":
        result: Expr = Number(math.nan)
        for value, condition in reversed(node.args):
            branch = from_sympy(value)
            result = branch if condition is sympy.true else Apply("if", (from_sympy(condition), branch, result))
        return result
    if kind == "Mul":
        numerator, denominator = sympy.fraction(node, exact=True)
        top, bottom = (product(map(from_sympy, sympy.Mul.make_args(part))) for part in (numerator, denominator))
        return top if bottom == ONE else Apply("/", (top, bottom))
    operands = tuple(from_sympy(argument) for argument in node.args)
    if isinstance(node, sympy.core.function.AppliedUndef):
        return Call(kind, operands)
    return _operator_from_sympy(kind, operands)


def _operator_from_sympy(kind: str, operands: tuple[Expr, ...]) -> Expr:
    if kind in _FROM_SYMPY:
        return Apply(_FROM_SYMPY[kind], operands)
    if kind in ("LessThan", "GreaterThan"):
        return Apply("not", (Apply(">" if kind == "LessThan" else "<", operands),))
    if kind == "Abs":
        return Apply("max", (operands[0], Apply("neg", operands)))
    if kind in ("Max", "Min"):
        result = operands[0]
        for operand in operands[1:]:
            result = Apply(kind.lower(), (result, operand))
        return result
    raise ModelError(f"Kappa has no counterpart of sympy's {kind}")


def as_expression(value: Any) -> Expr:
    """A number, a sympy expression or an expression, as an expression."""
    if isinstance(value, Expr):
        return value
    if type(value).__module__.startswith("sympy") or hasattr(value, "free_symbols"):
        return from_sympy(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            return Number(float(value))
        except OverflowError:
            raise ModelError("a number is too large: the limit is about 1.8e308") from None
    raise ModelError(f"expected a number or an expression, but got {value!r}")
