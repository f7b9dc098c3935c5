"""Kappa expressions, as written: rates, counter bounds, observables and conditions.

Kappa's arithmetic is IEEE's, in which `x / x` can be undefined and `1 / 0` is infinite. sympy would rewrite both, so
models store these trees, and `compose.expressions.symbolic` converts to and from sympy.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import attrs

from compose.base import limits
from compose.base.errors import ModelError, Place
from compose.base.values import list_of, number_repr, require_name, require_type, wrong_value
from compose.graphs.sitegraph import BondLabels, SiteGraph, site_text

NAME_PATTERN = r"(?:[A-Za-z]|[_~](?=[A-Za-z0-9_~+-]))[A-Za-z0-9_~+-]*"
RESERVED = frozenset({"do", "repeat", "alarm", "inf", "INF"})
FUNCTIONS = ("log", "exp", "sqrt", "sin", "cos", "tan", "int")
COMPARISONS = ("<", ">", "=", "<>")
CONDITIONS = (*COMPARISONS, "&&", "||", "not", "true", "false")
CLOCKS = ("T", "E", "E-", "Tmax", "Emax", "Tsim")
_BINDING = {"||": 1, "&&": 2, **dict.fromkeys(COMPARISONS, 3), "+": 4, "*": 5, "/": 5, "mod": 6, "^": 7}
_SMALL = 8
_ANY_ARITY = ("+", "*", "&&", "||", "max", "min")
_ARITY = {
    **dict.fromkeys(("true", "false"), 0),
    **dict.fromkeys(("neg", "not", *FUNCTIONS), 1),
    **dict.fromkeys(("/", "^", "mod", *COMPARISONS), 2),
    "if": 3,
}


class Expr:
    """The base of all expressions. `str` gives Kappa text."""

    __slots__ = ()

    @property
    def operands(self) -> tuple[Expr, ...]:
        return ()

    @property
    def height(self) -> int:
        return 0

    def walk(self) -> Iterator[Expr]:
        pending: list[Expr] = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(node.operands))

    def transformed(self, change: Callable[[Expr], Expr]) -> Expr:
        """Apply `change` to every node, leaves first."""
        return change(self)

    def names(self) -> list[str]:
        """The variables and rate functions that this reads."""
        return list(dict.fromkeys(node.name for node in self.walk() if isinstance(node, Name | Call)))

    def locals(self) -> set[str]:
        return {node.name for node in self.walk() if isinstance(node, Local)}

    def bind(self, values: dict[str, Expr]) -> Expr:
        """Put expressions in place of locals."""
        return self.transformed(lambda node: values.get(node.name, node) if isinstance(node, Local) else node)

    def with_locals(self, names: Iterable[str]) -> Expr:
        """Read these names as locals, not as variables of the model."""
        own = set(names)
        return self.transformed(lambda node: Local(node.name) if isinstance(node, Name) and node.name in own else node)


def _float(value: float) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise wrong_value("the value of a Number", "a number", value) from None


def _operands(operands: Iterable[Expr]) -> tuple[Expr, ...]:
    return list_of(operands, Expr, "the operands")


@attrs.frozen(repr=False)
class Number(Expr):
    """A constant."""

    value: float = attrs.field(converter=_float)

    def __repr__(self) -> str:
        return f"Number({number_repr(self.value)})"

    def __str__(self) -> str:
        return "(0 / 0)" if math.isnan(self.value) else number_text(self.value)


@attrs.frozen
class Name(Expr):
    """A variable or parameter of the model."""

    name: str
    place: Place | None = attrs.field(default=None, eq=False, repr=False)

    def __str__(self) -> str:
        return name_text(self.name)


@attrs.frozen
class Local(Expr):
    """A counter's value that a pattern names, or an argument of a rate function."""

    name: str

    def __str__(self) -> str:
        return self.name


class Read(NamedTuple):
    """`c{=x}`: the local `name` is the value of this counter."""

    name: str
    agent: int
    site: str


@attrs.frozen
class Count(Expr):
    """`|pattern|`. Its `reads` matter only to a histogram."""

    pattern: SiteGraph
    reads: tuple[Read, ...] = ()

    def __str__(self) -> str:
        labels = BondLabels()
        texts = []
        for position, agent in enumerate(self.pattern):
            sites = [site_text(site, position, labels) for site in agent.sites]
            sites += [f"{read.site}{{={read.name}}}" for read in self.reads if read.agent == position]
            texts.append(f"{agent.type}({' '.join(sites)})")
        return f"|{', '.join(texts)}|"


@attrs.frozen
class Amount(Expr):
    """`|token|`."""

    token: str

    def __str__(self) -> str:
        return f"|{self.token}|"


@attrs.frozen
class Clock(Expr):
    """One of `CLOCKS`, such as `[T]`."""

    name: str

    def __str__(self) -> str:
        return f"[{self.name}]"


