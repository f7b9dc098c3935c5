"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from compose.base.errors import ModelError, Place

_MISSING = frozenset(("", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "missing", "-", "--", "—", "?", "."))
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_NAMES = {".": "point", ",": "comma"}


class Cell(NamedTuple):
    text: str
    place: Place


def _shape(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{grouping} ']\d{{3}})+|\d+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?")


_SHAPES = {".": _shape(".", ","), ",": _shape(",", ".")}


def is_missing(text: str) -> bool:
    return text.translate(_PLAIN).casefold() in _MISSING


def readings(text: str) -> dict[str, float]:
    """What the text means with each decimal mark that makes it a number.

    >>> readings("1,5"), readings("1,500")
    ({',': 1.5}, {'.': 1500.0, ',': 1.5})
    """
    text = text.translate(_PLAIN)
    marks = (mark for mark, shape in _SHAPES.items() if shape.fullmatch(text))
    return {mark: float(re.sub(rf"[^\deE+{mark}-]", "", text).replace(",", ".")) for mark in marks}


def read_numbers(cells: Sequence[Cell], mark: str | None, usual: str | None, others: Iterable[str] = ()) -> list[float]:
    """The numbers in these cells; NaN where one is missing. Unless `mark` is given, the cells must agree on it.

    Where they leave it open, it is what the `others` of the file show, or else the `usual` one for such a file.
    """
    found = [{} if is_missing(cell.text) else check_number(cell) for cell in cells]
    mark = mark or _shown(found) or _shown(map(readings, others))
    return [_number(cell, own, mark, usual) if own else math.nan for cell, own in zip(cells, found, strict=True)]


def check_number(cell: Cell) -> dict[str, float]:
    """The cell's `readings`; it is an error to have none."""
    found = readings(cell.text)
    if not found or not all(map(math.isfinite, found.values())):
        raise ModelError(f"'{cell.text[:60]}' is not a finite number{_advice(cell.text)}", cell.place)
    return found


def _advice(text: str) -> str:
    if text.endswith("%"):
        return "; write a percentage as a plain number, on the scale that the model uses"
    if re.match(r"\d{1,4}[-/.:]\w{1,3}[-/.:]\d", text):
        return "; give a date or a clock time as the time since the model's start"
    return "; leave a missing value empty, or write NA"


def _shown(found: Iterable[dict[str, float]]) -> str | None:
    """The decimal mark of the first number that can be read in only one way."""
    for own in found:
        if len(own) == 1:
            (mark,) = own
            return mark
    return None


def _number(cell: Cell, found: dict[str, float], mark: str | None, usual: str | None) -> float:
    if mark is None and len(found) == 2 and found["."] == found[","]:
        return found["."]
    if mark is None and not (usual and usual in cell.text):
        meanings = " or ".join(f"{value:g}" for value in sorted(found.values()))
        raise ModelError(f"'{cell.text}' could be {meanings}; say which with --decimal . or --decimal ,", cell.place)
    mark = mark or usual
    if mark not in found:
        raise ModelError(f"'{cell.text}' is not a number in a file with a decimal {_NAMES[str(mark)]}", cell.place)
    return found[str(mark)]
