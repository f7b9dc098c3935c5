"""R0 against the closed forms of textbook models."""

import math

import numpy as np
import pytest

import compose
from compose import r0, solve_r0
from compose.base.errors import ModelError, ModelWarning, UsageError

pytestmark = pytest.mark.filterwarnings("ignore:R0 is .* once the population has settled")

HOSTS = "%agent: P(h{s e i r}) %obs: I |P(h{i})| %var: gamma 0.2 P(h{i/r}) @ gamma %init: 900 P()\n"
SEED = "%init: 100 P(h{i})\n"
SIR = HOSTS + SEED + "%var: beta 0.5 P(h{i}), P(h{s/i}) @ beta / 1000\n"
SEIR = HOSTS + "P(h{i}), P(h{s/e}) @ 0.5 / 1000 P(h{e/i}) @ 0.3\n"
VECTOR = """%agent: H(h{s i r}) %agent: V(h{s i}) %obs: I |H(h{i})|
    V(h{i}), H(h{s/i}) @ 0.3 / 1000  H(h{i}), V(h{s/i}) @ 0.2 / 1000  H(h{i/r}) @ 0.1  H(h{r/s}) @ 0.01
    V()+ @ 500  V()- @ 0.1  %init: 1000 H() %init: 4000 V() %init: 10 V(h{i})\n"""
GROUPS = """%agent: P(h{s i r} g{a b}) %obs: I |P(h{i})| P(h{i/r} g{a}) @ 0.1 P(h{i/r} g{b}) @ 0.25
    P(h{i} g{a}), P(h{s/i} g{a}) @ 4e-4  P(h{i} g{b}), P(h{s/i} g{a}) @ 1e-4
    P(h{i} g{a}), P(h{s/i} g{b}) @ 2e-4  P(h{i} g{b}), P(h{s/i} g{b}) @ 3e-4
    %init: 290 P(g{a}) %init: 10 P(h{i} g{a}) %init: 700 P(g{b})"""
PETRI = """%agent: S() %agent: E() %agent: I() %obs: I |I()| %init: 990 S() %init: 10 I()
    S()-, I()-, E()+, I()+ @ 0.5 / 1000  E()-, I()+ @ 1  I()- @ 0.2"""
CLOSED_FORMS = {
    "sir": (SIR, 2.5),
    "waning": (SIR + "P(h{r/s}) @ 0.1", 2.5),
    "some immune": (SIR.replace("900 P()", "500 P() %init: 400 P(h{r})"), 1.5),
    "births and deaths": (SIR + "P()+ @ 40 P()- @ 0.02", 0.5 * 2 / 0.22),
    "births that balance deaths": (SIR + "P(), P()+ @ 0.02 P()- @ 0.02", 0.5 / 0.22),
    "vaccination": (SIR + "P(h{s/r}) @ 0.03 P(h{r/s}) @ 0.01", 2.5 / 4),
    "frequency dependence": (HOSTS + SEED + "P(h{s/i}) @ 0.5 * I / |P()|", 2.5),
    "saturation": (HOSTS + SEED + "P(h{s/i}) @ 1 - [exp] (-0.0005 * I)", 2.5),
    "seir": (SEIR + SEED, 2.5),
    "seir seeded with latent cases": (SEIR + "%init: 100 P(h{e})", 2.5),
    "seir with deaths": (SEIR + SEED + "P()+ @ 50 P()- @ 0.05", 0.5 * 0.3 / (0.35 * 0.25)),
    "an agent for each compartment": (PETRI, 2.5),
    "two groups": (GROUPS, max(np.linalg.eigvals([[1.2, 0.12], [1.4, 0.84]]))),
    "host and vector": (VECTOR, math.sqrt(0.3 / 0.1 * 0.2 * 5 / 0.1)),
    "water": (SIR + "%token: w P(h{i}) | 1 w @ 2 | (-1) w @ 4 * |w| P(h{s/i}) @ 1e-4 * |w|", 2.5 + 0.25),
    "seeded by an intervention": (SIR.replace(SEED, "%init: 100 P() %mod: [T] > 5 do $ADD 1 P(h{i});"), 2.5),
    "no first case": (SEIR, 2.25),
    "no recovery": (SIR.replace("gamma 0.2", "gamma 0"), math.inf),
    "no spread": (HOSTS + SEED, 0),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    text, wanted = CLOSED_FORMS[name]
    assert r0(compose.parse(text)) == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "infected"), [("seir", ["P(h{e})", "P(h{i})"]), ("host and vector", ["H(h{i})", "V(h{i})"])]
)
def test_naming_every_stage_changes_nothing(name, infected):
    text, wanted = CLOSED_FORMS[name]
    assert r0(compose.parse(text), infected) == pytest.approx(wanted, rel=1e-6)


