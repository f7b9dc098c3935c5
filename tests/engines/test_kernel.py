"""The parts of the kernel that the differential tests do not reach: its draws, its growth and its reuse."""

import math
import pickle
import random

import numpy as np
import pytest
from random_models import random_model
from scipy import integrate, linalg, stats
from support import assert_mean

import compose
from compose.running.ensemble import engine_for

compiled = pytest.mark.parametrize("engine", ["species", "graph"])


def final(text, until, engine, runs, name="x", **more):
    return compose.run(compose.parse(text), until, until, runs=runs, seed=1, engine=engine, **more)[name][:, -1]


def test_waiting_times_are_exponential():
    model = compose.parse("%agent: A() %init: 1 A() A() -> A() @ 2 %mod: [true] do $PRINT [T]; repeat [true]")
    waits = np.diff([float(line) for line in compose.run(model, 10_000, seed=1).traces[0].printed.split()])
    assert stats.kstest(waits, "expon", (0, 0.5)).pvalue > 1e-4


def test_the_far_tail_of_waiting_times_has_its_share():
    text = """%agent: A() %init: 1 A() A() -> A() @ 1 %var: last 0 %var: long 0 %obs: x long
    %mod: [true] do $UPDATE long long + ([T] - last > 9 [?] 1 [:] 0); $UPDATE last [T]; repeat [true]"""
    expected = 1e6 * math.exp(-9)
    assert_mean(final(text, 1e6, "species", 4), expected, math.sqrt(expected))


