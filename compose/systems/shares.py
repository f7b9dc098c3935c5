"""Formulas that divide a rate, or a whole number of copies, among strata."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

from compose.graphs.expressions import ONE, ZERO, Apply, Expr, Number, negated, product, total
from compose.rules.evaluation import evaluate_with

HALF = Number(0.5)
_ROUNDING_ERROR = 1e-15


def _folded(formula: Expr) -> Expr:
    numeric = all(isinstance(node, Number | Apply) for node in formula.walk())
    return Number(float(evaluate_with(formula, {}))) if numeric else formula


def _guarded(weight: Expr) -> Expr:
    """A parameter that makes a share negative gives NaN, which closing refuses, and never a wrong total."""
    return _folded(Apply("if", (Apply("<", (weight, Number(-1e-12))), Apply("/", (ZERO, ZERO)), weight)))


def _over_all(parts: Sequence[Expr], weights: Sequence[Expr]) -> list[Expr]:
    whole = _folded(total(map(_guarded, weights)))
    return [_folded(Apply("/", (part, whole))) for part in parts]


def fractions(weights: Mapping[str, Expr]) -> dict[str, Expr]:
    """The weights, scaled to add up to 1."""
    own = list(weights.values())
    return dict(zip(weights, _over_all(own, own) if len(own) > 1 else [ONE], strict=True))


def whole_copies(amount: Expr) -> Expr:
    """The number of copies that Kappa makes of this amount: it rounds up, but not for rounding error alone."""
    if _is_whole(amount):
        return amount
    above = total([Apply("int", (product([amount, Number(1 - _ROUNDING_ERROR)]),)), ONE])
    return _folded(Apply("if", (Apply(">", (amount, ZERO)), above, product([ZERO, amount]))))


def _is_whole(amount: Expr) -> bool:
    """True of what `apportioned` returns, so that a second stratification does not round again."""
    if isinstance(amount, Apply) and amount.operator in ("+", "neg"):
        return all(map(_is_whole, amount.operands))
    return isinstance(amount, Apply) and amount.operator == "int"


def apportioned(copies: Expr, weights: Mapping[str, Expr], offset: Expr = HALF) -> dict[str, Expr]:
    """Whole numbers that add up to `copies`, each within 1 of its share: the steps between rounded running totals.

    >>> [part.value for part in apportioned(Number(10), {"a": ONE, "b": ONE, "c": ONE}).values()]
    [3.0, 4.0, 3.0]
    """
    own = list(weights.values())
    running = list(itertools.accumulate(own[:-1], lambda so_far, weight: _folded(_sum(so_far, weight))))
    inner = [_rounded(total([product([copies, share]), offset])) for share in _over_all(running, own)]
    cuts = [ZERO, *inner, _rounded(copies)]
    steps = (total([after, negated(before)]) for before, after in itertools.pairwise(cuts))
    return dict(zip(weights, map(_folded, steps), strict=True))


def _sum(one: Expr, other: Expr) -> Expr:
    """Flat, so that many strata do not nest deeply."""
    return total([*(one.operands if isinstance(one, Apply) and one.operator == "+" else [one]), other])


def _rounded(formula: Expr) -> Expr:
    return _folded(Apply("int", (formula,)))
