"""Fits against posteriors that are known exactly. Errors come from the spread over seeds, or from the weights."""

import math
import warnings

import numpy as np
import pytest
from scipy import stats

import compose
from compose.analysis.fitting.diagnostics import shortfalls
from compose.analysis.fitting.priors import read_prior
from compose.analysis.fitting.proposal import StandardPrior, mixture_around
from compose.analysis.fitting.smc import Particle, Population, Search, last_population
from compose.analysis.fitting.summaries import INTERVAL, effective_size, quantiles

ERRORS = 4


class Formula:
    """Stands in for a fit's trials: the distance is a function of a generator and the values."""

    count = failed = recalled = 0

    def __init__(self, distance, seed):
        self.distance, self.random = distance, np.random.default_rng([seed, 1])

    def distances(self, trials):
        for trial in trials:
            self.count += 1
            yield self.distance(self.random, *trial.values.values())


def populations(distance, priors, seeds, particles=200, generations=10, tolerance=0.0):
    chosen = {str(number): read_prior("", text) for number, text in enumerate(priors)}
    searches = (Search(chosen, particles, generations, tolerance, seed, False) for seed in range(seeds))
    return [last_population(search, Formula(distance, search.seed)) for search in searches]


def assert_mean(samples, expected):
    assert abs(np.mean(samples) - expected) < ERRORS * stats.sem(samples)


def assert_follows(law_cdf, values, weights):
    """Each decile of the exact law holds its share of the weight."""
    for level in np.arange(1, 10) / 10:
        below = law_cdf(values) < level
        assert abs(weights @ below - level) < ERRORS * math.sqrt(weights**2 @ (below - level) ** 2)


def test_intervals_hold_95_percent_of_the_gamma_posterior_of_a_poisson_count():
    law, found = stats.gamma(3), populations(lambda random, k: abs(random.poisson(k) - 2), ["uniform(0, 25)"], 40)
    assert all(population.distances.max() == 0 for population in found)
    ends = law.cdf([quantiles(population.values[:, 0], population.weights, INTERVAL) for population in found])
    assert_mean(ends[:, 1] - ends[:, 0], 0.95)
    assert_mean(ends[:, 0], 0.025)
    assert_mean([population.weights @ (population.values[:, 0] - 3) ** 2 for population in found], law.var())


@pytest.mark.parametrize("spread", [1, 1.5])
def test_the_quantiles_of_a_small_weighted_sample_hold_their_share(spread):
    """Of 79 equal draws, the 2nd and the 78th hold 76 / 80 of any law on average, with no error of interpolation."""
    held = []
    for values in spread * np.random.default_rng(1).standard_normal((2000, 79)):
        weights = np.exp((values / spread) ** 2 / 2 - values**2 / 2)
        low, high = quantiles(values, weights / weights.sum(), INTERVAL)
        held.append((math.erf(high / math.sqrt(2)) - math.erf(low / math.sqrt(2))) / 2)
    assert_mean(held, 0.95)


@pytest.mark.parametrize(
    ("prior", "law", "count"),
    [
        ("uniform(0, 20)", stats.uniform(0, 20), 0),
        ("uniform(4, 9)", stats.uniform(4, 5), 2),
        ("loguniform(0.01, 100)", stats.loguniform(0.01, 100), 3),
        ("normal(8, 1.5)", stats.norm(8, 1.5), 4),
        ("lognormal(0, 0.5)", stats.lognorm(0.5), 4),
    ],
)
def test_a_poisson_count_under_each_kind_of_prior_and_against_its_edge(prior, law, count):
    (found,) = populations(lambda random, k: abs(random.poisson(max(k, 0)) - count), [prior], 1, particles=600)
    grid = law.ppf(np.linspace(0, 1, 20_001)[1:-1])
    mass = np.cumsum(stats.poisson.pmf(count, grid))
    assert found.distances.max() == 0
    assert_follows(lambda values: np.interp(values, grid, mass / mass[-1]), found.values[:, 0], found.weights)


@pytest.mark.parametrize(
    ("distance", "priors"),
    [
        (lambda _, k: abs((k * k - 1) * 3**k), ["uniform(-2, 2)"]),
        (lambda _, a, b: min(math.hypot(a + 1, b), 3 * math.hypot(a - 1, b - 1)), ["uniform(-2, 2)"] * 2),
    ],
)
def test_a_mode_of_a_tenth_survives_with_its_weight(distance, priors):
    shares = [found.weights @ (found.values[:, 0] > 0) for found in populations(distance, priors, 10)]
    assert min(shares) > 0
    assert_mean(shares, 0.1)


def test_a_curved_ridge_is_filled_from_end_to_end():
    """With a b within 0.01 of 1, the ridge's width at a is proportional to 1 / a."""
    priors = ["uniform(0.25, 4)", "uniform(0, 5)"]
    (found,) = populations(lambda _, a, b: abs(a * b - 1), priors, 1, particles=500, generations=20, tolerance=0.01)
    a, b = found.values.T
    assert_follows(stats.loguniform(0.25, 4).cdf, a, found.weights)
    assert_follows(stats.uniform(0.99, 0.02).cdf, a * b, found.weights)


def test_a_narrow_well_below_an_exact_plateau_is_found():
    def distance(_, k):
        return min(1000 * abs(k - 0.7), 1.0)

    for found in populations(distance, ["uniform(0, 1)"], 4, particles=100, tolerance=0.1):
        assert_follows(stats.uniform(0.6999, 0.0002).cdf, found.values[:, 0], found.weights)


