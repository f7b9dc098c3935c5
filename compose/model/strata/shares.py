"""Formulas that divide a rate, or a whole number of copies, among strata."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

from compose.base import limits
from compose.base.errors import ModelError
from compose.expressions.evaluation import evaluate_with
from compose.expressions.trees import ONE, ZERO, Apply, Expr, Number, negated, product, total

HALF = Number(0.5)
_ROUNDING_ERROR = 1e-15
_FORMULA_TERMS = 10 * limits.RULE_VARIANTS


def folded(formula: Expr) -> Expr:
    numeric = all(isinstance(node, Number | Apply) for node in formula.walk())
    return Number(float(evaluate_with(formula, {}))) if numeric else formula


def _guarded(weight: Expr) -> Expr:
    """A parameter that makes a share negative gives NaN, which closing refuses, and never a wrong total."""
    return folded(Apply("if", (Apply("<", (weight, Number(-1e-12))), Apply("/", (ZERO, ZERO)), weight)))


def _over_all(parts: Sequence[Expr], weights: Sequence[Expr]) -> list[Expr]:
    whole = folded(total(map(_guarded, weights)))
    return [folded(Apply("/", (part, whole))) for part in parts]


def fractions(weights: Mapping[str, Expr]) -> dict[str, Expr]:
    """The weights, scaled to add up to 1."""
    own = list(weights.values())
    return dict(zip(weights, _over_all(own, own) if len(own) > 1 else [ONE], strict=True))


def whole_copies(amount: Expr) -> Expr:
    """The number of copies that Kappa makes of this amount: it rounds up, but not for rounding error alone."""
    if _is_whole(amount):
        return amount
    above = total([Apply("int", (product([amount, Number(1 - _ROUNDING_ERROR)]),)), ONE])
    return folded(Apply("if", (Apply(">", (amount, ZERO)), above, product([ZERO, amount]))))


def _is_whole(amount: Expr) -> bool:
    """True of what `apportioned` returns, so that a second stratification does not round again."""
    if isinstance(amount, Apply) and amount.operator in ("+", "neg"):
        return all(map(_is_whole, amount.operands))
    return isinstance(amount, Apply) and amount.operator == "int"


def share_of(amount: Expr, weights: Sequence[Expr]) -> list[Expr]:
    """`amount * weight / whole` for each weight, in the very form that `amount_and_weight` takes apart again."""
    whole = folded(total(weights))
    return [Apply("/", (Apply("*", (amount, weight)), whole)) for weight in weights]


def amount_and_weight(share: Expr) -> tuple[Expr, Expr]:
    amount, weight = share.operands[0].operands
    return amount, weight


def running_shares(weights: Sequence[Expr]) -> list[Expr]:
    """The share of the first stratum, of the first two, and so on up to all but the last."""
    running = itertools.accumulate(weights[:-1], lambda so_far, weight: folded(_sum(so_far, weight)))
    return _over_all(list(running), weights)


def apportioned(copies: Expr, weights: Sequence[Expr], offset: Expr = HALF) -> list[Expr]:
    """Whole numbers that add up to `copies`, each within 1 of its share: the steps between rounded running totals.

    >>> [part.value for part in apportioned(Number(10), [ONE, ONE, ONE])]
    [3.0, 4.0, 3.0]
    """
    inner = [_rounded(total([product([copies, share]), offset])) for share in running_shares(weights)]
    cuts = [ZERO, *inner, _rounded(copies)]
    return [folded(total([after, negated(before)])) for before, after in itertools.pairwise(cuts)]


def check_room(amounts: Sequence[Expr], weights: Sequence[Expr]) -> None:
    symbolic = sum(_size(weight) for weight in weights if not isinstance(weight, Number))
    terms = sum(2 * _size(amount) + 6 * symbolic + 10 for amount in amounts) * len(weights)
    if terms > _FORMULA_TERMS:
        raise ModelError(f"the amounts of the strata would have more than the limit of {_FORMULA_TERMS:,} terms")


def _size(formula: Expr) -> int:
    return sum(1 for _ in formula.walk())


def _sum(one: Expr, other: Expr) -> Expr:
    """Flat, so that many strata do not nest deeply."""
    return total([*(one.operands if isinstance(one, Apply) and one.operator == "+" else [one]), other])


def _rounded(formula: Expr) -> Expr:
    return folded(Apply("int", (formula,)))
