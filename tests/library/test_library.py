"""Each module of the library against an answer worked out without it."""

import runpy
import sys

import attrs
import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import fixed_point
from support import ROOT, assert_mean

import compose
from compose.model.closing.closing import close
from compose.semantics.generator import generator, initial_state

HOSTS = """%port: host Person(virus), Virus(person count), N
    %agent: Person(virus) %agent: Virus(person count{=0 / += 20}) %var: N 4000 """


def carriers(load):
    return compose.parse(HOSTS + f"%init: N Person(virus[1]), Virus(person[1] count{{={load}}})", "carriers")


def distribution(rates, start, time):
    """Of a small Markov chain, given as {(from, to): rate}."""
    states = list(dict.fromkeys(state for pair in rates for state in pair))
    matrix = np.zeros((len(states), len(states)))
    for (before, after), rate in rates.items():
        matrix[states.index(before), states.index(after)] += rate
        matrix[states.index(before), states.index(before)] -= rate
    return dict(zip(states, expm(matrix * time)[states.index(start)], strict=True))


def assert_share(result, name, share, hosts=4000):
    assert_mean(result[name][:, -1], hosts * share, np.sqrt(hosts * share * (1 - share)))


def test_sir_reaches_the_final_size_of_kermack_and_mckendrick():
    escaped = fixed_point(lambda s: 0.99 * np.exp(-3 * (1 - s)), 0.1)
    result = compose.run("sir", 400, 400, runs=20, seed=1, set={"N": 20_000, "I0": 200})
    assert_mean(result["S"][:, -1] / 20_000, escaped)


def test_sir_by_age_reaches_the_final_size_of_each_group():
    shares, matrix, slower = np.array([0.75, 0.25]), np.array([[1.0, 0.2], [0.5, 2.0]]), np.array([1, 0.5])
    escaped = fixed_point(lambda s: 0.99 * np.exp(-3 * (shares * (1 - s) / slower) @ matrix), np.array([0.1, 0.1]))
    model = compose.load("sir", set={"N": 20_000, "I0": 200}).stratify(
        "Person", "age", ["young", "old"], shares=shares, factors={"infect": matrix, "recover": slower}
    )
    result = compose.run(model, 600, 600, runs=20, seed=1)
    for age, share, expected in zip(["young", "old"], shares, escaped, strict=True):
        assert_mean(result[f"S_{age}"][:, -1] / (20_000 * share), expected)


def test_simple_immune_follows_its_master_equation():
    rates = {(("up", n), ("up", n + 1)): 1.7 for n in range(1, 20)} | {(("down", 0), ("clear", None)): 3}
    rates |= {(("up", n), ("down", n)): 0.25 for n in range(1, 21)}
    rates |= {(("down", n), ("down", n - 1)): 0.8 for n in range(1, 21)}
    exact = distribution(rates, ("up", 1), 8)
    result = compose.run(compose.load("cohort", swap={"immune": "simple-immune"}, set={"N": 4000}), 8, 8, seed=1)
    assert result.names == ["S", "I", "R", *(f"V{n}" for n in range(21))]
    assert_share(result, "R", exact["clear", None])
    for load in (0, 2, 6, 12):
        assert_share(result, f"V{load}", exact.get(("up", load), 0) + exact["down", load])


@pytest.mark.parametrize("load, sensitivity", [(0, 0), (3, 1 / 2), (6, 16 / 17)])
def test_testing_spends_the_right_share_of_time_positive(load, sensitivity):
    result = compose.run(compose.glue([carriers(load), compose.load("testing")]), 60, 60, seed=1)
    cycle = 7 + sensitivity * (0.5 + 7)
    assert_share(result, "positive", sensitivity * 7 / cycle)
    assert_share(result, "pending", sensitivity * 0.5 / cycle)


@pytest.mark.parametrize("load, rate", [(7, 0), (8, 0.05)])
def test_isolation_on_symptoms(load, rate):
    result = compose.run(compose.glue([carriers(load), compose.load("isolation")]), 10, 10, seed=1)
    assert_share(result, "isolated", rate / (rate + 0.1) * (1 - np.exp(-(rate + 0.1) * 10)))


@pytest.mark.parametrize("interval", [1, 4])
def test_screening_gives_the_outbreak_size_of_a_branching_process(interval):
    """Hosts stay at load 1 for 5 days on average, and then at load 0. Isolation is for good."""
    rules = "Virus(count{=1 / -= 1}) @ 0.2 %obs: I |Person(virus[_])|"
    values = {"N": 200_000, "I0": 100, "beta": 0.02, "interval": interval, "half_load": 0.1, "leak": 0.25}
    values |= {"validity": np.inf, "isolation_days": np.inf}
    model = compose.load("screening", swap={"immune": compose.parse(HOSTS + rules)}, set=values)
    reaches_isolation = np.prod([rate / (rate + 0.2) for rate in (0.5 / interval, 2, 4)])
    secondary_cases = 10 * 0.02 * 5 * (1 - 0.75 * reaches_isolation)
    assert_mean(compose.run(model, 600, 600, runs=40, seed=1)["I"][:, -1], 100 / (1 - secondary_cases))


def test_concave_infectivity_is_a_parabola_in_load():
    def infection_rate(load):
        pair = compose.parse(f"{HOSTS} %init: 1 Person(virus[1]), Virus(person[1] count{{={load}}}), Person()")
        concave = compose.load("concave", set={"N": 4000})
        closed = close(attrs.evolve(concave, inits=pair.inits))
        infect = [rule for rule in closed.rules if rule.name == "infect"]
        return sum(generator(closed, initial_state(closed), infect).values()) * 4000 / 0.034

    assert [infection_rate(load) for load in (0, 4, 10, 16, 20)] == pytest.approx([0, 3.2, 5, 3.2, 0])


EXAMPLES = "sir simple_immune diagnostic_tests isolation concave_infectivity testing_intervals age_structure"


@pytest.mark.parametrize("name", EXAMPLES.split())
def test_each_example_draws_its_plot(name, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [name, str(tmp_path)])
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
