"""The result of an ensemble: tables, files and plots."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import attrs
import numpy as np

from compose.base.collections import distinct
from compose.base.display import Displayed
from compose.base.errors import ModelError, UsageError, suggestion
from compose.base.files import PathLike, write_text
from compose.formats.tables.csv_writing import number_lines, text_cells, write_lines
from compose.model.closing.closed import ClosedModel
from compose.model.closing.closing import with_values
from compose.running.line_list import line_list
from compose.running.measures import measured, read_measure
from compose.running.sampling import rows_at
from compose.running.transmission import Transmissions
from compose.semantics.trace import Trace

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd
    from matplotlib.figure import Figure


@attrs.frozen(eq=False, repr=False)
class Result(Displayed):
    """The runs of one model. `seed` repeats them, and `traces` holds each as its engine gave it.

    If the runs drew their parameters from a posterior, `draws` holds the values of each.
    """

    model: ClosedModel
    traces: tuple[Trace, ...]
    engine: str
    seed: int
    compile_seconds: float = 0.0
    simulate_seconds: float = 0.0
    draws: tuple[Mapping[str, float], ...] = ()

    def __repr__(self) -> str:
        shape = f"{len(self.traces)} runs to time {self.times[-1]:g}, {len(self.names)} observables"
        return f"<Result of '{self.model.source.name}': {shape}, engine {self.engine}, seed {self.seed}>"

    @property
    def names(self) -> list[str]:
        """The observables, in the order declared."""
        return self.model.columns

    @property
    def events(self) -> int:
        return sum(trace.events for trace in self.traces)

    @property
    def times(self) -> np.ndarray:
        """The times at which every run has a row. `$PLOTENTRY` can give single runs more."""
        common = np.unique(self.traces[0].times)
        for trace in self.traces[1:]:
            if not np.array_equal(common, trace.times):
                common = np.intersect1d(common, trace.times)
        return common

    @property
    def values(self) -> np.ndarray:
        """An array indexed by run, by position in `times`, and by position in `names`."""
        return self._stacked(slice(None))

    def __getitem__(self, name: str) -> np.ndarray:
        """One observable, indexed by run and by position in `times`."""
        if not isinstance(name, str):
            raise UsageError('a result takes one name, as in result["I"]; for several, use result.table()[["S", "I"]]')
        if name not in self.names:
            raise UsageError(f"there is no observable '{name}'{suggestion(name, self.names)}")
        return self._stacked(self.names.index(name))

    def _stacked(self, columns: Any) -> np.ndarray:
        times = self.times
        return np.stack([trace.values[rows_at(trace, times), columns] for trace in self.traces])

    def evaluate(self, expression: str) -> np.ndarray:
        """An expression of observables, such as `sum(n * 'V{n}') / N`, indexed by run and by position in `times`."""
        measure = read_measure(expression, self.model)
        times = self.times
        if self.draws:
            models = [with_values(self.model, values) for values in self.draws]
        else:
            models = [self.model] * len(self.traces)
        return np.stack([measured(measure, m, times, run) for m, run in zip(models, self.values, strict=True)])

    def table(self) -> pd.DataFrame:
        """The CSV's rows and columns, as a pandas table."""
        import pandas as pd

        table = pd.DataFrame(np.concatenate([trace.values for trace in self.traces]), columns=self.names)
        table.insert(0, "time", np.concatenate([trace.times for trace in self.traces]))
        table.insert(0, "run", np.repeat(np.arange(len(self.traces)), [len(trace.times) for trace in self.traces]))
        return table

    def mean(self) -> pd.DataFrame:
        """The mean of each observable over runs, indexed by time."""
        return self._by_time(self.values.mean(axis=0))

    def sd(self) -> pd.DataFrame:
        """The sample standard deviation over runs, indexed by time; zero for a single run."""
        with np.errstate(invalid="ignore"):
            return self._by_time(self.values.std(axis=0, ddof=min(1, len(self.traces) - 1)))

    def _by_time(self, values: np.ndarray) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(values, pd.Index(self.times, name="time"), self.names)

    def incidence(self, name: str) -> pd.DataFrame:
        """How much a column, such as a count, rose in each interval: `run`, the `time` of its end, and `name`."""
        import pandas as pd

        rises = np.diff(self[name], axis=1)
        runs, intervals = rises.shape
        columns = [np.repeat(np.arange(runs), intervals), np.tile(self.times[1:], runs), rises.ravel()]
        return pd.DataFrame(dict(zip(distinct(["run", "time", name]), columns, strict=True)))

    def log(self, event: str | None = None) -> pd.DataFrame:
        """A row for each occurrence of a logged event: `run`, `time`, and the id of the agent in each role.

        Here and in the methods that read a log, `event` may be left out if only one was logged.
        """
        return line_list(self.model, self.traces, event).table()

    def tree(
        self, event: str | None = None, run: int = 0, *, source: str | None = None, target: str | None = None
    ) -> nx.DiGraph:
        """Who infected whom in one run. A node is `(id, n)`, an agent's `n`th infection, and has its `time`.

        A source with no earlier infection in the log is a first case: its `n` is 0 and its time is NaN. `source` and
        `target` name roles; by default they are the roles of those names, or else the event's only two.
        """
        return self._transmissions(event, source, target).tree(run)

    def generation_intervals(
        self, event: str | None = None, *, source: str | None = None, target: str | None = None
    ) -> pd.DataFrame:
        """A row for each infection but those by first cases: `run`, `time`, `source`, `target`, `source_time` (when the
        source was infected) and `interval`.

        Cases that are still infectious at the end have yet to give their longest intervals, so the mean is too short.
        """
        return self._transmissions(event, source, target).generation_intervals()

    def offspring(
        self, event: str | None = None, *, source: str | None = None, target: str | None = None
    ) -> pd.DataFrame:
        """A row for each infection: `run`, `time`, the `id` and number of the `infection`, and its `offspring`, even 0.

        First cases are left out, as the log misses those that infected nobody. Cases that are still infectious at the
        end have yet to have all their offspring, so the mean is too low.
        """
        return self._transmissions(event, source, target).offspring()

    def _transmissions(self, event: str | None, source: str | None, target: str | None) -> Transmissions:
        return Transmissions(line_list(self.model, self.traces, event), source, target)

    def to_csv(self, target: PathLike | TextIO) -> None:
        """Write `run,time,` and the observables to an open stream, or to a file, whole or not at all."""
        write_lines(target, self._csv())

    def _csv(self) -> Iterator[str]:
        yield text_cells(["run", "time", *self.names]) + "\n"
        for number, trace in enumerate(self.traces):
            yield from number_lines(f"{number},", trace.times, trace.values)

    def write_files(self, folder: PathLike = ".", *, protect: Sequence[PathLike] = ()) -> list[Path]:
        """Write what `$PRINT` and `$SNAPSHOT` sent to files, never outside `folder` nor over a file in `protect`.

        With several runs, each name gets its run's number, as in `state.run3.ka`.
        """
        root = Path(folder).resolve()
        protected = {Path(path).resolve() for path in protect}
        texts = {}
        for number, trace in enumerate(self.traces):
            for name, text in trace.files.items():
                path = Path(folder, name)
                if len(self.traces) > 1:
                    path = path.with_name(f"{path.stem}.run{number}{path.suffix}")
                if not path.resolve().is_relative_to(root) or path.resolve() in protected:
                    raise ModelError(f'the model may not write "{name}": that is outside {root}, or an input or output')
                texts[path] = text
        for path, text in texts.items():
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise ModelError(f"{path}: cannot be written: {error.strerror}") from None
            write_text(path, text)
        return list(texts)

    def plot(self, path: PathLike | None = None, show: Sequence[str] | None = None) -> Figure:
        """Means over time with one- and two-sd envelopes, saved if `path` is given. `show` selects observables."""
        from compose.draw.trajectories import plot_result

        return plot_result(self, path, show)
