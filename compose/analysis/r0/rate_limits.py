"""What a rate tends to as the infected vanish.

A formula such as `(1 - [exp] (-k * I)) / I` is undefined at no cases, and all rounding error next to that. So it is
evaluated with a thousand digits, at two amounts of infection that are far smaller than any parameter.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np

from compose.analysis.r0.onset import Onset
from compose.expressions.evaluation import apply_operator
from compose.expressions.trees import Amount, Apply, Count, Expr, Name, Number

_MP = mpmath.MPContext()
_MP.dps = 1000
_SMALL, _SMALLER = _MP.mpf(10) ** -150, _MP.mpf(10) ** -300
_DOMINANT = _MP.mpf(10) ** 30
_LARGEST_EXPONENT = 10_000


class NoLimit(Exception):
    """The message says what the rate does instead, as the end of a sentence."""


class RateNearNoCases:
    """A rate at an infection-free `state`, with a little of each of the coordinates that are `arising` added.

    Coordinates that the rate cannot tell apart are of one *kind*, and a direction has an amount for each kind.
    """

    def __init__(self, onset: Onset, rate: Expr, state: np.ndarray, arising: np.ndarray) -> None:
        self._onset = onset
        self._rate = rate
        self._rows: dict[Expr, range] = {}
        sums: list[np.ndarray] = []
        for leaf in onset.leaves(rate):
            own = onset.sums(leaf)
            self._rows[leaf] = range(len(sums), len(sums) + len(own))
            sums += own
        matrix = np.array(sums).reshape(len(sums), onset.size)
        self._at_rest = [_MP.fdot(row[row * state != 0].tolist(), state[row * state != 0].tolist()) for row in matrix]
        self._read = np.flatnonzero(arising & matrix.any(axis=0))
        self._kinds = np.zeros((len(sums), 0))
        self._kind_of = np.zeros(0, int)
        if self._read.size:
            self._kinds, self._kind_of = np.unique(matrix[:, self._read], axis=1, return_inverse=True)
        self._mixed = [_MP.mpf(1 + math.sqrt(2) * kind % 1) for kind in range(self._kinds.shape[1])]

    @property
    def at_no_cases(self) -> float:
        return float(self._value(self._at_rest))

    def check_outweighed_by(self, cases: int) -> None:
        """A rule that needs this many infected reactants plays no part, unless its rate grows to make up for that."""
        if self._along(self._mixed, cases - 1):
            raise NoLimit("has no finite limit as cases vanish")

    def limit(self) -> float:
        mixed = self._along(self._mixed, 0)
        if any(abs(self._along(tilted, 0) - mixed) > 1e-9 * abs(mixed) for tilted in self._tilted()):
            raise NoLimit("tends to a value that depends on which stages the few cases are in")
        return float(mixed)

    def slopes(self) -> np.ndarray:
        """For a rate that is 0 at no cases, how much each coordinate adds to it."""
        mixed = self._along(self._mixed, -1)
        slopes = [(self._along(tilted, -1) - mixed) / _DOMINANT for tilted in self._tilted()]
        if abs(_MP.fdot(slopes, self._mixed) - mixed) > 1e-9 * _MP.fsum(slopes, absolute=True) + 1e-100:
            raise NoLimit("is not a sum of what each of the few cases adds to it")
        if _converged(*(self._value([x - x * e for x in self._at_rest]) / e for e in (_SMALL, _SMALLER))):
            raise NoLimit("counts cases by who is missing from the uninfected; let it count the infected")
        largest = max(map(abs, slopes), default=0)
        by_kind = np.array([float(slope) if abs(slope) > 1e-25 * largest else 0.0 for slope in slopes])
        return np.bincount(self._read, by_kind[self._kind_of.ravel()], self._onset.size)

    def _tilted(self) -> list[list[Any]]:
        """For each kind, a direction in which it is nearly all. None is left out, as that could make 0 / 0."""
        kinds = range(len(self._mixed))
        return [[self._mixed[k] + (_DOMINANT if k == chosen else 0) for k in kinds] for chosen in kinds]

    def _along(self, direction: list[Any], power: int) -> Any:
        """The limit of the rate times this power of the amount of infection."""
        rises = [_MP.fdot(row.tolist(), direction) for row in self._kinds]

        def scaled_rate(amount: Any) -> Any:
            sums = [rest + amount * rise for rest, rise in zip(self._at_rest, rises, strict=True)]
            return self._value(sums) * amount**power

        near, nearer = scaled_rate(_SMALL), scaled_rate(_SMALLER)
        if _MP.isnan(nearer):
            raise NoLimit("is undefined when cases are few")
        found = _converged(near, nearer)
        if found is None:
            raise NoLimit("has no finite limit for each case as cases vanish")
        return found

    def _value(self, sums: list[Any]) -> Any:
        updates = {name: _MP.mpf(float(value)) for name, value in self._onset.updates.items()}
        for effect in self._onset.refreshes:
            if Name(effect.target) in self._rows and effect.formula is not None:
                updates[effect.target] = self._evaluated(effect.formula, sums, updates)
        return self._evaluated(self._rate, sums, updates)

    def _evaluated(self, formula: Expr, sums: list[Any], updates: dict[str, Any]) -> Any:
        model = self._onset.model
        variables = dict(updates)

        def value(node: Expr) -> Any:
            match node:
                case Apply():
                    return _applied(node.operator, [value(operand) for operand in node.operands])
                case Number():
                    return _MP.mpf(node.value)
                case Name(name):
                    return variables[name] if name in variables else _MP.mpf(model.constants[name])
                case Count() | Amount():
                    return _MP.fprod(sums[row] for row in self._rows[node])
            return _MP.mpf(self._onset.value(node))

        for name in self._onset.varying_variables(formula):
            if name not in variables:
                variables[name] = value(model.variables[name])
        return value(formula)


def _converged(near: Any, nearer: Any) -> Any:
    """The limit of two values, the second of them much nearer to it, or `None`."""
    if not (_MP.isfinite(near) and _MP.isfinite(nearer)):
        return None
    if abs(nearer - near) <= 1e-9 * abs(nearer):
        return nearer
    return _MP.zero if abs(nearer) < 0.3 * abs(near) else None


def _exp(exponent: Any) -> Any:
    if abs(exponent) > _LARGEST_EXPONENT:
        return _MP.inf if exponent > 0 else _MP.zero
    return _MP.exp(exponent)


def _power(base: Any, exponent: Any) -> Any:
    if abs(exponent) <= _LARGEST_EXPONENT:
        return base**exponent
    return _exp(exponent * _MP.log(base)) if base > 0 else None


_PRECISE: dict[str, Callable[..., Any]] = {
    **{"+": operator.add, "*": operator.mul, "/": operator.truediv, "^": _power, "neg": operator.neg},
    **{"<": operator.lt, ">": operator.gt, "=": operator.eq, "<>": operator.ne, "max": max, "min": min},
    **{"exp": _exp, "log": _MP.log, "sqrt": _MP.sqrt, "sin": _MP.sin, "cos": _MP.cos, "tan": _MP.tan},
    "int": int,
    "mod": lambda value, modulus: value - modulus * int(value / modulus),
}


def _applied(name: str, values: list[Any]) -> Any:
    """Where the result is no real number, or an operand is not finite, IEEE's arithmetic decides."""
    if name == "if":
        return values[1] if values[0] != 0 else values[2]
    if name in _PRECISE and not any(map(_MP.isnan, values)):
        try:
            result = functools.reduce(_PRECISE[name], values) if len(values) > 1 else _PRECISE[name](values[0])
        except (ZeroDivisionError, OverflowError, ValueError):
            result = None
        if isinstance(result, _MP.mpf | int):
            return _MP.mpf(result)
    return _MP.mpf(float(apply_operator(name, [_rounded(value) for value in values])))


def _rounded(value: Any) -> float:
    """The nearest float that is zero only if the value is."""
    return float(value) or float(_MP.sign(value)) * math.ulp(0)
