"""Run a model at every combination of some parameter values and alternative modules."""

from __future__ import annotations

import functools
import itertools
import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from compose.analysis.ensemble import Simulator, Values, as_model, check_not_set, engine_for, prepare
from compose.analysis.pools import Poll
from compose.analysis.progress import collected
from compose.analysis.sampling import check_count, check_size, root_seed, run_seed, sample_times
from compose.analysis.sweep_table import SweepTable
from compose.analysis.workers import Workers
from compose.base.errors import UsageError
from compose.base.files import PathLike
from compose.engines.protocol import Engine, Trace
from compose.formats.loading import load
from compose.systems.closing import with_values
from compose.systems.model import Model
from compose.systems.naming import resolve

if TYPE_CHECKING:
    import pandas as pd

MOST_POINTS = 100_000

Choices = Mapping[str, Iterable[Any]]
Loader = Callable[[Values, Mapping[str, Any]], Model]
"""Gives the model with these values set and these modules swapped."""


class Point(NamedTuple):
    """One combination: its cells in the table, and the compiled variant that runs it at these values."""

    labels: tuple[float | str, ...]
    variant: int
    values: Values


class Plan(NamedTuple):
    axes: list[str]
    variants: list[Simulator]
    points: list[Point]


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
) -> pd.DataFrame:
    """Run every combination of the values in `vary` and the alternatives in `modules`, into one table.

    It has a column for each of those names, then `run`, `time` and the observables. Every combination uses the same
    seeds, so its rows are those that `compose.run` gives. The table's `attrs["seed"]` repeats the sweep.
    """

    def loader(values: Values, swaps: Mapping[str, Any]) -> Model:
        if isinstance(model, Model):
            return model.substitute({name: as_model(other) for name, other in swaps.items()}).fill(values)
        return load(model, set=values, swap=swaps)

    plan = planned(loader, vary or {}, modules or {}, set or {}, engine)
    return run_plan(plan, until, every, runs, seed, jobs, scheduler, progress).frame()


def planned(loader: Loader, vary: Choices, modules: Choices, settings: Values, engine: str | type[Engine]) -> Plan:
    """Compile once for each choice of modules and of values that change the rules, and check every point."""
    values, alternatives = _listed(vary), _listed(modules)
    if not (values or alternatives):
        raise UsageError("give a parameter to vary, or alternatives for a module")
    if math.prod(map(len, [*values.values(), *alternatives.values()])) > MOST_POINTS:
        raise UsageError(f"the sweep has more than the limit of {MOST_POINTS:,} combinations")
    plan = Plan([*alternatives, *values], [], [])
    for swaps in _combinations(alternatives):
        _add_points(plan, loader, swaps, _combinations(values), settings, engine)
    return plan


def _add_points(
    plan: Plan,
    loader: Loader,
    swaps: Mapping[str, Any],
    grid: list[dict[str, Any]],
    settings: Values,
    engine: str | type[Engine],
) -> None:
    first = loader({**settings, **grid[0]}, swaps)
    own = {name: resolve(first, "variable", name) for name in grid[0]}
    check_not_set(first, own.values(), settings, "is varied")
    plan.variants.append(prepare(first, engine))
    structural = engine_for(plan.variants[-1]).model.structural
    shaping = {name for name in own if own[name] in structural or first.variables[own[name]].fixed}

    def shape(values: Values) -> tuple[Any, ...]:
        return tuple(v if name in shaping or not isinstance(v, numbers.Real) else None for name, v in values.items())

    variants = {shape(grid[0]): len(plan.variants) - 1}
    for values in grid:
        if variants.setdefault(shape(values), len(plan.variants)) == len(plan.variants):
            plan.variants.append(prepare(loader({**settings, **values}, swaps), engine))
        variant = variants[shape(values)]
        free = {
            name: value for (name, value), fixed in zip(values.items(), shape(values), strict=True) if fixed is None
        }
        with_values(engine_for(plan.variants[variant]).model, free)
        plan.points.append(Point(tuple(map(_label, [*swaps.values(), *values.values()])), variant, free))


def _listed(choices: Choices) -> dict[str, list[Any]]:
    listed = {}
    for name, given in choices.items():
        listed[name] = [] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
        if not listed[name]:
            raise UsageError(f"a sweep needs a list of one or more choices for {name}, but got {given!r}")
        if len({_label(choice) for choice in listed[name]}) < len(listed[name]):
            raise UsageError(f"two choices for {name} have the same value or name, so their rows would look alike")
    return listed


def _combinations(choices: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(choices, chosen, strict=True)) for chosen in itertools.product(*choices.values())]


def _label(choice: Any) -> float | str:
    if isinstance(choice, numbers.Real):
        return float(choice)
    return choice.name if isinstance(choice, Model) else str(choice)


def run_plan(
    plan: Plan,
    until: float | None,
    every: float | None,
    runs: int,
    seed: int | None,
    jobs: int | None,
    scheduler: Any,
    progress: bool = True,
) -> SweepTable:
    check_count("runs", runs)
    engines = [engine_for(variant) for variant in plan.variants]
    times, root = [sample_times(e.model, until, every) for e in engines], root_seed(engines[0].model, seed)
    check_size(runs * sum(len(times[p.variant]) for p in plan.points), max(len(e.model.columns) for e in engines))
    distinct = [1 if engines[point.variant].deterministic else runs for point in plan.points]
    tasks = [(point, number) for point, count in zip(plan.points, distinct, strict=True) for number in range(count)]
    work = functools.partial(_one_run, plan.variants, times, root)
    with Workers(work, all(e.releases_gil for e in engines), jobs, scheduler) as workers:
        traces = iter(collected("Sweeping", workers.map(tasks, len(tasks)), len(tasks), progress))
    blocks = [
        (point.labels, engines[point.variant].model.columns, list(itertools.islice(traces, count)) * (runs // count))
        for point, count in zip(plan.points, distinct, strict=True)
    ]
    return SweepTable(plan.axes, blocks, root)


def _one_run(
    variants: Sequence[Simulator], times: Sequence[np.ndarray], root: int, task: tuple[Point, int], poll: Poll
) -> Trace:
    point, number = task
    return engine_for(variants[point.variant], point.values).run(times[point.variant], run_seed(root, number), poll)