def test_more_parameters_than_particles_and_more_generations_than_digits():
    (wide,) = populations(lambda _, *values: abs(values[0] - 0.5), ["normal(0, 1)"] * 12, 1, 10, 3)
    (deep,) = populations(lambda _, k: abs(k - 0.3), ["uniform(0, 1)"], 1, 10, 80)
    assert wide.number == 3 and effective_size(wide.weights) >= 1
    assert deep.values == pytest.approx(0.3, abs=1e-14)


def test_the_proposal_has_the_density_that_it_draws_from():
    """Under any proposal that covers the prior, the ratio of the densities has mean one."""
    random, prior = np.random.default_rng(1), StandardPrior(np.array([True, False]))
    points = np.vstack([random.normal(0, 0.05, (40, 2)) @ [[1, 3], [0, 1]] + 0.3, [[0.9, -2], [0.91, -2]]])
    mixture = mixture_around(prior, 0.3, points, random.random(42), random.random(42) < 0.5)
    drawn = mixture.draw(random, 20_000)
    assert_mean(np.exp(prior.log_density(drawn) - mixture.log_density(drawn)), 1)


OUTBREAK = """%agent: P(x{s i r})  %var: beta 0.5  %init: 999 P()  %init: 1 P(x{i})  %obs: I |P(x{i})|
P(x{i}), P(x{s/i}) @ beta / 1000   P(x{i/r}) @ 0.25"""
CASES = {"time": [10, 20, 30, 40, 50], "I": [12, 92, 149, 62, 17]}
PLAIN = compose.parse("%agent: A()  %var: k 0  %init: 1 A()  %obs: Y k")


def test_a_fit_keeps_a_mode_that_is_nine_times_narrower_than_the_other():
    match = {"Y": "(k - 1) * (k + 1) * 3 ^ k"}
    found = compose.fit(PLAIN, {"time": [1], "Y": [0]}, {"k": "uniform(-2, 2)"}, match, seed=1, jobs=1).table()
    weights, small = found.index.to_numpy(), found.k.to_numpy() > 0
    assert abs(weights @ small - 0.1) < ERRORS * math.sqrt(weights**2 @ (small - 0.1) ** 2)


def test_a_simulated_outbreak_gives_the_posterior_of_its_exact_chain():
    """Of three people, the first case infects just one other with chance 2b / (2b + 1) / (b + 1)²."""
    model = compose.parse("""%agent: P(x{s i r})  %var: b 1  %init: 2 P()  %init: 1 P(x{i})  %obs: R |P(x{r})|
        P(x{i}), P(x{s/i}) @ b   P(x{i/r}) @ 1""")
    found = compose.fit(model, {"time": [100], "R": [2]}, {"b": "uniform(0, 4)"}, seed=1, jobs=1).table()
    grid = np.linspace(0, 4, 20_001)
    mass = np.cumsum(2 * grid / (2 * grid + 1) / (grid + 1) ** 2)
    assert_follows(lambda values: np.interp(values, grid, mass / mass[-1]), found.b.to_numpy(), found.index.to_numpy())


def test_a_fit_gets_past_the_runs_that_die_out():
    """The data are an outbreak at about beta = 0.5, and a flat line is at RMS 84."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", compose.ModelWarning)
        priors = {"beta": "loguniform(0.001, 2)"}
        found = compose.fit(compose.parse(OUTBREAK), CASES, priors, particles=50, generations=4, seed=1, jobs=1)
    low, high = found.intervals["beta"]
    assert 0.25 < low < 0.5 < high and found.rms < 70


@pytest.mark.parametrize("tolerance", [0, 90])
def test_a_fit_that_ends_among_runs_that_die_out_says_so(tolerance):
    settings = {"particles": 20, "generations": 1, "tolerance": tolerance, "seed": 1, "jobs": 1}
    with pytest.warns(compose.ModelWarning, match="plateau.*flat lines"):
        compose.fit(compose.parse(OUTBREAK), CASES, {"beta": "uniform(0, 0.1)"}, **settings)


def test_a_tie_that_nothing_beats_gives_its_posterior_and_a_warning():
    with pytest.warns(compose.ModelWarning, match="plateau.*tie at RMS 0.5"):
        priors, match = {"k": "uniform(0, 10)"}, {"Y": "[int] Y"}
        found = compose.fit(PLAIN, {"time": [0], "Y": [2.5]}, priors, match, particles=10, seed=1, jobs=1)
    assert found.table().k.between(2, 4).all()


def test_a_level_fitted_to_scattered_data_is_no_plateau():
    with warnings.catch_warnings():
        warnings.simplefilter("error", compose.ModelWarning)
        observed = {"time": [1, 2, 3], "Y": [4, 6, 5]}
        found = compose.fit(PLAIN, observed, {"k": "uniform(0, 10)"}, particles=30, generations=7, seed=1, jobs=1)
    assert found.values["k"] == pytest.approx(5, abs=0.2)


@pytest.mark.parametrize(("heaviest", "expected"), [(1, []), (19, ["the effective sample size is only 4 of 20"])])
def test_a_small_effective_sample_size_is_reported(heaviest, expected):
    weights = np.array([heaviest] + [1] * 19) / (heaviest + 19)
    population = Population(1, [Particle(None, None, distance) for distance in range(20)], weights)
    messages = shortfalls(Search({}, 20, 1, 0.0, 1, False), population, Formula(None, 1), flat=0)
    assert [message.split(" particles")[0] for message in messages] == expected
