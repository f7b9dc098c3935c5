"""ABC-SMC. pyABC runs the generations and adapts the threshold and the proposals; our sampler does the simulations.

pyABC's own samplers keep whichever particles come first. Ours numbers the proposals and accepts them in that order, so
that the posterior depends on the seed alone.
"""

from __future__ import annotations

import contextlib
import itertools
import sys
import tempfile
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from compose.analysis.fitting.priors import Prior
from compose.analysis.fitting.problem import Trial
from compose.analysis.fitting.summaries import truncated
from compose.analysis.fitting.trials import Trials
from compose.analysis.progress import progress_bar, report, silenced
from compose.analysis.sampling import run_seed
from compose.base.errors import ModelError, import_extra

pyabc: Any = import_extra("pyabc", "fit", "Fitting")

_LEAST_ACCEPTANCE = 0.01
_PROPOSALS_AT_ONCE = 50


class Search(NamedTuple):
    priors: Mapping[str, Prior]
    particles: int
    generations: int
    tolerance: float
    seed: int
    progress: bool


class Population(NamedTuple):
    """The particles of generation `number`, all within `threshold` of the data. `values` has a row for each."""

    number: int
    threshold: float
    values: np.ndarray
    weights: np.ndarray
    distances: np.ndarray


def last_population(search: Search, trials: Trials) -> Population:
    standard = (pyabc.RV("uniform" if prior.bounded else "norm", 0, 1) for prior in search.priors.values())
    sampler = _OrderedSampler(search, trials)
    smc = pyabc.ABCSMC(
        models=dict,  # never called, since the sampler simulates
        parameter_priors=pyabc.Distribution(**dict(zip(_coordinates(search), standard, strict=True))),
        distance_function=lambda simulated, _observed: simulated["rms"],
        population_size=search.particles,
        transitions=_local_kernel(search),
        eps=_MedianDownTo(search.tolerance),
        sampler=sampler,
    )
    # A database in memory would stay open, and complain if some other thread collected it.
    with silenced("ABC"), tempfile.TemporaryDirectory() as folder:
        smc.new(f"sqlite:///{folder}/history.db")
        smc.run(search.tolerance, search.generations, min_acceptance_rate=_LEAST_ACCEPTANCE)
    if sampler.population is None:
        raise _hopeless(trials)
    return sampler.population


def _local_kernel(search: Search) -> Any:
    """Few neighbours shape each particle's moves: with many, those of a small mode span the gap, and it dies out."""
    return pyabc.LocalTransition(k=max(search.particles // 15, 5 * len(search.priors)), k_fraction=None, scaling=1.5)


def _coordinates(search: Search) -> list[str]:
    """pyABC sorts names and reads dots in them as nesting, so it gets plain ones."""
    return [f"x{number:04}" for number in range(len(search.priors))]


class _MedianDownTo(pyabc.MedianEpsilon):
    """The first generation takes any finite distance."""

    def __init__(self, tolerance: float) -> None:
        super().__init__(initial_epsilon=sys.float_info.max, weighted=False)
        self.tolerance = tolerance

    def __call__(self, t: int) -> float:
        return max(float(super().__call__(t)), self.tolerance)


class _OrderedSampler(pyabc.Sampler):
    def __init__(self, search: Search, trials: Trials) -> None:
        super().__init__()
        self.search, self.trials = search, trials
        self.population: Population | None = None

    def sample_until_n_accepted(self, n: int, _simulate: Any, t: int, *, max_eval: float, ana_vars: Any) -> Any:
        prior, kernel, threshold = ana_vars.parameter_priors[0], ana_vars.transitions[0], ana_vars.eps(t)
        accepted = self._accepted(self._proposals(prior, kernel if t else prior, t), t, threshold, int(max_eval))
        sample = self._create_empty_sample()
        sample.ok = len(accepted) == n
        if not sample.ok:
            report(f"generation {t + 1}: given up, as too few simulations are accepted", self.search.progress)
            return sample
        weights = np.array([prior.pdf(point) / kernel.pdf(point) if t else 1.0 for point, _ in accepted])
        for (point, distance), weight in zip(accepted, weights, strict=True):
            sample.append(pyabc.Particle(0, point, weight, {"rms": distance}, distance, accepted=True))
        values = np.array([list(self._values(point).values()) for point, _ in accepted])
        distances = np.array([distance for _, distance in accepted])
        self.population = Population(t + 1, threshold if t else distances.max(), values, truncated(weights), distances)
        self._report(self.population)
        return sample

    def _accepted(self, proposals: Iterator[Any], t: int, threshold: float, most: int) -> list[tuple[Any, float]]:
        search, accepted = self.search, []
        asked, answered = itertools.tee(itertools.islice(proposals, most))
        trials = (Trial(self._values(point), run_seed(search.seed, t, at)) for at, point in enumerate(asked))
        with (
            progress_bar(f"Generation {t + 1}", search.particles, search.progress) as advance,
            contextlib.closing(self.trials.distances(trials)) as distances,
        ):
            for self.nr_evaluations_, (distance, point) in enumerate(zip(distances, answered, strict=True), 1):
                if distance <= threshold:
                    accepted.append((point, distance))
                    advance()
                if len(accepted) == search.particles or self.trials.failed == self.trials.count == search.particles:
                    break
        return accepted

    def _proposals(self, prior: Any, source: Any, t: int) -> Iterator[Any]:
        for block in itertools.count():
            with _seeded(run_seed(self.search.seed, t, block, 0)):
                points = [source.rvs() for _ in range(_PROPOSALS_AT_ONCE)]
            yield from (point for point in points if prior.pdf(point) > 0)

    def _values(self, point: Any) -> dict[str, float]:
        pairs = zip(self.search.priors.items(), _coordinates(self.search), strict=True)
        return {name: prior.value(float(point[coordinate])) for (name, prior), coordinate in pairs}

    def _report(self, population: Population) -> None:
        recalled = f", {self.trials.recalled:,} resumed from the checkpoint" if self.trials.recalled else ""
        report(
            f"generation {population.number} of {self.search.generations}: RMS {population.distances.min():.4g} "
            f"to {population.threshold:.4g} after {self.trials.count:,} simulations{recalled}",
            self.search.progress,
        )


def _hopeless(trials: Trials) -> ModelError:
    cause = f":\n{trials.first_failure}" if trials.first_failure else ""
    return ModelError(f"all or nearly all simulations with values from the priors fail{cause}")


@contextlib.contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """pyABC draws from numpy's global generator: lend it a seed, and give the caller's state back."""
    state = np.random.get_state()
    np.random.seed(divmod(seed, 2**32))
    try:
        yield
    finally:
        np.random.set_state(state)
