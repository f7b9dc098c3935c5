"""Run a model at every combination of some parameter values and alternative modules."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from compose.base.files import PathLike
from compose.engines.protocol import Engine
from compose.formats.loading import as_model, load
from compose.model.filling import Values
from compose.model.model import Model
from compose.running.ensemble import Simulator, engine_for
from compose.running.parallel.pools import Poll
from compose.running.parallel.workers import Workers
from compose.running.requests import Names, listed
from compose.running.resuming import Journal
from compose.running.sampling import check_count, check_size, run_seed, sample_times
from compose.running.sweep_plan import Choices, Plan, Point, planned
from compose.running.sweep_table import PointRuns, SweepTable
from compose.semantics.trace import Trace

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    model: Model | PathLike,
    until: float | None = None,
    every: float | None = None,
    *,
    vary: Choices | None = None,
    modules: Choices | None = None,
    runs: int = 1,
    seed: int | None = None,
    engine: str | type[Engine] = "auto",
    set: Values | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    checkpoint: PathLike | None = None,
    count: Names = None,
) -> pd.DataFrame:
    """Run every combination of the values in `vary` and the alternatives in `modules`, into one table.

    It has a column for each of those names, then `run`, `time` and the observables. Every combination uses the same
    seeds, so its rows are those that `compose.run` gives. The table's `attrs["seed"]` repeats the sweep. With a
    `checkpoint` file, a sweep that is started again resumes. `count` is as for `compose.run`.
    """

    def loader(values: Values, swaps: Mapping[str, Any]) -> Model:
        if isinstance(model, Model):
            return model.substitute({name: as_model(other) for name, other in swaps.items()}).fill(values)
        return load(model, set=values, swap=swaps)

    plan = planned(loader, vary or {}, modules or {}, set or {}, engine, listed(count, "count"))
    return run_plan(plan, until, every, runs, seed, jobs, scheduler, progress, checkpoint).frame()


def run_plan(
    plan: Plan,
    until: float | None,
    every: float | None,
    runs: int,
    seed: int | None,
    jobs: int | None,
    scheduler: Any,
    progress: bool = True,
    checkpoint: PathLike | None = None,
) -> SweepTable:
    check_count("runs", runs)
    engines = [engine_for(variant) for variant in plan.variants]
    times = [sample_times(engine.model, until, every) for engine in engines]
    rows = runs * sum(len(times[point.variant]) for point in plan.points)
    check_size(rows, max(len(point.columns) for point in plan.points))
    distinct = [1 if engines[point.variant].deterministic else runs for point in plan.points]
    tasks = {f"{at} {run}": (plan.points[at], run) for at, count in enumerate(distinct) for run in range(count)}
    journal = Journal(checkpoint, engines, [times, [(p.variant, p.values) for p in plan.points]], seed)
    work = _Runner(plan.variants, times, journal.seed)
    with Workers(work, all(e.releases_gil for e in engines), jobs, scheduler) as workers:
        traces = iter(journal.traces(workers, tasks, "Sweeping", progress))
    points = []
    for point, count in zip(plan.points, distinct, strict=True):
        own = list(itertools.islice(traces, count))
        own *= runs // count  # one deterministic run stands for all
        points.append(PointRuns(point.labels, point.columns, own))
    return SweepTable(plan.axes, points, journal.seed)


class _Runner:
    """Does one run of one point. The runs of a point come in a row, so it keeps the last point's engine."""

    def __init__(self, variants: Sequence[Simulator], times: Sequence[np.ndarray], root: int) -> None:
        self._variants = variants
        self._times = times
        self._root = root
        self._last: tuple[Point, Engine] | None = None

    def __call__(self, task: tuple[Point, int], poll: Poll) -> Trace:
        point, number = task
        last = self._last  # read once, as other threads replace it
        if last is None or last[0] is not point:
            last = self._last = point, engine_for(self._variants[point.variant], point.values)
        return last[1].run(self._times[point.variant], run_seed(self._root, number), poll)
