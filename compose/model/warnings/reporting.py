"""The warnings that a model earns, whichever way it came by its values."""

from __future__ import annotations

import inspect
import re
import warnings
from collections.abc import Iterable

from compose.base.errors import ModelWarning
from compose.model.closing.closed import ClosedModel
from compose.model.closing.closing import close
from compose.model.model import Model
from compose.model.parts import Note
from compose.model.warnings.slips import empty_for_ever, negative_amounts
from compose.model.warnings.values import value_notes

_NUMBER = re.compile(r"(?<![\w.])-?\d+(\.\d+)?(e[+-]?\d+)?")


def model_notes(model: ClosedModel) -> list[Note]:
    return [*model.notes, *value_notes(model), *negative_amounts(model)]


def running_notes(model: ClosedModel) -> list[Note]:
    return [*model_notes(model), *empty_for_ever(model.source)]


def warn(notes: Iterable[Note]) -> None:
    """Each once, as from the line that called into this package, by whatever route."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("compose."):
        frame = frame.f_back
        level += 1
    for note in dict.fromkeys(notes):
        warnings.warn(str(note), ModelWarning, stacklevel=level)


class NoteCollector:
    """Gathers the notes of one model at many values. Of notes that differ only in their numbers, the first stands."""

    def __init__(self, given: Iterable[Note] = ()) -> None:
        self.notes: list[Note] = []
        self._given = set(given)
        self._kinds: set[str] = set()

    def add(self, model: ClosedModel) -> None:
        new = [note for note in running_notes(model) if _kind(note) not in self._kinds]
        self._kinds.update(map(_kind, new))
        self.notes += [note for note in new if note not in self._given]


def _kind(note: Note) -> str:
    return f"{note.place} {_NUMBER.sub('', note.text)}"


def closed_with_warnings(model: Model, strict: bool = False) -> ClosedModel:
    closed = close(model, strict)
    warn(model_notes(closed))
    return closed
