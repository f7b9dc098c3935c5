"""Fit parameters of a model to data."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from compose.analysis.fitting.diagnostics import flat_share, fresh_curves, shortfalls
from compose.analysis.fitting.priors import Prior, read_prior
from compose.analysis.fitting.problem import Problem
from compose.analysis.fitting.result import Fit
from compose.analysis.fitting.smc import Population, Search, last_population
from compose.analysis.fitting.summaries import INTERVAL, central_row, effective_size, quantiles, rounded, shortened
from compose.analysis.fitting.trials import Trials
from compose.base.errors import ModelError, ModelWarning, UsageError
from compose.base.files import PathLike
from compose.engines.protocol import Engine
from compose.formats.loading import as_model
from compose.formats.tables.data import Wanted, read_data
from compose.model.calibration.calibrating import Calibration, Fitted, owners, value_set
from compose.model.calibration.fitted_conditions import conditions_of
from compose.model.closing.closed import ClosedModel
from compose.model.closing.closing import close
from compose.model.filling import Values, check_not_set
from compose.model.model import Model
from compose.model.naming import resolve
from compose.model.values import read_by_bounds
from compose.running.checkpoint import Checkpoint
from compose.running.ensemble import engine_for, prepare
from compose.running.parallel.workers import Workers
from compose.running.progress import report
from compose.running.requests import Names
from compose.running.sampling import check_count, root_seed

_LEAST_PARTICLES = 10
_MOST_PARTICLES = 20_000
_NO_ROUND_COORDINATE = 1 / math.e


def fit(
    model: Model | PathLike,
    data: Any,
    priors: Mapping[str, str],
    match: Mapping[str, str] | None = None,
    *,
    time: str | None = None,
    decimal: str | None = None,
    particles: int = 200,
    generations: int = 10,
    tolerance: float = 0.0,
    runs: int = 1,
    seed: int | None = None,
    engine: str | type[Engine] = "auto",
    set: Values | None = None,
    checkpoint: PathLike | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    count: Names = None,
) -> Fit:
    """Fit the parameters that have `priors`, such as "loguniform(0.1, 10)", to a CSV file or a table, by ABC-SMC.

    `match` gives an expression of observables for each column to fit; without it, columns match observables by name.
    A trial's distance is the RMS difference from the mean of `runs` runs. The fit ends after `generations`, or when all
    `particles` are within `tolerance`. With a `checkpoint` file, a fit that is started again resumes.
    `count` names rules or events whose counts are observables too.
    """
    _check_sizes(particles, generations, tolerance, runs)
    source = as_model(model, set)
    chosen = _chosen(source, priors, set or {})
    simulator = prepare(source, engine, set={name: prior.value(0.5) for name, prior in chosen.items()}, count=count)
    compiled = engine_for(simulator)
    wanted = Wanted(match or compiled.model.columns, required=bool(match), time=time)
    series = read_data(data, wanted, decimal, compiled.model.start_time)
    texts = {name: match[name] if match else name for name in series.series}
    problem = Problem(simulator, series, texts, runs)
    journal = Checkpoint(checkpoint)
    identity = problem.identity()
    if journal.holds_only_other_work(identity):
        report("the checkpoint is of another model, other data or another version: starting afresh", progress)

    search = Search(chosen, particles, generations, tolerance, _seed(compiled.model, seed, journal, identity), progress)
    with Workers(problem, compiled.releases_gil, jobs, scheduler) as workers:
        trials = Trials(workers, journal, identity)
        population = last_population(search, trials)
        parameters = _summarised(source, chosen, population)
        weights = tuple(rounded(weight, 4) for weight in population.weights)
        rms, curves = fresh_curves(problem, workers, Calibration(parameters, weights), search.seed)
        flat = flat_share(problem, workers, population)
    for message in shortfalls(search, population, trials, flat):
        warnings.warn(message, ModelWarning, stacklevel=2)
    about = {
        "model": source.name,
        "match": texts,
        "set": {name: str(value) for name, value in (set or {}).items()},
        "engine": compiled.name,
        "runs": runs,
        "seed": search.seed,
        "generations": population.number,
        "simulations": trials.count,
        "effective_size": round(effective_size(population.weights)),
        "threshold": rounded(max(population.distances.max(), tolerance)),
        "rms": rounded(rms),
    }
    return Fit(Calibration(parameters, weights, about, conditions_of(source, chosen)), curves, rms, search.seed)


def _check_sizes(particles: int, generations: int, tolerance: float, runs: int) -> None:
    check_count("particles", particles, _LEAST_PARTICLES)
    check_count("generations", generations)
    check_count("runs", runs)
    if particles > _MOST_PARTICLES:
        raise UsageError(f"the limit is {_MOST_PARTICLES:,} particles")
    if not 0 <= tolerance < math.inf:
        raise UsageError(f"the tolerance must be finite and not negative, not {tolerance}")


def _chosen(model: Model, priors: Mapping[str, str], settings: Values) -> dict[str, Prior]:
    """The priors, by the model's own names."""
    if not priors:
        raise UsageError("give at least one parameter a prior")
    chosen = {resolve(model, "variable", name): read_prior(name, text) for name, text in priors.items()}
    if len(chosen) < len(priors):
        raise UsageError("one parameter has two priors, under two of its names")
    check_not_set(model, chosen, settings, "has a prior")
    _check_continuous(model, chosen)
    return chosen


def _check_continuous(model: Model, priors: Mapping[str, Prior]) -> None:
    for name in priors:
        if model.variables[name].arguments or model.variables[name].fixed:
            raise ModelError(f"{name} cannot be fitted: it is a rate function, or a template reads it")
    if bounding := [name for name in priors if name in read_by_bounds(model)]:
        try:
            close(model.fill({name: prior.value(_NO_ROUND_COORDINATE) for name, prior in priors.items()}))
        except ModelError as error:
            raise ModelError(f"{bounding[0]} cannot be fitted, as a counter's bound reads it:\n{error}") from None


def _seed(model: ClosedModel, seed: int | None, journal: Checkpoint, identity: str) -> int:
    """A fit that is given no seed resumes with the one that it had."""
    recorded = journal.get(identity)
    if seed is None and recorded is not None:
        seed = int(recorded)
    root = root_seed(model, seed)
    journal.put(identity, root)
    return root


def _summarised(model: Model, priors: Mapping[str, Prior], population: Population) -> dict[str, Fitted]:
    centre = central_row(population.values, population.weights, population.distances)
    parameters = {}
    for (name, prior), values in zip(priors.items(), population.values.T, strict=True):
        ends = quantiles(values, population.weights, INTERVAL)
        low, high, *draws = shortened(np.concatenate([ends, values])).tolist()
        own = model.origins_of(("variable", name))[0].name
        rules = owners(model, name)
        replaces = value_set(model, name, ["assembly"])
        parameters[name] = Fitted(own, draws[centre], rules, tuple(draws), (low, high), str(prior), replaces)
    return parameters
