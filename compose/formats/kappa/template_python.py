"""The fragment of Python that Stratified Kappa may use, run by walking its syntax tree."""

from __future__ import annotations

import ast
import contextlib
import numbers
import operator
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from compose.base import limits
from compose.base.errors import ModelError, Place, suggestion

_OPERATORS: dict[type, Callable[..., Any]] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv},
    **{ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod, ast.Pow: operator.pow},
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    function.__name__: function for function in (int, float, abs, min, max, len, range, list)
}
_LARGEST = 1e300
_ALLOWED = f"a template may use only arithmetic, assignments, lists, indexing and {', '.join(_FUNCTIONS)}"
_LITERAL = re.compile(
    r"""\#[^\n]*
    | (?P<prefix>[rRbBfFuU]{0,2}) (?P<quote>'{3}|"{3}|'|") (?:\\.|[^\\])*? (?:(?P=quote)|\\?\Z)
    | [^\W\d]\w*
    | (?P<number>0[xX][\da-fA-F_]+ | 0[oObB][\d_]+ | \d[\d_]*\.?[\d_]*(?:[eE][+-]?\d[\d_]*)?[jJ]?)""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPE = re.compile(
    r"""\\(?: (?P<octal>[4-7][0-7]{2}) | (?P<unknown>[^\n\\'"abfnrtvxNuU0-7]) | . )""", re.VERBOSE | re.DOTALL
)


class _Refused(Exception):
    pass


class Interpreter:
    """Names come from assignments, and else from `settings`; `consulted` records the settings that were read."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.settings = settings
        self.consulted: dict[str, float] = {}
        self._names: dict[str, Any] = {}
        self._trees: dict[str, list[ast.stmt]] = {}
        self._steps = 0

    def execute(self, code: str, places: Sequence[Place]) -> None:
        for statement in self._parse(code, places):
            with _reporting(places[statement.lineno - 1]):
                self._statement(statement)

    def iterate(self, header: str, place: Place) -> Iterator[None]:
        """Bind the loop variable of `for … in …:` to each value in turn."""
        loop, *others = self._parse(f"{header.rstrip().removesuffix(':')}: pass", [place])
        with _reporting(place):
            if others or not isinstance(loop, ast.For):
                raise _Refused("expected: // iterate for NAME in VALUES:")
            values = self._sequence(self._value(loop.iter))
            self._spend(len(values))
        for value in values:
            with _reporting(place):
                self._assign(loop.target, value)
            yield

    def text(self, code: str, place: Place) -> str:
        statements = self._parse(code.strip(), [place])
        with _reporting(place):
            if len(statements) != 1 or not isinstance(statements[0], ast.Expr):
                raise _Refused("expected one expression between the $ signs")
            value = self._value(statements[0].value)
            if not isinstance(value, int | float | str) or "\n" in str(value):
                raise _Refused("only a number or one line of text can stand between $ signs")
            return str(value)

    def spend(self, steps: int, place: Place) -> None:
        """Count work against the limit on a template's steps."""
        with _reporting(place):
            self._spend(steps)

    def _parse(self, code: str, places: Sequence[Place]) -> list[ast.stmt]:
        if code not in self._trees:
            self.spend(len(code), places[0])
            try:
                self._trees[code] = ast.parse(_LITERAL.sub(_without_warning, code)).body
            except SyntaxError as error:
                line = min(error.lineno or 1, len(places))
                raise ModelError(f"in a template: {error.msg}", places[line - 1]) from None
            except (RecursionError, MemoryError, ValueError):
                raise ModelError("this template code is nested too deeply, or is not text", places[0]) from None
        return self._trees[code]

    def _spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > limits.TEMPLATE_STEPS:
            raise _Refused(f"the template takes more than the limit of {limits.TEMPLATE_STEPS:,} steps")

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign(targets, value):
                result = self._value(value)
                for target in targets:
                    self._assign(target, result)
            case ast.AugAssign(ast.Name(name) as target, op, value):
                self._assign(target, self._arithmetic(op, self._lookup(name), self._value(value)))
            case _:
                raise _Refused(f"{type(node).__name__} is not allowed: {_ALLOWED}")

    def _assign(self, target: ast.expr, value: Any) -> None:
        match target:
            case ast.Name(name):
                self._names[name] = value
            case ast.Tuple(parts) | ast.List(parts) if len(self._sequence(value)) == len(parts):
                for part, item in zip(parts, value, strict=True):
                    self._assign(part, item)
            case _:
                raise _Refused("only a name, or as many names as there are values, can be assigned")

    def _lookup(self, name: str) -> Any:
        if name in self._names:
            return self._names[name]
        if name not in self.settings:
            hint = suggestion(name, [*self._names, *self.settings])
            raise _Refused(
                f"the template reads '{name}', which has no value; give it one with --set {name}=VALUE{hint}"
            )
        try:
            value = self.consulted[name] = float(self.settings[name])
        except (TypeError, ValueError):
            raise _Refused(f"the template reads '{name}', so its value must be a plain number") from None
        return int(value) if value % 1 == 0 else value

    def _value(self, node: ast.expr) -> Any:
        self._spend(1)
        match node:
            case ast.Constant(int() | float() | str() as value):
                return _bounded(value)
            case ast.Name(name):
                return self._lookup(name)
            case ast.List(items) | ast.Tuple(items):
                return [self._value(item) for item in items]
            case ast.UnaryOp(op, operand):
                return self._arithmetic(op, self._value(operand))
            case ast.BinOp(left, op, right):
                return self._arithmetic(op, self._value(left), self._value(right))
            case ast.Subscript(value, index):
                return self._sequence(self._value(value))[self._value(index)]
            case ast.Call(ast.Name(name), arguments, []) if name in _FUNCTIONS:
                return self._call(name, [self._value(argument) for argument in arguments])
            case ast.Call(ast.Name(name)):
                raise _Refused(f"{name}(…) is not allowed: {_ALLOWED}")
        raise _Refused(f"{type(node).__name__} is not allowed: {_ALLOWED}")

    def _call(self, name: str, arguments: list[Any]) -> Any:
        for argument in arguments:
            if isinstance(argument, list | range | str) and name != "len":
                self._spend(len(argument))
        if name in ("min", "max") and len(arguments) == 1:
            # Twice over, as Python would take a lone argument for a sequence.
            arguments = list(self._sequence(arguments[0])) * 2
        if name in ("min", "max") and not all(isinstance(argument, numbers.Real) for argument in arguments):
            raise _Refused(f"{name} takes numbers")
        return _bounded(_FUNCTIONS[name](*arguments))

    def _arithmetic(self, op: ast.AST, *operands: Any) -> Any:
        if type(op) not in _OPERATORS:
            raise _Refused(f"{type(op).__name__} is not allowed: {_ALLOWED}")
        sized = [operand for operand in operands if isinstance(operand, list | str)]
        if sized and isinstance(op, ast.Add | ast.Mult):
            repeats = next((max(operand, 0) for operand in operands if isinstance(operand, int)), 1)
            self._spend(repeats * sum(map(len, sized)))
        elif sized:
            raise _Refused("lists and text can only be added or repeated")
        elif isinstance(op, ast.Pow):
            _bounded(float(operands[0]) ** float(operands[1]))
        return _bounded(_OPERATORS[type(op)](*operands))

    @staticmethod
    def _sequence(value: Any) -> Sequence[Any]:
        if not isinstance(value, list | range | str):
            raise _Refused(f"expected a list or a range, but got {value!r}")
        return value


def _without_warning(literal: re.Match[str]) -> str:
    r"""The same literal, spelt so that Python's parser does not warn of it, as it does of `"\d"` and `1if`.

    A filter would do the same, but all threads share the filters.
    """
    if literal["number"]:
        return literal[0] + " "
    if literal["quote"] and "r" not in literal["prefix"].lower():
        return _ESCAPE.sub(_valid_escape, literal[0])
    return literal[0]


def _valid_escape(escape: re.Match[str]) -> str:
    if escape["octal"]:
        return chr(int(escape["octal"], 8))
    return "\\" + escape[0] if escape["unknown"] else escape[0]


def _bounded(value: Any) -> Any:
    if isinstance(value, complex) or (isinstance(value, int | float) and not abs(value) <= _LARGEST):
        raise OverflowError
    return value


@contextlib.contextmanager
def _reporting(place: Place) -> Iterator[None]:
    try:
        yield
    except _Refused as error:
        raise ModelError(str(error), place) from None
    except OverflowError:
        raise ModelError(
            f"a number in this template is not real, or is past the limit of {_LARGEST:g}", place
        ) from None
    except RecursionError:
        raise ModelError("this template code is nested too deeply", place) from None
    except (ArithmeticError, TypeError, ValueError, IndexError) as error:
        raise ModelError(f"in a template: {str(error)[:200]}", place) from None