@attrs.frozen(cache_hash=True)
class Apply(Expr):
    """An operator on its operands. `+`, `*`, `&&` and `||` take any number, from the left; `a - b` is `a + neg b`."""

    operator: str
    operands: tuple[Expr, ...] = attrs.field(default=(), converter=_operands)
    height: int = attrs.field(init=False, eq=False, repr=False)

    @height.default
    def _measure(self) -> int:
        height = 1 + max((operand.height for operand in self.operands), default=0)
        if height > 2 * limits.NESTING:
            raise ModelError(f"an expression is nested deeper than the limit of {limits.NESTING} levels")
        return height

    def transformed(self, change: Callable[[Expr], Expr]) -> Expr:
        return change(Apply(self.operator, tuple([operand.transformed(change) for operand in self.operands])))

    def __str__(self) -> str:
        operator, operands = self.operator, self.operands
        if operator == "if":
            return f"({operands[0]} [?] {operands[1]} [:] {operand_text(operands[2])})"
        if operator == "neg":
            return f"-{operand_text(operands[0])}"
        if operator not in _BINDING:
            return " ".join([f"[{operator}]", *map(operand_text, operands)])
        binding = _BINDING[operator]
        is_right_associative = operator == "^"
        text = operand_text(operands[0], binding + 1 if is_right_associative else binding)
        for operand in operands[1:]:
            if operator == "+" and isinstance(operand, Apply) and operand.operator == "neg":
                text += f" - {operand_text(operand.operands[0], binding + 1)}"
            else:
                text += f" {'[mod]' if operator == 'mod' else operator} {operand_text(operand, binding + 1)}"
        return text


@attrs.frozen
class Call(Expr):
    """A use of a rate function that `%open` declares."""

    name: str
    operands: tuple[Expr, ...] = attrs.field(default=(), converter=_operands)
    place: Place | None = attrs.field(default=None, eq=False, repr=False)

    @property
    def height(self) -> int:
        return 1 + max((operand.height for operand in self.operands), default=0)

    def transformed(self, change: Callable[[Expr], Expr]) -> Expr:
        return change(Call(self.name, tuple(operand.transformed(change) for operand in self.operands), self.place))

    def __str__(self) -> str:
        return f"{self.name}({', '.join(map(str, self.operands))})"


ZERO = Number(0)
ONE = Number(1)
TRUE = Apply("true")
FALSE = Apply("false")
TIME = Clock("T")


def check_node(node: Expr) -> None:
    """Refuse a node that neither Kappa text nor a stratification could give."""
    match node:
        case Apply("within", (_, Count()) | (_, Count(), _)):
            pass
        case Apply(operator, operands) if operator in _ANY_ARITY:
            if not operands:
                raise ModelError(f"operator {operator} needs operands")
        case Apply(operator, operands):
            if operator not in _ARITY:
                raise ModelError(f"there is no operator {operator!r} (there are {' '.join([*_ANY_ARITY, *_ARITY])})")
            if len(operands) != _ARITY[operator]:
                raise ModelError(f"operator {operator} takes {_ARITY[operator]} operands, not {len(operands)}")
        case Name(name) | Local(name) | Call(name) | Amount(name):
            require_name(name, f"the name in a {type(node).__name__}")
        case Count(pattern):
            require_type(pattern, SiteGraph, "what a Count counts")
        case Clock(name) if name not in CLOCKS:
            raise wrong_value("a clock", f"one of {', '.join(CLOCKS)}", name)


def is_condition(expression: Expr) -> bool:
    return isinstance(expression, Apply) and expression.operator in CONDITIONS


def product(factors: Iterable[Expr]) -> Expr:
    kept = tuple(factor for factor in factors if factor != ONE)
    return Apply("*", kept) if len(kept) > 1 else next(iter(kept), ONE)


def unless_zero(rate: Expr, factor: Expr) -> Expr:
    """A factor of zero switches off even an infinite rate."""
    return Apply("if", (Apply("=", (factor, ZERO)), ZERO, product([rate, factor])))


def total(terms: Iterable[Expr]) -> Expr:
    kept = tuple(term for term in terms if term != ZERO)
    return Apply("+", kept) if len(kept) > 1 else next(iter(kept), ZERO)


def negated(expression: Expr) -> Expr:
    return Number(-expression.value) if isinstance(expression, Number) else Apply("neg", (expression,))


def operand_text(expression: Expr, binding: int = _SMALL) -> str:
    """Kappa text, in brackets unless it binds at least this tightly."""
    loose = isinstance(expression, Apply) and _BINDING.get(expression.operator, _SMALL) < binding
    return f"({expression})" if loose else str(expression)


def number_text(value: float) -> str:
    """The shortest text that reads back as `value`, with whole numbers written as such."""
    return str(int(value)) if abs(value) < 1e15 and value == int(value) else repr(float(value))


def is_plain_name(name: str) -> bool:
    return re.fullmatch(NAME_PATTERN, name) is not None and name not in RESERVED


def name_text(name: str) -> str:
    return name if is_plain_name(name) else f"'{name}'"
