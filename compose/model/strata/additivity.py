"""How a formula depends on stratified agents, which decides whether it has a meaning within one stratum."""

from __future__ import annotations

import enum
from collections.abc import Sequence

from compose.expressions.trees import COMPARISONS, ZERO, Expr, Number


class Kind(enum.Enum):
    """How a formula depends on the stratified agents."""

    NOTHING = "zero, which is also an empty sum"
    GIVEN = "parameters and the time"
    COMMON = "counts that belong to no stratum"
    SUM = "a sum of counts of stratified agents, which the strata divide among them"
    PADDED = "such a sum, kept from zero by a number up to 1"
    RATIO = "what each stratum has a value of its own for"
    MIXED = "none of these"


UNSTRATIFIED = {Kind.NOTHING, Kind.GIVEN, Kind.COMMON}


def kind_of(operator: str, operands: Sequence[Expr], kinds: Sequence[Kind]) -> Kind:
    """The kind of an operation, from those of its operands."""
    stratified = [kind for kind in kinds if kind not in UNSTRATIFIED]
    if not stratified:
        return Kind.COMMON if Kind.COMMON in kinds else Kind.GIVEN
    if set(kinds) <= {Kind.NOTHING, Kind.GIVEN, Kind.RATIO}:
        return Kind.RATIO
    if _is_sum(operator, kinds):
        return Kind.SUM
    others = [operand for operand, kind in zip(operands, kinds, strict=True) if kind is not Kind.SUM]
    if all(isinstance(other, Number) and 0 <= other.value <= 1 for other in others):
        if operator == "+" or (operator == "max" and others):
            return Kind.PADDED
        if operator in COMPARISONS and set(others) <= {ZERO}:
            return Kind.RATIO
    if operator == "/" and kinds[0] is Kind.SUM and set(kinds[1:]) <= {Kind.SUM, Kind.PADDED} and len(kinds) == 2:
        return Kind.RATIO
    return Kind.RATIO if operator == "log" and kinds[0] in (Kind.SUM, Kind.PADDED) else Kind.MIXED


def _is_sum(operator: str, kinds: Sequence[Kind]) -> bool:
    if operator in ("+", "neg"):
        return set(kinds) <= {Kind.SUM, Kind.NOTHING}
    if operator == "*":
        return [kind for kind in kinds if kind not in UNSTRATIFIED] == [Kind.SUM]
    if operator == "/":
        return kinds[0] is Kind.SUM and set(kinds[1:]) <= UNSTRATIFIED
    return operator == "if" and kinds[0] in UNSTRATIFIED and set(kinds[1:]) <= {Kind.SUM, Kind.NOTHING}
