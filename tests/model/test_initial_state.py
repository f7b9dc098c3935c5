"""Leaving out a module's initial state, and giving amounts by stratum."""

import warnings
from pathlib import Path

import pytest

import compose
from compose import glue, load

REGIONS = ("Person", "at", ["north", "south"])


def start(model, *names, **values):
    row = compose.run(model, 1e-9, 1e-9, engine="ode", set=values).mean().iloc[0]
    return row[list(names)].tolist()


def test_one_of_two_copies_gives_the_initial_state():
    twice = glue({"a": load("sir"), "b": load("sir").fill(I0=30)})
    with pytest.raises(compose.ComposeError, match="both 'a' and 'b' initialise"):
        start(twice, "a.I")
    assert start(twice.without_init("a"), "a.I") == [30]
    assert start(twice.without_init("b").substitute(b=load("sir")), "a.I") == [10]
    assert not twice.without_init().inits


def test_one_region_is_seeded_whenever_the_values_are_set():
    initial = {"Person(health{i})": {"south": "w", "north": 1}}
    model = load("sir").stratify(*REGIONS, shares=[1, 2], initial=initial)
    assert start(model, "I_north", "I_south", "S_north", "S_south", w=4) == [2, 8, 330, 660]


def test_a_pattern_under_initial_sees_defaults():
    model = load("epidemic").stratify(*REGIONS, initial={"Person(virus[.])": "north", "Virus()": "south"})
    assert start(model, "S_north", "I_south") == [9980, 20]


def test_an_assembly_gives_amounts_by_stratum_and_keeps_them_through_a_swap(cli):
    Path("a.toml").write_text("""count = ["recover"]
        [modules]\nd = "sir"\n[stratify.at]\nagents = ["Person"]\nstrata = ["north", "south"]
        [init]\n"Person(at{north})" = "N / 2"\n"Person(health{i} at{south})" = "seeds"\n[set]\nseeds = 3""")
    names = "S_north", "S_south", "I_south", "recover_south"
    assert start(load("a.toml"), *names) == start(load("a.toml", swap={"d": "seir"}), *names) == [500, 0, 3, 0]


def test_a_wire_may_still_be_called_count(cli):
    Path("a.toml").write_text('[modules]\nd = "sir"\n[wires]\ncount = ["d.people"]')
    assert start(load("a.toml"), "I") == [10]


@pytest.mark.parametrize(
    "action, message",
    [
        (lambda: load("epidemic").without_init("nobody"), "no module 'nobody'"),
        (lambda: load("sir").without_init("sir"), "not an assembly"),
        (lambda: load("sir").with_init(["Person()"]), "table of patterns"),
        (lambda: load("sir").with_init({"Persn()": 1}), "did you mean 'Person'"),
        (lambda: load("sir").with_init({"water": 1}), "no token 'water'"),
        (lambda: load("epidemic").with_init({"Person()": 1}), "must also give Virus"),
        (lambda: load("sir").stratify(*REGIONS, initial={"Person(health{r})": "north"}), "no line"),
        (lambda: load("sir").stratify(*REGIONS, initial={"Person(health{i})": "west"}), "not one of the strata"),
        (lambda: load("sir").stratify(*REGIONS, initial={"Person()": "north", "Person(health{i})": "south"}), "both"),
    ],
)
def test_slips_are_refused(action, message):
    with pytest.raises(compose.ComposeError, match=message):
        action()


def test_initial_on_a_site_that_exists_leaves_the_other_lines():
    model = glue([load("sir"), load("vaccination")]).stratify("Person", "vaccine", initial={"Person(health{i})": "yes"})
    assert start(model, "vaccinated", "I_yes") == [10, 10]


@pytest.mark.parametrize(
    "wrap", [lambda model: model, lambda model: glue([model, load("masks")])], ids=["alone", "glued"]
)
def test_a_calibration_warns_of_another_initial_state(wrap, cli):
    def fitted(model, file):
        effort = {"particles": 20, "generations": 1, "seed": 1, "jobs": 1, "engine": "ode"}
        compose.fit(model, {"time": [10], "I": [60]}, {"beta": "uniform(0.1, 0.5)"}, **effort).save(file)

    model, amounts = wrap(load("sir")), {"Person()": 900, "Person(health{i})": 100}
    fitted(model, "plain.toml")
    fitted(model.with_init(amounts), "other.toml")
    with warnings.catch_warnings(action="error"):
        start(compose.apply_calibration(model.with_init(amounts), "other.toml"), "I")
    for changed in (
        compose.apply_calibration(model, "plain.toml").with_init(amounts),
        compose.apply_calibration(model.with_init(amounts), "plain.toml"),
        compose.apply_calibration(model, "other.toml"),
    ):
        with pytest.warns(compose.ModelWarning, match="other rules, %init or %mod"):
            start(changed, "I")
