"""The runs of a sweep as one tidy table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

from compose.base.collections import distinct
from compose.expressions.trees import number_text
from compose.formats.tables.csv_writing import number_lines, text_cells
from compose.model.parts import Note
from compose.model.warnings.reporting import warn
from compose.semantics.trace import Trace

if TYPE_CHECKING:
    import pandas as pd


class PointRuns(NamedTuple):
    """One combination: its labels, the names of its observables, and its runs."""

    labels: tuple[float | str, ...]
    columns: list[str]
    traces: list[Trace]


@attrs.frozen(eq=False)
class SweepTable:
    """An observable that some alternative lacks is NaN in that alternative's rows."""

    axes: Sequence[str]
    points: Sequence[PointRuns]
    seed: int

    def __attrs_post_init__(self) -> None:
        if any(trace.printed or trace.files for point in self.points for trace in point.traces):
            warn([Note("a sweep keeps only observables, not what $PRINT, $SNAPSHOT and $STOP write")])

    def _observables(self) -> list[str]:
        return list(dict.fromkeys(name for point in self.points for name in point.columns))

    def _header(self) -> list[str]:
        rest = ["run", "time", *self._observables()]
        return [*distinct(self.axes, rest), *rest]

    def _runs(self) -> Iterator[tuple[tuple[float | str, ...], int, np.ndarray, np.ndarray]]:
        position = {name: at for at, name in enumerate(self._observables())}
        for labels, names, traces in self.points:
            for number, trace in enumerate(traces):
                values = np.full((len(trace.times), len(position)), np.nan)
                values[:, [position[name] for name in names]] = trace.values
                yield labels, number, trace.times, values

    def frame(self) -> pd.DataFrame:
        import pandas as pd

        labels, numbers, times, values = zip(*self._runs(), strict=True)
        keys = pd.DataFrame([(*own, number) for own, number in zip(labels, numbers, strict=True)])
        keys = keys.loc[keys.index.repeat([len(own) for own in times])].reset_index(drop=True)
        frame = pd.concat([keys, pd.DataFrame(np.column_stack([np.concatenate(times), np.vstack(values)]))], axis=1)
        frame.columns = self._header()
        frame.attrs["seed"] = self.seed
        return frame

    def lines(self) -> Iterator[str]:
        yield text_cells(self._header()) + "\n"
        for labels, number, times, values in self._runs():
            cells = [text_cells([label]) if isinstance(label, str) else number_text(label) for label in labels]
            yield from number_lines(",".join([*cells, f"{number},"]), times, values)
