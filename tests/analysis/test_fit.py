import copy
import os
import signal
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from closed_forms import CHAIN, Exact, Noisy, Threaded, chain, data, means, wait_until
from scipy import stats

import compose
from compose.base.errors import ModelError, UsageError

PRIORS = {"k1": "loguniform(0.1, 10)", "k2": "uniform(0, 2)"}
SMALL = {"particles": 15, "generations": 2, "seed": 1, "jobs": 1}
PLOTS = ("--plot", "fit.png", "--plot-posterior", "posterior.svg")
COMMAND = "fit chain.ka --data data.csv --prior k1=loguniform(0.1,10) --engine reference --set N=5 --particles 20"


@pytest.fixture
def files(cli):
    Path("chain.ka").write_text(CHAIN)
    pd.DataFrame(data(N=5)).to_csv("data.csv", index=False)


def test_synthetic_data_put_the_truth_inside_narrow_intervals():
    truth = {"k1": 0.7, "k2": 0.25}
    observed = compose.run(chain(N=2000, **truth), 8, 1, seed=1).table()
    found = compose.fit(chain(N=2000), observed, PRIORS, particles=60, generations=8, seed=2)
    for name, (low, high) in found.intervals.items():
        assert truth[name] / 2 < low < truth[name] < high < truth[name] * 2
        assert low <= found.values[name] <= high


@pytest.mark.parametrize(
    ("prior", "law"), [("normal(17, 2)", stats.norm(17, 2)), ("lognormal(2.8, 0.1)", stats.lognorm(0.1, 0, np.e**2.8))]
)
def test_the_posterior_is_the_prior_cut_to_the_tolerance(prior, law):
    """A is N at time 0, so the posterior is the prior between 18 and 22. Only right weights give its mean."""
    found = compose.fit(chain(), {"time": [0], "A": [20]}, {"N": prior}, tolerance=2, seed=1, engine=Exact, jobs=1)
    table = found.table()
    weights = table.index.to_numpy()
    mean, square = (law.expect(lambda x, k=k: x**k, lb=18, ub=22, conditional=True) for k in (1, 2))
    assert table.N.between(18, 22).all()
    assert abs(weights @ table.N - mean) < 4.5 * np.sqrt((square - mean**2) * (weights @ weights))


def test_both_modes_of_a_posterior_are_kept():
    """k2 matches at 0.2 and at 0.8, where the mode is half as wide."""
    match = {"y": "[min] ([sqrt] ((k2 - 0.2) ^ 2)) (2 * [sqrt] ((k2 - 0.8) ^ 2))"}
    priors, settings = {"k2": "uniform(0, 1)"}, {"particles": 100, "tolerance": 0.01, "seed": 1, "jobs": 1}
    found = compose.fit(chain(), {"time": [0], "y": [0]}, priors, match, engine=Exact, **settings)
    weights = found.table().index.to_numpy()
    assert abs(weights @ (found.table().k2 > 0.5) - 1 / 3) < 4.5 * np.sqrt(2 / 9 * (weights @ weights))
    assert weights @ (found.table().k2 > 0.5) > 0 and found.rms <= 0.01


def test_the_distance_is_the_rms_of_expressions_over_the_values_given():
    observed = {"day": [2, 1, 1], "both": [0.5, np.nan, 0.9], "b": [np.nan, 3, 4]}
    found = compose.fit(chain(), observed, PRIORS, {"both": "(A + B) / N", "b": "B"}, engine=Exact, **SMALL)
    one, two = means([1, 2], **found.values)
    errors = [two.sum() / 20 - 0.5, one.sum() / 20 - 0.9, one[1] - 3, one[1] - 4]
    assert found.rms == pytest.approx(np.sqrt(np.mean(np.square(errors))))


def test_the_model_compiles_once_and_the_global_generator_is_left_alone():
    compiled = []

    class Counted(Exact):
        def __init__(self, model):
            compiled.append(model)
            super().__init__(model)

        def with_parameters(self, model):
            (other := copy.copy(self)).model = model
            return other

    before = np.random.get_state()
    compose.fit(chain(), data(), PRIORS, engine=Counted, **SMALL)
    assert len(compiled) == 1
    assert str(np.random.get_state()) == str(before)


def test_a_seed_fixes_the_posterior_whatever_the_jobs():
    one, three, other = (
        compose.fit(chain(), data(), PRIORS, engine=Threaded, runs=2, **{**SMALL, **change}).table()
        for change in ({}, {"jobs": 3}, {"seed": 2})
    )
    assert one.equals(three) and not one.equals(other)


def test_fits_in_threads_are_those_made_alone():
    def fitted(seed):
        return compose.fit(chain(), data(), PRIORS, engine=Noisy, **{**SMALL, "seed": seed}).table()

    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(fitted, range(3)))
    assert all(table.equals(fitted(seed)) for seed, table in enumerate(together))


