"""The log of one event over an ensemble: a line list, with a row for each occurrence."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from compose.base.collections import distinct
from compose.base.errors import UsageError
from compose.formats.tables.csv_writing import number_lines, text_cells
from compose.model.closing.closed import ClosedModel
from compose.model.naming import candidates
from compose.semantics.trace import Trace

if TYPE_CHECKING:
    import pandas as pd


@attrs.frozen(eq=False)
class LineList:
    """`runs` has a table for each run, of a time and then an id for each of `roles`."""

    event: str
    roles: list[str]
    runs: list[np.ndarray]

    def _header(self) -> list[str]:
        return distinct(["run", "time", *self.roles])

    def table(self) -> pd.DataFrame:
        import pandas as pd

        rows = np.concatenate(self.runs)
        numbers = np.repeat(np.arange(len(self.runs)), [len(run) for run in self.runs])
        columns = [numbers, rows[:, 0], *rows[:, 1:].T.astype(np.int64)]
        return pd.DataFrame(dict(zip(self._header(), columns, strict=True)))

    def lines(self) -> Iterator[str]:
        yield text_cells(self._header()) + "\n"
        for number, rows in enumerate(self.runs):
            yield from number_lines(f"{number},", rows[:, 0], rows[:, 1:])


def line_list(model: ClosedModel, traces: Sequence[Trace], name: str | None) -> LineList:
    """Without a name, that of the only event that was logged."""
    event = _logged_event(model, name)
    return LineList(event, list(model.source.events[event].roles), [trace.logs[event] for trace in traces])


def _logged_event(model: ClosedModel, name: str | None) -> str:
    if not model.logged:
        raise UsageError(f"no event was logged; run the model with log={name or 'EVENT'!r}")
    named = model.logged if name is None else [key[1] for key in candidates(model.source, "event", str(name))]
    found = [event for event in named if event in model.logged]
    if not found:
        raise UsageError(f"{name!r} was not logged; the logs are of {', '.join(model.logged)}")
    if len(found) > 1:
        raise UsageError(f"say which log is meant: {' or '.join(found)}")
    return found[0]