@pytest.mark.parametrize("population", [30, 3_000_000])
def test_moves_follow_the_master_equation_whatever_the_size_of_tickets(population):
    """Forty rates over four orders of magnitude, and more moves for each species than one vector holds."""
    jumps = [(1, 1.0), (-1, 0.7), (2, 0.3), (-2, 0.2), (3, 0.1), (-3, 0.1)]
    rules = [f"A(c{{=n / += {by}}}) @ n + {by} < 40 [?] {k} * 1.27 ^ (20 - n) / 10 [:] 0" for by, k in jumps]
    text = f"%agent: A(c{{=0 / += 39}}) %init: {population} A(c{{=12}}) %obs: 'c{{n}}' |A(c{{=n}})| " + " ".join(rules)
    rates = np.zeros((40, 40))
    for n in range(40):
        for by, k in jumps:
            if 0 <= n + by < 40:
                rates[n, n + by] = k * 1.27 ** (20 - n) / 10
    shares = linalg.expm(rates - np.diag(rates.sum(axis=1)))[12]
    runs = max(2, 9000 // population)
    found = compose.run(compose.parse(text), 1, 1, runs=runs, seed=1, engine="species").values[:, -1]
    for n in np.flatnonzero(shares * population * runs > 30):
        assert_mean(found[:, n], population * shares[n], math.sqrt(population * shares[n] * (1 - shares[n])))


@compiled
def test_a_pair_is_drawn_by_the_weights_of_both_sides(engine):
    """2,000 entries fill all the levels of a side's sums. Each draw marks the value that it took."""
    text = """%agent: A(c{=0 / += 1999})
    // iterate for i in range(0, 2000, 7):
    %init: 1 A(c{=$i$})
    // end iterate
    %agent: Clock() %init: 1 Clock() A(c{=n / += 1}), Clock()- @ n < 1999 [?] n ^ 2 / 7 [:] 0
    %obs: 'at{n}' |A(c{=n})|"""
    result = compose.run(compose.parse(text), 1, 1, runs=400, seed=1, engine=engine)
    taken = (result.values[:, 0] - result.values[:, 1]).argmax(axis=1)
    values = np.arange(0, 2000, 7.0)
    assert_mean(taken, np.average(values, weights=values**2))


@compiled
def test_a_huge_rate_leaves_no_rounding_error_behind(engine):
    """Once the fast agent is gone, a sum that kept its 1e17 would have lost the slow ones."""
    text = """%agent: A(c{=0 / += 1}) %agent: B() %init: 1 A(c{=1}) %init: 100 A(c{=0}) %init: 1 B()
    A(c{=n})-, B() @ 0.01 + n * 1e17  %obs: x |A()|"""
    alive = math.exp(-0.5)
    assert_mean(final(text, 50, engine, 200), 100 * alive, math.sqrt(100 * alive * (1 - alive)))


@compiled
def test_many_independent_channels_each_keep_their_rate(engine):
    parts = [f"%agent: A{i}() . -> A{i}() @ {i + 1} A{i}() -> . @ 1 %obs: n{i} |A{i}()|" for i in range(80)]
    found = compose.run(compose.parse(" ".join(parts)), 1, 1, runs=100, seed=1, engine=engine).values[:, -1]
    for i in (0, 7, 8, 63, 64, 79):
        mean = (i + 1) * (1 - math.exp(-1))
        assert_mean(found[:, i], mean, math.sqrt(mean))


@compiled
@pytest.mark.parametrize(
    ("rate", "function"),
    [
        ("30 * (1 + [sin] (9 * [T]))", lambda t: 30 * (1 + math.sin(9 * t))),
        ("40 * [exp] (-(([T] - 1) ^ 2) * 900)", lambda t: 40 * math.exp(-((t - 1) ** 2) * 900)),
        ("[T] [mod] 0.7 < 0.1 [?] 50 [:] 0", lambda t: 50 * (t % 0.7 < 0.1)),
        ("[T] > 1 [?] 20 * [sqrt] ([T] - 1) [:] 0", lambda t: 20 * math.sqrt(max(t - 1, 0))),
        ("[int] (3 * [T]) + [max] 0 ([cos] (5 * [T]))", lambda t: int(3 * t) + max(0, math.cos(5 * t))),
        (
            "9 / (0.1 + [T]) + [log] (1 + [T]) + [tan] ([T] / 2)",
            lambda t: 9 / (0.1 + t) + math.log1p(t) + math.tan(t / 2),
        ),
    ],
)
def test_a_rate_that_reads_the_time_is_integrated(engine, rate, function):
    grid = np.linspace(0, 2, 200_001)
    mean = integrate.trapezoid([function(t) for t in grid], grid)
    assert_mean(final(f"%agent: A() . -> A() @ {rate} %obs: x |A()|", 2, engine, 400), mean, math.sqrt(mean))


def test_graph_grows_its_arrays_without_losing_bonds_weights_or_complexes():
    """A Yule process of dimers, each of which also closes a second bond at a unary rate."""
    text = """%agent: A(x y c{=2 / += 3}) %init: 1 A(x[1]), A(x[1])
    A(c{=n}), A(x[1])+, A(x[1])+ @ n / 4   A(y[./1]), A(y[./1]) @ 0 {inf}
    %obs: x |A()| / 2  %obs: rings |A(x[1] y[2]), A(x[1] y[2])| / 2"""
    result = compose.run(compose.parse(text), 6.5, 6.5, runs=60, seed=1, engine="graph")
    assert result["x"].max() > 2000
    assert (result["x"] == result["rings"]).all()
    assert_mean(result["x"][:, -1], math.exp(6.5), math.sqrt(math.exp(13) - math.exp(6.5)))


@compiled
def test_a_rule_with_only_clashes_lets_a_long_run_end_and_wakes_again(engine):
    text = """%agent: A(x) %init: 1 A() A(x[./1]), A(x[./1]) @ 1e9 %obs: x |A(x[_])| %mod: alarm 500 do $ADD 1 A();"""
    assert compose.run(compose.parse(text), 800, 400, seed=1, engine=engine)["x"].tolist() == [[0, 0, 2]]


def test_random_models_have_the_same_means_on_all_three_engines():
    compared = 0
    for seed in range(12):
        model = compose.parse(random_model(random.Random(seed)) + "%mod: [E] = 4 do $STOP;")
        reference = compose.run(model, 0.5, 0.5, runs=60, seed=1, engine="reference", jobs=1).values[:, -1]
        for engine in ("auto", "graph"):
            found = compose.run(model, 0.5, 0.5, runs=300, seed=1, engine=engine, jobs=1).values[:, -1]
            spread = np.concatenate([reference, found]).std(axis=0) * math.sqrt(1 / 60 + 1 / 300)
            assert np.all(abs(found.mean(axis=0) - reference.mean(axis=0)) <= 4.5 * spread), seed
            compared += np.count_nonzero(spread)
    assert compared > 30


@compiled
def test_new_values_reuse_the_tables_and_give_what_a_fresh_compilation_gives(engine):
    values = {"k_bind": 2.5, "k_wane": 0, "beta": 0.01, "N": 200, "I0": 7}
    simulator = compose.prepare("epidemic", engine)
    assert engine_for(simulator, values).tables is engine_for(simulator).tables
    fresh = compose.run("epidemic", 20, seed=1, engine=engine, set=values)
    assert np.array_equal(simulator.run(20, seed=1, set=values).values, fresh.values)


@compiled
@pytest.mark.parametrize(("values", "reached"), [({"k": math.inf}, 3), ({"top": 7}, 7), ({"k": 0}, 0)])
def test_new_values_that_change_the_structure_are_honoured(engine, values, reached):
    text = """%agent: A(c{=0 / += 9}) %var: k 1e3 %var: top 3 %init: 1 A()
    A(c{=n / += 1}) @ n < top [?] k [:] 0  %obs: 'c{n}' |A(c{=n})|"""
    result = compose.prepare(compose.parse(text), engine).run(1, seed=1, set=values)
    assert result[f"c{reached}"][0, -1] == 1


@compiled
def test_a_pickled_engine_gives_the_same_trace(engine):
    original = engine_for(compose.prepare("epidemic", engine, set={"N": 100, "res": 3}))
    traces = [own.run(np.arange(9.0), 5, lambda: None) for own in (original, pickle.loads(pickle.dumps(original)))]
    assert np.array_equal(traces[0].values, traces[1].values)


def test_how_often_a_run_is_sampled_does_not_change_it():
    simulator = compose.prepare("epidemic", set={"N": 300})
    assert np.array_equal(simulator.run(20, 10, seed=3).values, simulator.run(20, 1, seed=3).values[:, ::10])


def test_auto_takes_species_where_they_are_few_and_graph_where_they_are_not():
    polymer = compose.parse("%agent: M(l r) %init: 50 M() M(r[./1]), M(l[./1]) @ 1 {0}")
    assert (compose.run("epidemic", 1).engine, compose.run(polymer, 1).engine) == ("species", "graph")
    with pytest.raises(compose.Declined, match="(?s)'species' cannot run this model: .*'graph' can"):
        compose.prepare(polymer, "species")


@pytest.mark.parametrize("engine", ["species", "graph", "reference"])
class TestExtremes:
    def test_a_rate_that_turns_infinite_at_a_time_fires_then(self, engine):
        model = compose.parse("%agent: A() %init: 5 A() A()- @ [T] > 1.5 [?] inf [:] 0 %obs: x |A()|")
        assert compose.run(model, 2.998, 1.499, seed=1, engine=engine)["x"].tolist() == [[5, 5, 0]]

    def test_an_activity_past_the_largest_number_still_fires(self, engine):
        assert final("%agent: A() %init: 20 A() A()- @ 1e308 %obs: x |A()|", 1, engine, 1) == 0

    def test_an_undefined_amount_is_an_error(self, engine):
        with pytest.raises(compose.ComposeError, match=r"1:30: the amount .* is undefined \(NaN\) at time 1"):
            final("%agent: A() %mod: alarm 1 do $ADD |A()| / |A()| A();", 2, engine, 1)


def test_a_reaction_keeps_its_rate_while_moves_raise_and_lower_its_side():
    """Moves run in bursts, in which the reaction is thinned. Each A is awake for an Exponential(1) after another."""
    text = """%agent: A(s{early awake late}) %agent: B() %token: met %init: 2000 A() %init: 3 B()
    A(s{early/awake}) @ 1  A(s{awake/late}) @ 1  A(s{awake}), B() | 1 met @ 0.02
    %obs: x |met|  %mod: alarm 0.37 do $ADD 0 B(); repeat [true]"""
    assert engine_for(compose.prepare(compose.parse(text))).bound["may_hurry"]
    assert_mean(final(text, 2, "species", 2000), 0.02 * 3 * 2000 * (1 - 3 * math.exp(-2)))


@compiled
def test_where_the_kernel_pauses_does_not_change_a_run(engine, monkeypatch):
    simulator = compose.prepare("epidemic", engine, set={"N": 1000})
    usual = simulator.run(40, seed=3).values
    monkeypatch.setattr("compose.engines.kernel.compiled_run._SECONDS_BETWEEN_POLLS", 1e-5)
    assert np.array_equal(simulator.run(40, seed=3).values, usual)