def test_values_that_the_model_refuses_are_rejected_with_a_warning():
    with pytest.warns(compose.ModelWarning, match="(?s)simulations failed.*negative"):
        found = compose.fit(chain(), data(), {"k2": "normal(0.1, 1)"}, engine=Exact, **SMALL)
    assert (found.table().k2 >= 0).all()


def test_a_hopeless_fit_says_why_also_when_it_resumes(tmp_path):
    for _ in range(2):
        with pytest.raises(ModelError, match="(?s)priors fail.*undefined"):
            compose.fit(chain(), data(), PRIORS, {"A": "A / 0"}, engine=Exact, checkpoint=tmp_path / "c", **SMALL)


def test_a_tolerance_out_of_reach_ends_with_a_warning():
    settings = {**SMALL, "particles": 10, "generations": 99}
    with pytest.warns(compose.ModelWarning, match="short of the tolerance"):
        compose.fit(chain(), data(), {"k1": "uniform(0.9, 1.1)"}, engine=Noisy, tolerance=0.01, **settings)


def test_a_checkpoint_serves_only_the_problem_that_made_it(tmp_path):
    def fitted(observed, **more):
        return compose.fit(chain(), observed, PRIORS, engine=Noisy, **SMALL, **more).table()

    fitted(data(), checkpoint=tmp_path / "journal")
    assert fitted(data(k1=3), checkpoint=tmp_path / "journal").equals(fitted(data(k1=3)))
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(ModelError, match="not a checkpoint"):
        fitted(data(), checkpoint=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"


def test_a_checkpoint_of_the_first_release_opens_and_is_added_to(tmp_path, capsys):
    """It holds a seed and distances, under digests of trials that are no longer proposed."""
    journal, old = (
        tmp_path / "journal",
        '{"kappa-compose checkpoint": 1}\n\n["9f2c", 7]\n["04be", 1.5]\n["77a1", Infinity]',
    )
    journal.write_text(old)
    first = compose.fit(chain(), data(), PRIORS, engine=Noisy, checkpoint=journal, **SMALL)
    assert "another version: starting afresh" in capsys.readouterr().err and journal.read_text().startswith(old)
    again = compose.fit(chain(), data(), PRIORS, engine=Noisy, checkpoint=journal, **SMALL)
    said = capsys.readouterr().err
    assert "resumed from the checkpoint" in said and "afresh" not in said and again.table().equals(first.table())


def test_a_calibration_whose_name_leaves_no_room_for_a_checkpoint_is_still_written(cli, files):
    output = Path("c" * 245 + ".toml")
    assert cli(*COMMAND.split(), "--generations", "1", "--jobs", "1", "-o", output).status == 0
    assert "k1" in tomllib.loads(output.read_text())["parameters"]


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_fit_resumes_to_the_same_bytes(cli, files):
    arguments, journal = [*COMMAND.split(), "--generations", "3", "--jobs", "1", "-o"], Path("killed.toml.checkpoint")
    with subprocess.Popen([sys.executable, "-m", "compose", *arguments, "killed.toml"]) as process:
        try:
            wait_until(lambda: journal.exists() and journal.read_text().count("\n") > 28)
        finally:
            process.kill()
    assert process.returncode == -signal.SIGKILL and not Path("killed.toml").exists()
    journal.write_bytes(journal.read_bytes()[:-5])
    resumed = cli(*arguments, "killed.toml")
    assert resumed.status == 0 and "resumed from the checkpoint" in resumed.err and not journal.exists()
    whole = cli(*arguments, "whole.toml", "--seed", tomllib.loads(Path("killed.toml").read_text())["fit"]["seed"])
    assert "resumed" not in whole.err
    assert Path("killed.toml").read_bytes() == Path("whole.toml").read_bytes()


def test_the_command_reports_plots_and_writes_a_calibration_that_runs(cli, files):
    done = cli(*COMMAND.split(), *["--prior", "k2=uniform(0,1)", "--generations", "1", "-o", "c.toml"], *PLOTS)
    assert done.status == 0 and "generation 1 of 1" in done.err
    assert [line.split()[0] for line in done.out.splitlines()] == ["parameter", "k1", "k2", "RMS"]
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG") and "<svg" in Path("posterior.svg").read_text()
    values = [f"--set={k}={v['value']}" for k, v in tomllib.loads(Path("c.toml").read_text())["parameters"].items()]
    run = ("run", "chain.ka", "-l", 2, "--seed", 1, "--engine", "reference")
    assert cli(*run, "--calibration", "c.toml").out == cli(*run, *values).out != cli(*run).out


@pytest.mark.parametrize(
    ("more", "status", "message"),
    [
        ("--prior k2=gamma(1,2)", 2, "must be uniform(LOW, HIGH)"),
        ("--prior k2=uniform(2,1)", 2, "LOW < HIGH"),
        ("--prior k2=uniform(0,inf)", 2, "finite"),
        ("--prior k2=loguniform(0,1)", 2, "positive bounds"),
        ("--prior k2=normal(1,0)", 2, "positive spread"),
        ("--prior k3=uniform(0,1)", 1, "no parameter 'k3'"),
        ("--set k1=2", 2, "cannot also be set"),
        ("--match A=C", 1, "no observable or parameter 'C'"),
        ("--match cases=A", 1, "data.csv:1:1: the data have no column 'cases'"),
        ("--data absent.csv", 1, "no such file"),
        ("--plot fit.doc", 2, ".png"),
        ("--particles 2", 2, "at least 10"),
        ("--tolerance -1", 2, "tolerance"),
    ],
)
def test_bad_fits_are_refused_and_leave_nothing(cli, files, more, status, message):
    Path("c.toml").write_text("old")
    done = cli(*COMMAND.split(), "-o", "c.toml", *more.split())
    assert (done.status, Path("c.toml").read_text(), Path("c.toml.checkpoint").exists()) == (status, "old", False)
    assert message in done.err


def test_what_cannot_be_fitted():
    with pytest.raises(ModelError, match="res cannot be fitted"):
        compose.fit("cohort", data(), {"res": "uniform(5, 10)"}, engine=Exact)
    with pytest.raises(UsageError, match="at least one"):
        compose.fit(chain(), data(), {})


LADDER = """%agent: A(c{=0 / += top})  %var: k 2  %var: half k / 2  %var: top BOUND  %init: 1 A()
%obs: 'C{n}' |A(c{=n})|"""


def test_a_bound_that_reads_a_fitted_parameter_through_others_must_stay_whole():
    with pytest.raises(ModelError, match="(?s)k cannot be fitted.*whole number"):
        compose.fit(compose.parse(LADDER.replace("BOUND", "half")), {"time": [0], "C0": [1]}, {"k": "uniform(0, 8)"})


def test_a_sum_runs_over_the_bins_that_each_trial_has():
    """There are top + 1 bins, so 7 for k from 12 to 14, and 5 in the middle of the prior."""
    model, match = compose.parse(LADDER.replace("BOUND", "[int] half")), {"bins": "sum(1 + 0 * 'C{n}')"}
    settings = {**SMALL, "generations": 9, "engine": "reference"}
    found = compose.fit(model, {"time": [0], "bins": [7]}, {"k": "uniform(0, 16)"}, match, **settings)
    assert found.rms == 0 and found.table().k.between(12, 14).all()


def test_measures_read_the_values_of_each_trial():
    model = compose.parse(CHAIN + "%var: ratio k1 / k2")
    found = compose.fit(model, {"time": [1], "y": [2]}, PRIORS, {"y": "ratio + k2"}, engine=Exact, **SMALL)
    k1, k2 = found.values.values()
    assert found.rms == pytest.approx(abs(k1 / k2 + k2 - 2))


@pytest.mark.parametrize("name", ["k1", "ratio"])
def test_a_measure_cannot_read_what_an_intervention_changes_unless_it_is_observed(name):
    model = compose.parse(CHAIN + "%var: ratio k1 / k2  %mod: alarm 1 do $UPDATE k1 k1 / 2;")
    with pytest.raises(ModelError, match=f"'{name}' changes during a run"):
        compose.fit(model, {"time": [2], "y": [2]}, PRIORS, {"y": name}, engine="reference", **SMALL)


@pytest.mark.filterwarnings("ignore:the fit ended on a plateau")
def test_a_checkpoint_tells_apart_engines_of_one_name_and_bounds_that_agree_in_the_middle(tmp_path):
    class Doubled(Exact):
        def run(self, times, seed, poll):
            return compose.Trace(times, 2 * super().run(times, seed, poll).values)

    def by_engine(engine, **more):
        return compose.fit(chain(), data(), PRIORS, engine=engine, **SMALL, **more).table()

    def by_bound(bound, **more):
        model = compose.parse(LADDER.replace("+= top", f"+= {bound}").replace("BOUND", "[int] half"))
        observed, match = {"time": [0], "y": [7]}, {"y": "sum(1 + 0 * 'C{n}')"}
        return compose.fit(model, observed, {"k": "uniform(0, 16)"}, match, engine="reference", **SMALL, **more).table()

    for fitted, first, second in ((by_engine, Exact, Doubled), (by_bound, "top", "(8 - top)")):
        fitted(first, checkpoint=tmp_path / "journal")
        assert fitted(second, checkpoint=tmp_path / "journal").equals(fitted(second))
