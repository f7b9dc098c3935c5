"""Hold a finished fit against its data, and say where it falls short."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from compose.analysis.fitting.problem import Problem, Trial, TrialOutcome
from compose.analysis.fitting.result import Curves
from compose.analysis.fitting.smc import Population, Search
from compose.analysis.fitting.summaries import effective_size
from compose.analysis.fitting.thresholds import ends_on_plateau
from compose.analysis.fitting.trials import Trials
from compose.model.calibration.calibrating import Calibration
from compose.model.calibration.posterior import Posterior
from compose.running.parallel.workers import Workers
from compose.running.sampling import posterior_draws, run_seed

_CURVES_DRAWN = 60
_RUNS_AT_THE_CENTRE = 15
_PARTICLES_REPLAYED = 15
_MOST_FLAT_SHARE = 0.25
_LEAST_EFFECTIVE_SHARE = 0.25
_FLAT_SPREAD = 0.1
_MISSED_LEVEL = 0.2


def fresh_curves(problem: Problem, workers: Workers, found: Calibration, seed: int) -> tuple[float, Curves]:
    """The distance at the centre, and the curves. They are fresh, as those accepted were chosen for their luck."""
    centre = {name: own.value for name, own in found.parameters.items()}
    posterior = Posterior({name: own.draws for name, own in found.parameters.items()}, found.weights)
    points = posterior_draws([posterior], run_seed(seed), _CURVES_DRAWN)
    points += [centre] * (1 if problem.deterministic else _RUNS_AT_THE_CENTRE)
    trials = [Trial(values, run_seed(seed, number), keep_curves=True) for number, values in enumerate(points)]
    outcomes = list(workers.map(trials, len(trials)))
    typical = _typical(outcomes[_CURVES_DRAWN:], problem.observed)
    blank = np.full_like(problem.observed, np.nan)
    shown = [blank if outcome.curves is None else outcome.curves for outcome in (typical, *outcomes[:_CURVES_DRAWN])]
    curves = np.stack(shown, axis=1)
    at_centre = dict(zip(problem.measures, curves[:, 0], strict=True))
    drawn = dict(zip(problem.measures, curves[:, 1:], strict=True))
    return typical.distance, Curves(problem.data, at_centre, drawn)


def _typical(outcomes: list[TrialOutcome], observed: np.ndarray) -> TrialOutcome:
    """That at the median distance. Runs can die out even at the true values, so those count only if all do."""
    lively = [outcome for outcome in outcomes if not _is_flat(outcome, observed)]
    ranked = sorted(lively or outcomes, key=lambda outcome: outcome.distance)
    return ranked[len(ranked) // 2]


def _is_flat(outcome: TrialOutcome, observed: np.ndarray) -> bool:
    """Whether a run hardly moves beside the data, and is not the level that they scatter around either."""
    if outcome.curves is None:
        return False
    data = np.ma.masked_invalid(observed)
    curves = np.ma.array(outcome.curves, mask=data.mask)
    spread = np.sqrt(data.var(axis=1).sum())
    is_level = np.sqrt(curves.var(axis=1).sum()) < _FLAT_SPREAD * spread
    is_off = np.sqrt(((curves - data).mean(axis=1) ** 2).sum()) > _MISSED_LEVEL * spread
    return bool(is_level and is_off)


def flat_share(problem: Problem, workers: Workers, population: Population) -> float:
    """The share of flat lines among the very runs that were accepted, from a sample of them."""
    trials = [particle.trial._replace(keep_curves=True) for particle in population.particles[:_PARTICLES_REPLAYED]]
    flat = [_is_flat(outcome, problem.observed) for outcome in workers.map(trials, len(trials))]
    return float(np.mean(flat))


def shortfalls(search: Search, population: Population, trials: Trials, flat: float) -> Iterator[str]:
    threshold = population.distances.max()
    size = effective_size(population.weights)
    if trials.failed:
        yield f"{trials.failed:,} simulations failed and were rejected. The first: {trials.first_failure}"
    if 0 < search.tolerance < threshold:
        yield f"the fit ended at RMS {threshold:.4g}, short of the tolerance {search.tolerance:g}"
    if flat > _MOST_FLAT_SHARE:
        yield (
            f"the fit ended on a plateau: about {flat:.0%} of the runs that it accepted are flat lines, as when they "
            "die out, and the data are not. Try more generations, a smaller tolerance, other priors or more first cases"
        )
    elif threshold > search.tolerance and ends_on_plateau(population.distances):
        yield (
            f"the fit ended on a plateau: most runs that it accepted tie at RMS {np.median(population.distances):.4g}, "
            "so the posterior may say little. Unless no run can come closer, try more generations or other priors"
        )
    if size < _LEAST_EFFECTIVE_SHARE * search.particles:
        yield (
            f"the effective sample size is only {size:.0f} of {search.particles:,} particles, so the intervals are "
            "rough. Try more particles, or wider priors if the data lie far out in their tails"
        )
