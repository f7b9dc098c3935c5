"""SBML export, checked by libsbml and solved by libroadrunner."""

import numpy as np
import pytest

import compose
from compose.base.errors import Declined
from compose.exporting.export import export

libsbml = pytest.importorskip("libsbml")

BASE = "%agent: A(x s{u p}) %token: t %var: k 0.3 %init: 50 A() A(s{u/p}) @ k %obs: p |A(s{p})| %obs: ts |t|\n"
MODELS = {
    "sir": compose.load("sir"),
    "epidemic": compose.load("epidemic", set={"res": 2, "headroom": 1, "beta": 0.05}),
    "dimers and tokens": BASE
    + "A(x[./1]), A(x[./1]) | 2 t @ 0.01 A(x[_/.]) | (-p / 50) t @ 1 %obs: both |A(x[_]), A()|",
    "functions": BASE
    + """%var: twice 2 * k A(s{p/u}) @ [max] twice ([sin] [T]) * [exp] (-p / 50) + ([T] > 2.2 [?] [sqrt] p [:] 0)
    %obs: odd [int] (0.3 - [T]) + (-7.1 - [T]) [mod] 3 + [log] 2 ^ 2 + [min] 1 ([cos] p)""",
    "a tie": BASE + "%agent: B(s{o a b}) B()+ @ 2 B(s{o/a}) @ inf B(s{o/b}) @ inf %obs: a |B(s{a})|",
    "events": BASE
    + """%mod: [T] > 1.2 do $UPDATE k 1; %mod: alarm 1.7 do $ADD 5 A(); repeat [true] %mod: p > 30 do (t <- [T])
    %mod: alarm 0.7 [T] > 3 do $ADD 2 A(s{p});""",
    "a time that is met exactly": BASE
    + """%obs: late [T] > 2 [?] 1 [:] 0 %mod: alarm 1.25 [T] > 2.5 do $ADD 5 A(s{p}); repeat [true]
    %mod: 3 < [T] do (t <- 7)""",
    "a late start": BASE + '%def: "T0" "1" A(s{p/u}) @ [T]',
    "awkward names": BASE + "%var: '<a & \"b\">' 2 %var: time 3 %var: x0 1 '1 ]]> é' A()- @ '<a & \"b\">' / time / x0",
}


def model_of(name):
    return compose.parse(MODELS[name]) if isinstance(MODELS[name], str) else MODELS[name]


@pytest.mark.parametrize("name", MODELS)
def test_libsbml_finds_no_error(name, tmp_path):
    document = libsbml.readSBMLFromString(export(model_of(name), tmp_path / "model.xml"))
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, name == "sir")
    document.checkConsistency()
    problems = [document.getError(index) for index in range(document.getNumErrors())]
    assert [problem.getMessage() for problem in problems if problem.getSeverity() >= libsbml.LIBSBML_SEV_ERROR] == []
    assert document.getModel().getNumReactions() > 0


@pytest.mark.parametrize("name", MODELS)
def test_roadrunner_gives_our_trajectory(name, tmp_path):
    roadrunner = pytest.importorskip("roadrunner")
    ours = compose.run(model_of(name), 6, 0.5, engine="ode")
    times, columns = ours.traces[0].times, ours.model.columns
    runner = roadrunner.RoadRunner(export(model_of(name), tmp_path / "model.xml"))
    runner.integrator.relative_tolerance = 1e-10
    theirs = runner.simulate(0, times[-1] - times[0], len(times), columns)
    np.testing.assert_allclose(np.array(theirs), ours.traces[0].values, rtol=1e-5, atol=1e-5)


def test_only_a_trigger_counts_the_moment_itself_as_later(tmp_path):
    text = BASE + "%obs: late [T] > 2 [?] 1 [:] 0 A()- @ [T] > 4 [?] 1 [:] 0 %mod: 3 < [T] do (t <- 7)"
    document = libsbml.readSBMLFromString(export(compose.parse(text), tmp_path / "model.xml"))
    model = document.getModel()
    assert "time > 2" in libsbml.formulaToL3String(model.getRule("late").getMath())
    assert "time > 4" in libsbml.formulaToL3String(model.getReaction(1).getKineticLaw().getMath())
    assert "time >= 3" in libsbml.formulaToL3String(model.getEvent(0).getTrigger().getMath())


@pytest.mark.parametrize("text", ["%init: 0.5 A()", "%mod: [T] > 1 do $ADD 0.5 A();"])
def test_the_export_says_that_it_rounds_copies(text, tmp_path):
    with pytest.warns(compose.ModelWarning, match="round this amount up"):
        export(compose.parse(BASE + text), tmp_path / "model.xml")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("%agent: A(c{=0 / += 101}) %init: 9 A() A(), A(c{<=100 / +=1}) @ 1", "10,302 reactions"),
        (BASE + "%mod: [T] > 1 do $DEL 1 A();", "no SBML event"),
        (BASE + "%mod: [T] > 1 do ($UPDATE k 1; t <- k)", "depends on an earlier"),
        (BASE + "A(s{p})-, A(s{p})- @ inf", "infinite rate"),
    ],
)
def test_what_sbml_cannot_hold_is_declined(text, reason, tmp_path):
    with pytest.raises(Declined, match=reason):
        export(compose.parse(text), tmp_path / "model.xml")
    assert not list(tmp_path.iterdir())
