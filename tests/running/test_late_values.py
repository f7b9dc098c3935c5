"""A sweep, a prepared simulator and a draw, each against a fresh run that is given the same values on loading."""

import itertools
import warnings
from pathlib import Path

import attrs
import numpy as np
import pytest
from closed_forms import Exact, chain

import compose
from compose.base.errors import Declined, ModelWarning
from compose.model.calibration.posterior import Posterior

SIR = """%agent: P(x{s i r})  %var: beta 0.3  %var: N 100  %var: I0 10  %var: gamma beta / 3
'infect' P(x{i}), P(x{s/i}) @ beta / N   'recover' P(x{i/r}) @ gamma
%init: N - I0 P()  %init: I0 P(x{i})  %obs: S |P(x{s})|  %obs: I |P(x{i})|
"""
FILES = {
    "sir.ka": SIR,
    "lockdown.ka": SIR + "%mod: alarm 2 do $UPDATE gamma gamma * 2;",
    "ladder.ka": """%agent: A(c{=0 / += top})  %var: top 1  %var: k 1  %var: w 1  %init: 50 A()
A(c{=n / += 1}) @ n < top [?] k * (n + w) [:] 0  %obs: 'C{n}' |A(c{=n})|""",
    "loop.ka": """%agent: A()  %var: k 1  %init: 50 A()  %obs: a |A()|
// iterate for i in range(n):
A()- @ $k$
// end iterate""",
    "stages.ka": "%agent: A()\n%init: $10 * stages$ A()\nA()- @ 0.1\n%obs: a |A()|\n",
    "twice.toml": '[modules]\nx = "stages.ka"\ny = "stages.ka"',
    "aged.toml": '[modules]\nd = "lockdown.ka"\n[stratify.age]\nagents = ["P"]\nstrata = ["y", "o"]',
    "whole.toml": '[modules]\nd = "sir.ka"',
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


@pytest.mark.parametrize("engine", ["auto", "graph", "ode"])
@pytest.mark.parametrize(
    ("model", "vary", "modules"),
    [
        ("sir.ka", {"beta": [0, 0.9], "gamma": [0.1, "beta * [T]", 0.4]}, {}),
        ("sir.ka", {"P.x": ["s", "r"], "I0": [0, 5]}, {}),
        ("lockdown.ka", {"beta": [0.3, 0.9]}, {}),
        ("ladder.ka", {"top": [1, "k + 1"], "k": [1, 2], "w": [1, 0]}, {}),
        ("loop.ka", {"n": [0, 2], "k": [0.1, 0.2]}, {}),
        ("twice.toml", {"stages": [1, 2]}, {}),
        ("aged.toml", {"beta": [0.3, 0.9], "N": [50, 75]}, {}),
        ("whole.toml", {"beta": [0.3, 0.9]}, {"d": ["sir.ka", "lockdown.ka"]}),
    ],
)
def test_each_cell_of_a_sweep_is_a_fresh_run(model, vary, modules, engine):
    arguments = {"runs": 2, "seed": 1, "engine": engine, "jobs": 1}
    table = compose.sweep(model, 4, 2, vary=vary, modules=modules, **arguments)
    for at, chosen in enumerate(itertools.product(*modules.values(), *vary.values())):
        swap, values = dict(zip(modules, chosen, strict=False)), dict(zip(vary, chosen[len(modules) :], strict=True))
        fresh = compose.run(compose.load(model, set=values, swap=swap), 4, 2, **arguments).table()
        np.testing.assert_array_equal(table[list(fresh)][6 * at : 6 * at + 6], fresh, str(chosen))


def said(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    assert all(warning.filename == __file__ for warning in caught)
    return [str(warning.message) for warning in caught]


def test_each_route_gives_the_warning_of_a_fresh_run_once():
    fresh = said(lambda: compose.run("sir.ka", 1, set={"I0": 200}))
    assert len(fresh) == 1 and "negative (-100)" in fresh[0]
    assert said(lambda: compose.prepare("sir.ka").run(1, runs=3, set={"I0": 200})) == fresh
    assert said(lambda: compose.prepare("sir.ka", set={"I0": 200}).run(1, set={"beta": 1})) == fresh
    assert said(lambda: compose.sweep("sir.ka", 1, vary={"I0": [1, 200, 300], "beta": [1, "2 * 1"]})) == fresh
    uncertain = attrs.evolve(compose.load("sir.ka"), posteriors=(Posterior({"I0": (1.0, 200.0)}, (1, 1)),))
    assert said(lambda: compose.run(uncertain, 1, runs=20, seed=1, draws=True)) == fresh


def test_a_result_holds_the_values_that_it_ran_with():
    simulator = compose.prepare("sir.ka")
    assert simulator.run(1, 1, set={"beta": 0.6}).evaluate("gamma") == pytest.approx(0.2)
    assert simulator.run(1, 1).evaluate("gamma") == pytest.approx(0.1)
    uncertain = attrs.evolve(
        compose.load("sir.ka"), posteriors=(Posterior({"I0": (1.0, 2.0), "N": (7.0, 8.0)}, (1, 1)),)
    )
    result = compose.prepare(uncertain).run(1, 1, runs=20, seed=1, draws=True, set={"N": 50})
    assert result["I"][:, 0].tolist() == [values["I0"] for values in result.draws]
    assert {*result["I"][:, 0]} == {1, 2}
    assert np.array_equal(result["S"][:, 0], result.evaluate("N - I0")[:, 0])
    assert np.all(result.evaluate("N") == 50)


def test_values_that_a_prepared_engine_declines_are_compiled_afresh():
    class Narrow(Exact):
        def with_parameters(self, model):
            raise Declined("its tables are too small")

    assert compose.prepare(chain(), Narrow).run(0, set={"N": 99})["A"].tolist() == [[99]]


@pytest.mark.parametrize("effect", ['$PRINT "x" > "out.ka"', '$SNAPSHOT "out"', '$STOP "out"'])
def test_what_a_model_writes_does_not_vanish_silently(effect, capsys):
    model = compose.parse(SIR + f'%mod: alarm 1.5 [T] > 1 do $PRINT "hello"; {effect};')
    with pytest.warns(ModelWarning, match="out.ka.*write_files"):
        result = compose.run(model, 2, engine="reference")
    assert capsys.readouterr().err == "hello\n"
    assert result.write_files("kept") == [Path("kept/out.ka")]
    assert said(lambda: compose.run(model, 2, engine="reference", warn_unwritten=False)) == []
    with pytest.warns(ModelWarning, match="a sweep keeps only observables"):
        compose.sweep(model, 2, vary={"beta": [1]}, engine="reference")
