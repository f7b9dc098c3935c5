"""How a law reports that it does not hold."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

from compose.base.errors import ComposeError

K = TypeVar("K")


class LawViolation(ComposeError, AssertionError):
    """A law fails; the message says on what."""


def require(holds: object, message: str) -> None:
    if not holds:
        raise LawViolation(message)


@contextlib.contextmanager
def must_not_raise(operation: str, allowed: type[Exception] = LawViolation) -> Iterator[None]:
    """For an operation whose operands are known to suit it."""
    try:
        yield
    except (LawViolation, allowed):
        raise
    except Exception as error:
        cause = error.message if isinstance(error, ComposeError) else f"{type(error).__name__}: {error}"
        raise LawViolation(f"{operation} fails where it should not: {cause}") from error


def require_same_weights(
    found: Mapping[K, float], expected: Mapping[K, float], subject: str, text: Callable[[K], object] = str
) -> None:
    """The two agree up to rounding. What one leaves out has the weight 0."""
    for key in {**found, **expected}:
        one, other = found.get(key, 0), expected.get(key, 0)
        if not math.isclose(one, other, rel_tol=1e-9):
            raise LawViolation(f"{subject}: {text(key)} has {one:.10g}, but should have {other:.10g}")
