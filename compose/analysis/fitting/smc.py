"""ABC-SMC: each generation is an importance sample of the prior, cut to the runs that come within a threshold.

Proposals are numbered, seeded by their number and accepted in that order, so the posterior depends on the seed alone.
"""

from __future__ import annotations

import contextlib
import itertools
import sys
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from compose.analysis.fitting.priors import Prior
from compose.analysis.fitting.problem import Trial
from compose.analysis.fitting.proposal import Mixture, StandardPrior, mixture_around
from compose.analysis.fitting.thresholds import next_threshold
from compose.analysis.fitting.trials import Trials
from compose.base.errors import ModelError
from compose.running.progress import progress_bar, report
from compose.running.sampling import run_seed

_MOST_TRIALS_PER_PARTICLE = 100
_PROPOSALS_AT_ONCE = 200
_PRIOR_SHARE = 0.05
_PRIOR_SHARE_OF_SCOUTS = 0.5
_PARTICLES_PER_SCOUT = 10
_ANY_FINITE_DISTANCE = sys.float_info.max


class Search(NamedTuple):
    priors: Mapping[str, Prior]
    particles: int
    generations: int
    tolerance: float
    seed: int
    progress: bool


class Particle(NamedTuple):
    """An accepted trial. `point` has its values in the priors' standard coordinates."""

    point: np.ndarray
    trial: Trial
    distance: float


class Population(NamedTuple):
    """The particles of generation `number`, with weights that sum to one."""

    number: int
    particles: list[Particle]
    weights: np.ndarray

    @property
    def values(self) -> np.ndarray:
        return np.array([list(particle.trial.values.values()) for particle in self.particles])

    @property
    def distances(self) -> np.ndarray:
        return np.array([particle.distance for particle in self.particles])


def last_population(search: Search, trials: Trials) -> Population:
    sampler = _Sampler(search, trials)
    population = sampler.first()
    while population.number < search.generations and population.distances.max() > search.tolerance:
        following = sampler.after(population)
        if following is None:
            report(
                f"generation {population.number + 1}: given up, as too few simulations are accepted", search.progress
            )
            break
        population = following
    return population


class _Sampler:
    def __init__(self, search: Search, trials: Trials) -> None:
        self.search = search
        self.trials = trials
        self.prior = StandardPrior(np.array([prior.bounded for prior in search.priors.values()]))
        self.rounds = itertools.count()

    def first(self) -> Population:
        population = self._generation(1, self.prior, _ANY_FINITE_DISTANCE)
        if population is None:
            cause = f":\n{self.trials.first_failure}" if self.trials.first_failure else ""
            raise ModelError(f"all or nearly all simulations with values from the priors fail{cause}")
        return population

    def after(self, last: Population) -> Population | None:
        threshold = max(next_threshold(last.distances), self.search.tolerance)
        points = _points(last.particles)
        weights = last.weights
        close = last.distances <= threshold
        lacking = self.search.particles // _PARTICLES_PER_SCOUT - close.sum()
        if lacking > 0:
            # The particles on a plateau say little about what lies below it.
            wide = mixture_around(self.prior, _PRIOR_SHARE_OF_SCOUTS, points, weights, close)
            scouts = self._accepted("Looking for closer runs", wide, threshold, lacking)
            if not scouts:
                return None
            points = np.concatenate([_points(scouts), points])
            weights = np.concatenate([np.full(len(scouts), weights.mean()), weights])
            close = np.concatenate([np.full(len(scouts), True), close])
        proposal = mixture_around(self.prior, _PRIOR_SHARE, points, weights, close)
        return self._generation(last.number + 1, proposal, threshold)

    def _generation(self, number: int, proposal: StandardPrior | Mixture, threshold: float) -> Population | None:
        particles = self._accepted(f"Generation {number}", proposal, threshold, self.search.particles)
        if len(particles) < self.search.particles:
            return None
        points = _points(particles)
        log_weights = self.prior.log_density(points) - proposal.log_density(points)
        weights = np.exp(log_weights - log_weights.max())
        population = Population(number, particles, weights / weights.sum())
        self._report(population)
        return population

    def _accepted(self, title: str, proposal: StandardPrior | Mixture, threshold: float, wanted: int) -> list[Particle]:
        """Fewer than `wanted` if the trials that are allowed run out."""
        search = self.search
        accepted = []
        most = _MOST_TRIALS_PER_PARTICLE * search.particles
        asked, answered = itertools.tee(itertools.islice(self._proposed(proposal, next(self.rounds)), most))
        with (
            progress_bar(title, wanted, search.progress) as advance,
            contextlib.closing(self.trials.distances(trial for _, trial in asked)) as distances,
        ):
            for distance, (point, trial) in zip(distances, answered, strict=True):
                if distance <= threshold:
                    accepted.append(Particle(point, trial, distance))
                    advance()
                all_have_failed = self.trials.failed == self.trials.count == search.particles
                if len(accepted) == wanted or all_have_failed:
                    break
        return accepted

    def _proposed(self, proposal: StandardPrior | Mixture, round_: int) -> Iterator[tuple[np.ndarray, Trial]]:
        """Points outside the prior are dropped. That scales every weight alike, so it needs no correction."""
        seed = self.search.seed
        numbers = itertools.count()
        random = np.random.default_rng(run_seed(seed, round_, 0, 0))
        while True:
            points = proposal.draw(random, _PROPOSALS_AT_ONCE)
            for point in points[np.isfinite(self.prior.log_density(points))]:
                pairs = zip(self.search.priors.items(), point.tolist(), strict=True)
                values = {name: prior.value(coordinate) for (name, prior), coordinate in pairs}
                yield point, Trial(values, run_seed(seed, round_, next(numbers)))

    def _report(self, population: Population) -> None:
        recalled = f", {self.trials.recalled:,} resumed from the checkpoint" if self.trials.recalled else ""
        report(
            f"generation {population.number} of {self.search.generations}: RMS {population.distances.min():.4g} "
            f"to {population.distances.max():.4g} after {self.trials.count:,} simulations{recalled}",
            self.search.progress,
        )


def _points(particles: list[Particle]) -> np.ndarray:
    return np.array([particle.point for particle in particles])
