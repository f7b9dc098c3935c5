"""Data to fit to: a time and some named series, from a CSV file or a table."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from compose.base.errors import ModelError, ModelWarning, Place, UsageError, suggestion
from compose.formats.tables.numerals import read_numbers
from compose.formats.tables.sheet import read_sheet

_TIME_NAMES = ("time", "[t]", "t", "day", "days")
_BOOKKEEPING = ("", "run")


@attrs.frozen(eq=False)
class Data:
    """Each series has a value, or NaN, for each of `times`. These are in order, and may repeat."""

    times: np.ndarray
    series: Mapping[str, np.ndarray]


class Wanted(NamedTuple):
    """The columns to read: all of `names` if they are `required`, and otherwise those that are there."""

    names: Collection[str]
    required: bool
    time: str | None = None


def read_data(source: Any, wanted: Wanted, decimal: str | None = None, start: float = 0.0) -> Data:
    """`source` is a path, a pandas table or a mapping of columns. No time may be before `start`."""
    if decimal not in (None, ".", ","):
        raise UsageError(f"the decimal mark is . or , but not '{decimal}'")
    if isinstance(source, str | os.PathLike):
        names, table, places = _from_file(source, wanted, decimal)
    else:
        names, table, places = _from_table(source, wanted)
    given = ~np.isnan(table[:, 1:]).all(axis=1)
    for row in np.flatnonzero(given):
        time = table[row, 0]
        if math.isnan(time) or time < start:
            fault = "has no time" if math.isnan(time) else f"has time {time:g}, before the model starts at {start:g}"
            if places:
                raise ModelError(f"this row {fault}", places[row])
            raise ModelError(f"row {row} of the data {fault}")
    table = table[given][np.argsort(table[given, 0], kind="stable")]
    for name, column in zip(names, table.T[1:], strict=True):
        if np.isnan(column).all():
            raise ModelError(f"the data have no values for {name}", places[0] if places else None)
    return Data(table[:, 0], dict(zip(names, table.T[1:], strict=True)))


def _from_file(path: Any, wanted: Wanted, decimal: str | None) -> tuple[list[str], np.ndarray, list[Place]]:
    time_names = [wanted.time] if wanted.time else _TIME_NAMES
    keys = {_key(name) for name in (*wanted.names, *time_names)}
    header, rows, separator = read_sheet(path, lambda text: _key(text) in keys)
    time, series = _chosen(header.texts, wanted, header.place)
    cells = [row.cell(position) for row in rows for position in (time, *series.values())]
    everything = (text for row in rows for text in row.texts)
    numbers = read_numbers(cells, decimal, None if separator == ";" else ".", everything)
    return list(series), np.reshape(numbers, (len(rows), len(series) + 1)), [row.place for row in rows]


def _from_table(source: Any, wanted: Wanted) -> tuple[list[str], np.ndarray, list[Place]]:
    import pandas as pd

    try:
        frame = pd.DataFrame(source)
        if frame.index.name:
            frame = frame.reset_index()
        time, series = _chosen([str(name) for name in frame.columns], wanted, None)
        columns = frame.iloc[:, [time, *series.values()]]
        if any(kind.kind in "mM" for kind in columns.dtypes):
            raise ValueError("give dates as the time since the model's start")
        table = columns.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise UsageError(f"data must be a path, or a table of numbers: {error}") from None
    if np.isinf(table).any():
        raise ModelError("the data hold an infinite value")
    return list(series), table, []


def _key(name: str) -> str:
    return " ".join(name.lstrip("'#").replace("_", " ").casefold().split())


def _chosen(header: Sequence[str], wanted: Wanted, place: Place | None) -> tuple[int, dict[str, int]]:
    """The position of the time, and of each series."""
    listing = ", ".join(name for name in header[:30] if name)
    loose = [name for name in header if name not in wanted.names and name not in ("time", wanted.time)]
    found = {name: _position(name, header, loose, place) for name in wanted.names}
    series = {name: position for name, position in found.items() if position is not None}
    time = _time_position(header, wanted.time, series.values(), place)
    missing = [name for name in found if name not in series]
    if missing and wanted.required:
        name = missing[0]
        raise ModelError(f"the data have no column '{name}' (they have {listing}){suggestion(name, header)}", place)
    if not series:
        raise ModelError(
            f"no column of the data ({listing}) has the name of an observable; use --match COLUMN=EXPRESSION", place
        )
    if not wanted.required:
        _check_unnamed(header, time, series, place)
    return time, dict(sorted(series.items()))


def _position(name: str, header: Sequence[str], loose: Collection[str], place: Place | None) -> int | None:
    """The column of exactly this name, or else one of the `loose` columns that differs only in case or spacing."""
    found = [at for at, text in enumerate(header) if text == name]
    if not found:
        found = [at for at, text in enumerate(header) if text in loose and _key(text) == _key(name)]
    if len(found) > 1:
        raise ModelError(f"columns {found[0] + 1} and {found[1] + 1} are both named {name}", place)
    return next(iter(found), None)


def _time_position(header: Sequence[str], name: str | None, taken: Collection[int], place: Place | None) -> int:
    free = ["" if at in taken else text for at, text in enumerate(header)]
    candidates = [name] if name else _TIME_NAMES
    for candidate in candidates:
        if (position := _position(candidate, free, free, place)) is not None:
            return position
    starting = [at for at, text in enumerate(free) if _key(text).split(" ")[0] in _TIME_NAMES]
    others = starting or [at for at, text in enumerate(free) if _key(text) not in _BOOKKEEPING]
    if name or len(others) != 1:
        fault = f"have no column '{name}'" if name else "do not show which column is the time; name it with --time"
        raise ModelError(f"the data {fault} (they have {', '.join(filter(None, header[:30]))})", place)
    return others[0]


def _check_unnamed(header: Sequence[str], time: int, series: Mapping[str, int], place: Place | None) -> None:
    """Where columns were chosen by their names alone, say which were not, and refuse to guess between observables."""
    taken: dict[int, str] = {}
    for name, position in series.items():
        if taken.setdefault(position, name) != name:
            raise ModelError(f"column {header[position]} could be {taken[position]} or {name}; use --match", place)
    unused = [text for at, text in enumerate(header) if at != time and at not in taken]
    if names := ", ".join(text for text in unused if _key(text) not in _BOOKKEEPING):
        warnings.warn(f"these columns of the data name no observable, and are not fitted: {names}", ModelWarning, 2)
