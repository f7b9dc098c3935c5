"""A calibration beside values that are set, other fixed values, other rules and swaps."""

import warnings
from pathlib import Path

import pytest

import compose
from compose.base.errors import ModelError
from compose.model.closing.closing import close

SAMPLES = Path(__file__).parent / "samples"
DECAY = "%port: p A()  %agent: A()  %var: k 1  %var: g 0.5  'decay' A()- @ k * g  %obs: n |A()|"
SOURCE = "%port: p A()  %agent: A()  %var: b 2  %var: n0 100  'birth' A()+ @ b  %init: n0 A()"
ASSEMBLY = '[modules]\ndecay = "decay.ka"\nsource = "source.ka"\n[wires]\np = ["decay.p", "source.p"]\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("decay.ka").write_text(DECAY)
    Path("source.ka").write_text(SOURCE)
    Path("both.toml").write_text(ASSEMBLY)


def fitted(model="both.toml", name="k", **more):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        data, priors = {"time": [1], "n": [30]}, {name: "uniform(2, 3)"}
        fit = compose.fit(model, data, priors, engine="ode", particles=10, generations=1, seed=1, jobs=1, **more)
    fit.save("c.toml")
    return fit.values[name]


def said(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action()
    return " ".join(str(warning.message) for warning in caught)


def used(model, file="c.toml", **values):
    return said(lambda: compose.run(compose.apply_calibration(model, file), 0, 1, engine="reference", set=values))


def test_it_is_silent_under_the_conditions_of_the_fit():
    fitted(set={"g": 0.25})
    assert used(compose.load("both.toml", set={"g": 0.25})) == ""
    assert used(compose.load("both.toml"), g=0.25) == ""


@pytest.mark.parametrize("name, then", [("g", "0.5"), ("b", "2"), ("n0", "100")])
def test_another_fixed_value_is_named_by_every_route(name, then):
    fitted()
    message = f"was fitted with {name} = {then}, but is used with other values"
    model = compose.apply_calibration(compose.load("both.toml"), "c.toml")
    assert message in used(compose.load("both.toml", set={name: 3}))
    assert message in used(compose.load("both.toml"), **{name: 3})
    assert message in said(lambda: compose.prepare(model, "reference").run(0, 1, set={name: 3}))
    assert message in said(lambda: compose.sweep(model, 1, vary={name: [3]}, engine="ode", jobs=1))
    assert f"was fitted with other = {then}" in said(
        lambda: compose.prepare(model.rename({name: "other"}).fill(other=3))
    )


def test_other_rules_in_another_module_are_named():
    fitted()
    Path("source.ka").write_text(SOURCE.replace("@ b", "@ b * b"))
    assert "other rules, %init or %mod in 'source'" in used(compose.load("both.toml"))


def test_a_module_that_is_calibrated_before_gluing_is_judged_after():
    fitted()
    Path("later.toml").write_text(ASSEMBLY + '[calibrations]\ndecay = "c.toml"\n')
    assert said(lambda: compose.prepare("later.toml")) == ""
    assert "fitted with b = 2" in said(lambda: compose.prepare("later.toml", set={"b": 1}))


def test_a_value_that_is_set_stays(cli):
    fitted()
    Path("mine.toml").write_text(ASSEMBLY + "[set]\nk = 7\n")
    for model in (compose.load("mine.toml"), compose.load("both.toml", set={"k": 7})):
        with pytest.warns(compose.ModelWarning, match="k is set, so it keeps that value"):
            assert close(compose.apply_calibration(model, "c.toml")).constants["k"] == 7
    assert "k is set" in cli("run", "mine.toml", "--calibration", "c.toml", "-l", 1).err
    assert "k is set" not in cli("run", "both.toml", "--calibration", "c.toml", "--set", "k=7", "-l", 1).err


def test_a_fit_replaces_what_its_own_assembly_set_until_that_is_changed():
    Path("mine.toml").write_text(ASSEMBLY + "[set]\nk = 7\n")
    value = fitted("mine.toml")
    assert close(compose.apply_calibration(compose.load("mine.toml"), "c.toml")).constants["k"] == value
    Path("mine.toml").write_text(ASSEMBLY + "[set]\nk = 8\n")
    assert "k is set" in used(compose.load("mine.toml"))


def test_fitted_values_leave_with_their_module():
    value = fitted()
    model = compose.apply_calibration(compose.load("both.toml"), "c.toml")
    other = model.substitute(decay=compose.parse(DECAY.replace("k * g", "k / g")))
    assert close(other).constants["k"] == 1
    assert "k was fitted for the module that was swapped out" in said(lambda: compose.prepare(other))
    other = model.substitute(source=compose.parse(SOURCE.replace("@ b", "@ 5").replace("%var: b 2", "")))
    assert close(other).constants["k"] == value
    assert "other rules, %init or %mod in 'source'" in said(lambda: compose.prepare(other))


def test_a_factor_is_tied_to_the_rules_that_it_scales():
    def aged(rule):
        return compose.load("both.toml").stratify("A", "age", ["y", "o"], factors={rule: "f"})

    value = fitted(aged("decay.decay"), "f")
    assert close(compose.apply_calibration(aged("decay.decay"), "c.toml")).constants["f"] == value
    with pytest.raises(ModelError, match="made for other rules"):
        compose.apply_calibration(aged("birth"), "c.toml")


def test_the_stored_sample_of_format_2_applies():
    model = compose.load(SAMPLES / "format-2.ka")
    assert used(model, SAMPLES / "format-2.toml", g=0.25) == ""
    assert "fitted with g = 0.25" in used(model, SAMPLES / "format-2.toml")


def test_format_1_knows_what_its_fit_was_told_to_set():
    stored = SAMPLES / "format-1-sir.toml"
    assert "fitted with gamma = 0.2" in used(compose.load("sir"), stored)
    assert used(compose.load("sir"), stored, gamma=0.2) == ""
    assert "fitted with N = " in used(compose.load("sir", set={"N": 50}), stored, gamma=0.2)
    Path("a.toml").write_text('[modules]\nd = "sir"\n[set]\nbeta = 0.05\ngamma = 0.1\n')
    with pytest.warns(compose.ModelWarning, match="beta is set"):
        assert compose.r0(compose.apply_calibration(compose.load("a.toml"), stored)) == pytest.approx(0.5)


def test_format_1_says_when_it_cannot_tell_the_rules_of_a_factor():
    factors = {"infect": {"o": {"*": "k"}}}
    model = compose.load("epidemic").stratify("Person", "age", ["y", "o"], only="infect", factors=factors)
    with pytest.warns(compose.ModelWarning, match="was fitted for 'aged', and has no record of the rules that read k"):
        model = compose.apply_calibration(model, SAMPLES / "format-1-factor.toml")
    assert close(model).constants["k"] == 3.38872
