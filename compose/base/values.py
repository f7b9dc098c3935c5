"""What the constructors and the `repr` of all values share."""

from __future__ import annotations

import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from compose.base.errors import UsageError

T = TypeVar("T")


def wrong_value(subject: str, wanted: str, given: object) -> UsageError:
    return UsageError(f"{subject} must be {wanted}, but got {reprlib.repr(given)}")


def require_type(value: object, kind: type[T], subject: str) -> T:
    if not isinstance(value, kind):
        raise wrong_value(subject, f"of type {kind.__name__}", value)
    return value


def require_name(value: object, subject: str) -> None:
    if not (isinstance(value, str) and value):
        raise wrong_value(subject, "a name", value)


def is_whole(value: object) -> bool:
    return type(value) is int or (isinstance(value, numbers.Integral) and not isinstance(value, bool))


def is_position(value: Any, length: int) -> bool:
    return is_whole(value) and 0 <= value < length


def listed(values: Iterable[T], subject: str) -> tuple[T, ...]:
    """The values as a tuple. Text can be iterated too, but that is never what was meant."""
    if type(values) is tuple:
        return values
    if isinstance(values, str) or not hasattr(values, "__iter__"):
        raise wrong_value(subject, "a list", values)
    return tuple(values)


def list_of(values: Iterable[T], kind: type[T], subject: str) -> tuple[T, ...]:
    found = listed(values, subject)
    for value in found:
        if not isinstance(value, kind):
            raise wrong_value(f"each of {subject}", f"of type {kind.__name__}", value)
    return found


def number_repr(value: float) -> str:
    return repr(value) if math.isfinite(value) else f"float('{value}')"


def call_repr(name: str, /, *arguments: object, **options: object) -> str:
    """The text of a call, without the options that are `None` or empty."""
    given = {key: value for key, value in options.items() if not _is_empty(value)}
    parts = [*map(repr, arguments), *(f"{key}={value!r}" for key, value in given.items())]
    return f"{name}({', '.join(parts)})"


def _is_empty(value: object) -> bool:
    return value is None or (isinstance(value, str | tuple | list | Mapping) and not value)
