"""How a law reports that it does not hold."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TypeVar

from compose.base.errors import ComposeError

K = TypeVar("K")


class LawViolation(ComposeError, AssertionError):
    """A law fails; the message says on what."""


def require(holds: object, message: str) -> None:
    if not holds:
        raise LawViolation(message)


def require_same_weights(
    found: Mapping[K, float], expected: Mapping[K, float], subject: str, text: Callable[[K], object] = str
) -> None:
    """The two agree up to rounding. What one leaves out has the weight 0."""
    for key in {**found, **expected}:
        one, other = found.get(key, 0), expected.get(key, 0)
        if not math.isclose(one, other, rel_tol=1e-9):
            raise LawViolation(f"{subject}: {text(key)} has {one:.10g}, but should have {other:.10g}")
