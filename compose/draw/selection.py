"""Which observables a plot shows."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence

import attrs

from compose.base.errors import UsageError, suggestion
from compose.base.wording import first_few
from compose.model.closing.closed import ClosedModel

FEW_LINES = 8
FEW_HISTOGRAMS = 3
MOST_LINES = 30
MOST_HISTOGRAMS = 8

_SERIES = 4

Show = str | Sequence[str] | None


@attrs.frozen
class Histogram:
    """Observables whose names differ only in a number. `levels` gives that number, as text, for each of them."""

    template: str
    name: str
    levels: Mapping[str, str]


@attrs.frozen
class Selection:
    """`left_out` counts the observables that are not shown, though the user did not choose."""

    lines: tuple[str, ...]
    histograms: tuple[Histogram, ...] = ()
    left_out: int = 0


def select(model: ClosedModel, show: Show = None) -> Selection:
    """What `show` names or, without it, a readable few. Calling this before a long run finds a wrong name early."""
    if not model.columns:
        raise UsageError(f"'{model.source.name}' has no observables to plot; declare one, as in %obs: total |A()|")
    histograms = _histograms(model)
    if show is None or (not isinstance(show, str) and len(show) == 0):
        return _readable_few(model.columns, histograms)
    return _named([show] if isinstance(show, str) else show, model.columns, histograms)


def _readable_few(columns: Sequence[str], histograms: Sequence[Histogram]) -> Selection:
    if len(columns) <= FEW_LINES:
        return Selection(tuple(columns))
    binned = {column for histogram in histograms for column in histogram.levels}
    lines = tuple(column for column in columns if column not in binned)[:FEW_LINES]
    shown = () if lines else tuple(histograms[:FEW_HISTOGRAMS])
    return Selection(lines, shown, len(columns) - len(lines) - sum(len(histogram.levels) for histogram in shown))


def _named(show: Sequence[str], columns: Sequence[str], histograms: Sequence[Histogram]) -> Selection:
    by_name = {name: histogram for histogram in reversed(histograms) for name in (histogram.template, histogram.name)}
    plain = set(columns)
    known = plain | set(by_name)
    names = dict.fromkeys(name for text in show for name in _split(text, known))
    for name in names:
        if name not in known:
            raise UsageError(f"there is no observable '{name}' to show{_hint(name, columns, histograms)}")
    lines = tuple(name for name in names if name in plain)
    chosen = {by_name[name].template: by_name[name] for name in names if name not in plain}
    if len(lines) > MOST_LINES or len(chosen) > MOST_HISTOGRAMS:
        raise UsageError(f"one plot can show at most {MOST_LINES} observables and {MOST_HISTOGRAMS} histograms")
    return Selection(lines, tuple(chosen.values()))


def _split(text: str, known: set[str]) -> list[str]:
    if not isinstance(text, str):
        raise UsageError(f"observables are shown by name, but got {text!r}")
    if text in known:
        return [text]
    names = [name.strip() for name in text.split(",") if name.strip()]
    return names or [text]


def _hint(name: str, columns: Sequence[str], histograms: Sequence[Histogram]) -> str:
    binned = {column for histogram in histograms for column in histogram.levels}
    names = [*(column for column in columns if column not in binned), *(histogram.name for histogram in histograms)]
    return suggestion(name, [*names, *binned]) or f" (there are {first_few(names, 20)})"


def _histograms(model: ClosedModel) -> list[Histogram]:
    declared = [histogram for histogram in _declared(model) if histogram.levels]
    taken = {column for histogram in declared for column in histogram.levels}
    return [*declared, *_numbered([column for column in model.columns if column not in taken])]


def _declared(model: ClosedModel) -> Iterator[Histogram]:
    ordinary = {observable.name for observable in model.source.observables}
    columns = [column for column in model.columns if column not in ordinary]
    for observable in model.source.observables:
        if variables := observable.histogram_variables:
            parts = re.split("|".join(re.escape(f"{{{variable}}}") for variable in variables), observable.name)
            shape = re.compile(r"(-?\d+)".join(map(re.escape, parts)))
            levels = {found[0]: ", ".join(found.groups()) for found in map(shape.fullmatch, columns) if found}
            columns = [column for column in columns if column not in levels]
            yield Histogram(observable.name, _stem(parts) or observable.name, levels)


def _numbered(columns: Sequence[str]) -> Iterator[Histogram]:
    """Histograms that were written out column by column, as V0, V1, V2 and so on."""
    series: dict[tuple[str, str], dict[str, str]] = {}
    for column in columns:
        if found := re.match(r"(\D*)(\d{1,18})(.*)", column[::-1], re.DOTALL):  # backwards, to take the last number
            after, level, before = (part[::-1] for part in found.groups())
            series.setdefault((before, after), {})[column] = level
    for parts, levels in series.items():
        if len(levels) >= _SERIES:
            template = "{n}".join(parts)
            yield Histogram(template, _stem(parts) or template, dict(sorted(levels.items(), key=lambda x: int(x[1]))))


def _stem(parts: Sequence[str]) -> str:
    return re.sub(r"\(\W*\)|\[\W*\]", "", "".join(parts)).strip(" _-=.,:")
