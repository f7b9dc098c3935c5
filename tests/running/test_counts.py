"""Counts of rules and events, in every engine and by way of every command."""

import io
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import assert_mean

import compose
from compose.base.errors import ModelError, ModelWarning, UsageError

# One source, who stays infectious, infects each of N others at the rate k; and everyone coughs, which changes nothing.
EXPOSURE = """
%port: people P(x), N
%agent: P(x{s i r})
%event: infect(source:P target:P) = spread
%var: k 0.5
%var: N 4
'spread' source:P(x{i}), target:P(x{s/r}) @ k
'cough' P(x{i}) @ 2
%init: N P(x{s})
%init: 1 P(x{i})
%obs: S |P(x{s})|
"""
ENGINES = ["species", "graph", "reference", "ode", "master", "kasim"]


def exposure(text=EXPOSURE):
    return compose.parse(text, "exposure")


def ensemble(model, engine, count):
    if engine == "kasim":
        pytest.importorskip("kappy")
    runs = {"ode": 1, "master": 1, "kasim": 40}.get(engine, 300)
    return compose.run(model, 1, 0.5, runs=runs, seed=1, engine=engine, count=count, jobs=1)


def assert_binomial(result, column, trials, rate):
    chance = 1 - math.exp(-rate)
    if len(result.traces) == 1:
        assert result[column][0, -1] == pytest.approx(trials * chance, rel=1e-5)
    else:
        assert_mean(result[column][:, -1], trials * chance, math.sqrt(trials * chance * (1 - chance)))


@pytest.mark.parametrize("engine", ENGINES)
def test_an_event_and_its_rule_have_the_same_binomial_count(engine):
    result = ensemble(exposure(), engine, ["infect", "spread"])
    assert result.names == ["S", "infect", "spread"]
    assert_binomial(result, "infect", 4, 0.5)
    assert result["infect"] == pytest.approx(4 - result["S"], abs=1e-5)
    assert result["spread"] == pytest.approx(result["infect"])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_rule_that_changes_nothing_has_a_poisson_count(engine):
    coughs = ensemble(exposure(), engine, "cough")["cough"][:, -1]
    if len(coughs) == 1:
        assert coughs[0] == pytest.approx(2, rel=1e-5)
    else:
        assert_mean(coughs, 2, math.sqrt(2))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_stratum_counts_the_infections_of_its_targets(engine):
    aged = EXPOSURE.replace("x{s i r}", "x{s i r} age{young old}").replace(
        "%init: N P(x{s})", "%init: 3 P(x{s} age{young}) %init: 2 P(x{s} age{old})"
    )
    model = exposure(aged).stratify("P", "age", factors={"spread": {"*": {"old": 4}}})
    result = ensemble(model, engine, "infect")
    assert_binomial(result, "infect_young", 3, 0.5)
    assert_binomial(result, "infect_old", 2, 2.0)
    assert result["infect_young"] + result["infect_old"] == pytest.approx(result["infect"])


@pytest.mark.parametrize("k", [2, "4 / 2"])
def test_a_count_follows_late_values(k):
    simulator = compose.prepare(exposure(), "ode", count="infect")
    assert_binomial(simulator.run(1, 1, set={"k": k}), "infect", 4, 2.0)


def test_incidence_is_the_rise_in_each_interval():
    table = compose.run(exposure(), 2.5, 1, runs=2, engine="ode", count="infect").incidence("infect")
    assert list(table) == ["run", "time", "infect"]
    assert table.run.tolist() == [0, 0, 0, 1, 1, 1]
    assert table.time.tolist() == [1, 2, 2.5] * 2
    expected = -4 * np.diff(np.exp(-0.5 * np.array([0, 1, 2, 2.5])))
    assert table.infect.to_numpy() == pytest.approx(np.tile(expected, 2), rel=1e-5)


@pytest.fixture
def alternatives(cli):
    Path("plain.ka").write_text(EXPOSURE)
    Path("quiet.ka").write_text(EXPOSURE.replace("'cough' P(x{i}) @ 2", "").replace("@ k", "@ 2 * k"))
    Path("study.toml").write_text('[modules]\nhost = "plain.ka"\n')
    return {"host": ["plain.ka", "quiet.ka"]}