def test_the_epidemic_has_the_area_under_its_mean_load(cli):
    cohort = compose.run("cohort", 400, 0.25, engine="ode", set={"N": 1, "k_wane": 0}).traces[0]
    area = (cohort.values[:, 3:24] @ np.arange(21)).sum() * 0.25 - 0.125
    done = cli("r0", "epidemic", "--set", "I0=1")
    assert round(float(done.out.split()[-1]), 2) == 3.05
    assert float(done.out.split()[-1]) == pytest.approx(10 * 0.0034 * area, rel=1e-3)


def test_a_population_with_no_equilibrium_is_taken_as_it_starts():
    with pytest.warns(ModelWarning, match="initial size"):
        assert r0(compose.parse(SIR + "P(), P()+ @ 0.1")) == pytest.approx(2.5)


def test_r0_is_the_threshold_of_growth_among_partners():
    text = """%agent: P(h{s i} x) %obs: I |P(h{i})| %var: beta 1 %init: 1e9 P() %init: 1 P(h{i}) P(h{i/s}) @ 0.1
        P(x[./1]), P(x[./1]) @ 1e-9 {0}  P(x[1/.]), P(x[1/.]) @ 0.5  P(h{i} x[1]), P(h{s/i} x[1]) @ beta"""
    model = compose.parse(text)
    critical = compose.run(model, 400, 200, engine="ode", set={"beta": solve_r0(model, "beta", 1)})
    assert critical.traces[0].values[2, 0] == pytest.approx(critical.traces[0].values[1, 0], rel=1e-4)


@pytest.mark.parametrize(("parameter", "wanted"), [("beta", 0.66), ("gamma", 0.5 / 3 - 0.02)])
def test_solving_for_a_parameter(parameter, wanted):
    assert solve_r0(compose.parse(SIR + "P()+ @ 20 P()- @ 0.02"), parameter, 3) == pytest.approx(wanted)


def test_solving_for_an_open_parameter():
    assert solve_r0(compose.parse(SIR.replace("%var: beta 0.5", "%open: beta")), "beta", 3) == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: r0(compose.parse(SIR.replace("obs: I", "obs: J"))), UsageError, "--infected"),
        (lambda: r0("sir", "Person(health{x})"), ModelError, "no state 'x'"),
        (lambda: r0("sir", "Person(), Person()"), UsageError, "connected"),
        (lambda: r0(compose.parse(SIR), "P(h{e})"), ModelError, "no complex that can arise"),
        (lambda: r0(compose.parse(SIR + "P(h{s/i}) @ 0.001")), ModelError, "no infection-free state"),
        (lambda: r0(compose.parse(SIR + "P(h{s/i}) @ 0.001 %init: 9 P(h{r})")), ModelError, "no infection-free"),
        (lambda: solve_r0("sir", "I0", 2), ModelError, "found no value of I0"),
        (lambda: solve_r0("sir", "beta", -1), UsageError, "positive"),
        (lambda: solve_r0("sir", "beta", 2, set={"beta": 1}), UsageError, "cannot also be set"),
        (lambda: solve_r0("sir", "betta", 2), ModelError, "did you mean"),
    ],
)
def test_mistakes_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_the_command(cli):
    assert cli("r0", "sir", "--infected", "Person(health{i})", "--set", "beta=0.25").out == "R0 = 2.5\n"
    assert cli("r0", "sir", "--solve", "gamma", "--target", 2).out == "gamma = 0.15 gives R0 = 2\n"
    assert cli("r0", "sir", "--solve", "gamma").status == 2
