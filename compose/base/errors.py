"""The errors that users see, each with the place of its cause where that is known."""

from __future__ import annotations

import contextlib
import difflib
import importlib
from collections.abc import Iterable, Iterator
from types import ModuleType

import attrs

_EXCERPT_WIDTH = 100


@attrs.frozen
class Place:
    """A position in a user's file. `excerpt` is the whole line, for the message to point into."""

    file: str
    line: int = 1
    column: int = 1
    excerpt: str = attrs.field(default="", repr=False, eq=False)

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"

    def pointer(self) -> str:
        """The line, with a caret under the column."""
        if not self.excerpt.strip():
            return ""
        start = max(0, self.column - _EXCERPT_WIDTH // 2) if len(self.excerpt) > _EXCERPT_WIDTH else 0
        shown = "".join(c if c.isprintable() else " " for c in self.excerpt[start : start + _EXCERPT_WIDTH])
        return f"\n  {shown.rstrip()}\n  {' ' * (self.column - 1 - start)}^"


class ComposeError(Exception):
    """The base of every error that bad input can cause."""

    exit_status = 1

    def __init__(self, message: str, place: Place | None = None) -> None:
        super().__init__(message, place)
        self.message = message
        self.place = place

    def __str__(self) -> str:
        if self.place is None:
            return self.message
        first, newline, rest = self.message.partition("\n")
        return f"{self.place}: {first}{self.place.pointer()}{newline}{rest}"


class ModelError(ComposeError):
    """A fault in a model or a data file, found while reading, gluing, closing or running."""


class GluingError(ModelError):
    """Modules that do not fit together."""


class UsageError(ComposeError):
    """A wrong argument to a function or command, or a missing extra."""

    exit_status = 2


class Declined(ComposeError):
    """An engine cannot run this model; the message gives the reason."""

    exit_status = 3


class ModelWarning(UserWarning):
    """Something legal in a model that may not be what its author meant."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """The tail of a message about a misspelt name, or nothing.

    >>> suggestion("betta", ["beta", "gamma"])
    "; did you mean 'beta'?"
    """
    by_lower = {other.lower(): other for other in known if other != name}
    close = difflib.get_close_matches(name.lower()[:100], by_lower, n=1)
    return f"; did you mean '{by_lower[close[0]]}'?" if close else ""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise UsageError(
            f"{purpose} needs the extra '{extra}' ({error}).\n"
            f'In a checkout of kappa-compose, run: pip install ".[{extra}]"'
        ) from None


@contextlib.contextmanager
def at(place: Place | None) -> Iterator[None]:
    """Give this place to any error that has none."""
    try:
        yield
    except ModelError as error:
        error.place = error.place or place
        raise