def test_a_sweep_counts_in_each_alternative(cli, alternatives):
    arguments = "study.toml --module host=plain.ka,quiet.ka --vary k=1,3 --count infect --engine ode -l 1 -p 1"
    table = pd.read_csv(io.StringIO(cli("sweep", *arguments.split()).out))
    assert table[table.time == 1].infect.to_numpy() == pytest.approx(4 - 4 * np.exp([-1, -3, -2, -6]), rel=1e-5)


def test_a_count_that_one_alternative_lacks_is_nan_there(alternatives):
    with pytest.warns(ModelWarning, match="count of cough is nan with host=quiet.ka"):
        table = compose.sweep("study.toml", 1, 1, modules=alternatives, engine="ode", count="cough")
    assert table[table.time == 1].cough.to_numpy() == pytest.approx([2, math.nan], nan_ok=True)
    with pytest.raises(ModelError, match="cannot count couch"):
        compose.sweep("study.toml", 1, 1, modules=alternatives, engine="ode", count="couch")


@pytest.mark.filterwarnings("error::compose.base.errors.ModelWarning")
def test_a_count_can_be_fitted_and_its_calibration_serves_with_any_counts(cli, alternatives):
    times = np.arange(1, 5) / 2
    pd.DataFrame({"time": times, "infect": 4 - 4 * np.exp(-1.5 * times)}).to_csv("cases.csv", index=False)
    options = "--count infect --engine ode --particles 30 --generations 5 --seed 1 --jobs 1 -o fit.toml"
    assert cli("fit", "plain.ka", "--data", "cases.csv", "--prior", "k=uniform(0.1,4)", *options.split()).status == 0
    for counts in ([], ["--count", "spread", "--count", "cough"]):
        done = cli("run", "plain.ka", "--calibration", "fit.toml", "--engine", "ode", "-l", 1, "-p", 1, *counts)
        assert (done.status, done.err) == (0, "")
        assert -math.log(pd.read_csv(io.StringIO(done.out)).S.iloc[-1] / 4) == pytest.approx(1.5, rel=0.05)


@pytest.mark.filterwarnings("ignore::compose.base.errors.ModelWarning")
def test_counting_changes_nothing_in_a_calibration(tmp_path):
    data = {"time": [1, 2], "S": [2, 1]}
    for name, count in {"with": ["infect", "cough"], "without": None}.items():
        sizes = {"particles": 10, "generations": 1, "jobs": 1}
        found = compose.fit(exposure(), data, {"k": "uniform(0,2)"}, seed=1, engine="graph", count=count, **sizes)
        found.save(tmp_path / name)
    assert (tmp_path / "with").read_text() == (tmp_path / "without").read_text()


def test_an_export_keeps_its_counts(cli, alternatives):
    assert cli("export", "plain.ka", "--count", "infect", "-o", "flat.ka").status == 0
    assert_binomial(compose.run("flat.ka", 1, 1, engine="ode"), "infect", 4, 0.5)


def test_what_cannot_be_counted_is_refused(cli):
    done = cli("run", "sir", "--count", "infection")
    assert done.status == 1
    assert "did you mean 'infect'?" in done.err
    with pytest.raises(UsageError, match="count takes a name or a list of names, not 3"):
        compose.run("sir", count=3)


@pytest.mark.parametrize("people", [3, 600])
def test_master_counts_a_cycle_exactly(people):
    flipping = compose.parse(f"%agent: A(x{{u p}})  %init: {people} A()  'on' A(x{{u/p}}) @ 2  'off' A(x{{p/u}}) @ 1")
    found = compose.run(flipping, 1, 0.25, engine="master", count="on").mean()["on"]
    times = found.index.to_numpy()
    np.testing.assert_allclose(found, 2 * people * (times / 3 + 2 / 9 * (1 - np.exp(-3 * times))), rtol=1e-9)
