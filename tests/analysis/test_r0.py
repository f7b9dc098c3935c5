"""R0 against the closed forms of textbook models."""

import math
import warnings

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
BURST = """%agent: T() %agent: C() %agent: V() %obs: I |C()| %init: 999 T() %init: 1 C()
    V()-, T()-, C()+ @ 0.001  C()-, V()+, V()+, V()+ @ 0.5  V()- @ 2"""
STRAINS = """%agent: P(h{s i j}) %obs: I |P(h{i})| + |P(h{j})| %init: 990 P() %init: 5 P(h{i}) %init: 5 P(h{j})
    P(h{i}), P(h{s/i}) @ 5e-4  P(h{j}), P(h{s/j}) @ 3e-4  P(h{j}), P(h{i/j}) @ 1e-3  P(h{i/s}) @ 0.2  P(h{j/s}) @ 0.2"""
IMPORTS_AMONG_BYSTANDERS = "P(h{s/i}) @ 0.001 %agent: Z() %init: 1e6 Z()"
TREATED = SIR + "%agent: Alert() %var: R |P(h{r})| P(h{i/r}) @"
LIMITS_OF_TREATMENT = {
    "limited beds": ("([min] (0.4 * I) 50) / I", 0.4),
    "smoothly limited beds": ("50 * (1 - [exp] (-I / 125)) / I", 0.4),
    "a second-order cancellation": ("(1 - [cos] I) / I ^ 2", 0.5),
    "switched on": ("I > 0 [?] 0.4 [:] 0", 0.4),
    "switched off": ("I = 0 [?] 0.4 [:] 0.1", 0.1),
    "a root": ("0.1 + [sqrt] I", 0.1),
    "beds shared with the recovered": ("([min] (0.4 * (I + R)) 50) / (I + R)", 0.4),
    "an alert that is never raised": ("|Alert()| > 0 [?] 9 [:] 0.1 Alert()+ @ I > 5000 [?] 1 [:] 0", 0.1),
    "an essential singularity": ("0.1 + [exp] (-1 / I)", 0.1),
    "a variable that follows": ("k %var: k 0 %mod: [true] do $UPDATE k 0.3 / (1 + I); repeat [true]", 0.3),
}
LIMITS_OF_INCIDENCE = {
    "holling": ("P(h{i}), P(h{s/i}) @ 5e-4 / (1 + 0.1 * I)", 2.5),
    "reed and frost": ("P(h{s/i}) @ 1 - (1 - 5e-4) ^ I", -5000 * math.log(1 - 5e-4)),
    "negative binomial": ("P(h{i}), P(h{s/i}) @ 2 * [log] (1 + 5e-4 * I / 2) / I", 2.5),
    "guarded": ("P(h{s/i}) @ I > 0 [?] 0.5 * I / |P()| [:] 0", 2.5),
    "capped": ("P(h{s/i}) @ [min] (5e-4 * I) 0.01", 2.5),
    "floored": ("P(h{s/i}) @ [max] 0 (5e-4 * I)", 2.5),
    "the root of a square": ("P(h{s/i}) @ 5e-4 * [sqrt] (I ^ 2)", 2.5),
    "a square": ("P(h{s/i}) @ 5e-4 * I ^ 2", 0),
    "a power of 1.5": ("P(h{i}), P(h{s/i}) @ 5e-4 * I ^ 0.5", 0),
    "two sources at once": ("P(h{i}), P(h{i}), P(h{s/i}) @ 1", 0),
    "no limit where it cannot matter": ("P(h{i}), P(h{s/i}) @ 5e-4 %token: t P(h{i}) | 1 t @ 1 / I", 2.5),
}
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
    "the infector named first": (PETRI.replace("S()-, I()-, E()+, I()+", "I()-, S()-, I()+, E()+"), 2.5),
    "the infector recovers": (HOSTS + SEED + "P(h{i/r}), P(h{s/i}) @ 0.5 / 1000", 0.5 / 0.7),
    "vertical": (SIR + "P(h{s})+ @ 20 P(h{i}), P(h{i})+ @ 0.01 P()- @ 0.02", 0.51 / 0.22),
    "vertical into latency": (SEIR + SEED + "P(h{i}), P(h{e})+ @ 0.1", 3),
    "reinfection": (SIR.replace(SEED, "%init: 500 P(h{r})") + "P(h{i}), P(h{r/i}) @ 1e-4", 2.25 + 0.25),
    "water as agents": (SIR + "%agent: W() P(h{i}), W()+ @ 2 W()- @ 4 W(), P(h{s/i}) @ 1e-4", 2.75),
    "a burst of virions": (BURST, 3 * 1 / (1 + 2)),
    "mostly latent at first": (SEIR.replace("900 P()", "100 P()") + "%init: 900 P(h{e})", 2.5),
    "a growing bystander": (SIR + "P()+ @ 40 P()- @ 0.02 %agent: Z() Z()+ @ 1", 0.5 * 2 / 0.22),
    "a tally of the dead": (SIR + "%agent: D() P()+ @ 40 P()-, D()+ @ 0.02", 0.5 * 2 / 0.22),
    "superinfection": (STRAINS, 2.5),
    **{name: (f"{TREATED} {rule}", 0.5 / (0.2 + extra)) for name, (rule, extra) in LIMITS_OF_TREATMENT.items()},
    **{name: (f"{HOSTS} {SEED} {rule}", wanted) for name, (rule, wanted) in LIMITS_OF_INCIDENCE.items()},
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    text, wanted = CLOSED_FORMS[name]
    assert r0(compose.parse(text)) == pytest.approx(wanted, rel=1e-6)


# Each has `beta`, births of 20 and deaths at 0.02 among 1000 hosts, and its R0 for a beta of 1.
STAGES = "%agent: P(h{s e i a t r} g{y o}) %obs: I |P(h{i})| %init: 990 P() %init: 10 P(h{i}) P()+ @ 20 P()- @ 0.02\n"
DIRECT = STAGES + "P(h{i}), P(h{s/i}) @ beta / 1000 P(h{i/r}) @ 0.1\n"
AGENTS = """%agent: S() %agent: I() %agent: R() %agent: D() %obs: I |I()| %init: 990 S() %init: 10 I() %init: 4 D()
    I()-, S()-, I()+, I()+ @ beta / 1000  S()+ @ 20  S()- @ 0.02  I()- @ 0.02  R()- @ 0.02  I()-, R()+ @ 0.1\n"""
RELAPSE = 0.22 / (0.02 * 0.32)
STAGED = {
    "relapse": (DIRECT + "P(h{r/i}) @ 0.2", RELAPSE),
    "relapse with some recovered at first": (DIRECT + "P(h{r/i}) @ 0.2 %init: 300 P(h{r})", RELAPSE),
    "relapse with most recovered at first": (DIRECT + "P(h{r/i}) @ 0.2 %init: 3000 P(h{r})", RELAPSE),
    "relapse with ageing": (DIRECT + "P(h{r/i}) @ 0.2 P(g{y/o}) @ 0.05", RELAPSE),
    "relapse by replacement": (AGENTS + "R()-, I()+ @ 0.2", RELAPSE),
    "relapse with a catalyst": (AGENTS + "D()-, R()-, I()+, D()+ @ 0.05", RELAPSE),
    "relapse that uses something up": (AGENTS + "D()-, R()-, I()+ @ 0.05 D()+ @ 4 D()- @ 1", RELAPSE),
    "relapse from a token": (
        STAGES + "%token: r P(h{i}), P(h{s/i}) @ beta / 1000 P(h{i})- | 5 r @ 0.1 "
        "P(h{i})+ | (-5) r @ 0.04 * |r| | (-1) r @ 0.02 * |r|",
        RELAPSE,
    ),
    "relapse through latency": (
        DIRECT + "P(h{r/e}) @ 0.2 P(h{e/i}) @ 0.3",
        1 / (0.12 - 0.1 * (0.2 / 0.22) * (0.3 / 0.32)),
    ),
    "relapse by an instant stage": (DIRECT + "P(h{r/t}) @ 0.2 P(h{t/i}) @ inf", RELAPSE),
    "treatment that fails": (
        STAGES + "P(h{i}), P(h{s/e}) @ beta / 1000 P(h{e/i}) @ 0.3 P(h{e/t}) @ 0.05 P(h{i/e}) @ 0.04 P(h{i/t}) @ 0.06 "
        "%init: 10 P(h{e})",
        0.3 / (0.37 * 0.12 - 0.3 * 0.04),
    ),
    "carriers that I does not count": (
        STAGES + "%var: force beta * (I + 0.5 * |P(h{a})|) / 1000 P(h{s/i}) @ 0.7 * force P(h{s/a}) @ 0.3 * force "
        "P(h{i/a}) @ 0.1 P(h{a/t}) @ 0.2 P(h{t/a}) @ 0.2",
        0.7 / 0.12 + 0.5 * (0.3 + 0.7 * 0.1 / 0.12) / (0.22 - 0.2 * 0.2 / 0.22),
    ),
    "relapse in hospital": (
        "%agent: P(h{s i r} x) %agent: Bed(x) %obs: I |P(h{i})| %init: 990 P() %init: 10 P(h{i}) %init: 10 Bed() "
        "P(h{i}), P(h{s/i}) @ beta / 1000 P(h{i/r}) @ 0.1 P(h{r/s} x[.]) @ 0.3 P(h{r} x[./1]), Bed(x[./1]) @ 0.01 "
        "P(h{r/i} x[1/.]), Bed(x[1/.]) @ 2",
        10 / 0.75,
    ),
}


@pytest.mark.parametrize("name", STAGED)
def test_only_infections_count(name):
    """The forms follow van den Driessche and Watmough (2002), with all progression and relapse in V."""
    text, per_beta = STAGED[name]
    model = compose.parse(text + " %var: beta 0.3")
    assert r0(model) == pytest.approx(0.3 * per_beta, rel=1e-6)
    assert r0(model, set={"beta": 0}) == 0


def test_latent_cases_with_no_rule_of_infection_give_zero():
    assert r0(compose.parse(HOSTS + "P(h{e/i}) @ 0.3 %init: 100 P(h{e})")) == 0


def test_relapse_within_a_pair_is_no_infection():
    model = compose.parse("""%agent: P(h{s i r} x) %obs: I |P(h{i})| %init: 999 P() %init: 1 P(h{i}) %var: beta 0
        P(x[./1]), P(x[./1]) @ 1 {0}  P(x[1/.]), P(x[1/.]) @ 500  P(h{i} x[1]), P(h{s/i} x[1]) @ beta
        P(h{i/r}) @ 0.1  P(h{r/i}) @ 0.2  P(h{r/s}) @ 0.1""")
    assert r0(model) == 0
    paired, days_infectious = 0.5, 30  # Partners change so fast that each contact is a new one.
    assert r0(model, set={"beta": 0.1}) == pytest.approx(0.1 * paired * days_infectious, rel=1e-3)


@pytest.mark.parametrize(
    ("rule", "fault"),
    [
        ("P(h{s/i}) @ 1e-3 * I ^ 0.5", "has no finite limit"),
        ("P(h{s/i}) @ I > 0 [?] 0.01 [:] 0", "has no finite limit"),
        ("P(h{i/r}) @ 5 / I", "has no finite limit"),
        ("P(h{i}), P(h{i}), P(h{s/i}) @ 1e-4 / I", "has no finite limit"),
        ("P(h{i/r}) @ I / (I + |P(h{r})|)", "tends to a value that depends on which stages"),
        ("P(h{s/i}) @ 1e-3 * [sqrt] (I * |P(h{r})|)", "is not a sum"),
        ("P(h{i/r}) @ [sqrt] (I - 1)", "is undefined"),
        ("P(h{i/r}) @ I - 1", "is negative"),
        ("P(h{s/i}) @ 1e-3 * (900 - |P(h{s})|)", "counts cases by who is missing"),
    ],
)
def test_a_rate_with_no_limit_is_refused_by_name(rule, fault):
    with pytest.raises(ModelError, match=f"rule 'odd' {fault}"):
        r0(compose.parse(SIR.replace(SEED, "") + "'odd' " + rule))


def said(text, action=r0):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return action(compose.parse(text)), [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("%var: a [sin] [T] %var: b a * a 'k' P(h{i/r}) @ b", "rule 'k' varies in time, as it reads [T]"),
        ("'k' P(h{i/r}) @ 1e-6 * [E]", "rule 'k' varies in time, as it reads [E]"),
        ("'k' P(h{s/r}) @ [T] > 9 [?] 1 [:] 0", "rule 'k' varies in time"),
        ("%var: v 0 'k' P(h{i/r}) @ v %mod: [true] do $UPDATE v [T]; repeat [true]", "rule 'k' varies in time"),
        ("%mod: alarm 15 do $UPDATE beta beta / 2;", "can change beta later"),
        ("%token: w P(h{i/r}) @ |w| %mod: I > 500 do w <- 1;", "can change w later"),
        ("'k' P(h{s/r}) @ I > 0 [?] 1 [:] 0", "rule 'k' jumps with the first case"),
    ],
)
def test_a_rate_that_changes_later_gets_one_warning(more, message):
    value, messages = said(SIR + more)
    assert value == pytest.approx(2.5)
    assert len(messages) == 1 and message in messages[0]


@pytest.mark.parametrize(
    "more",
    [
        "%agent: Z() Z()+ @ 1 + [sin] [T]",
        "%obs: clock [T] + [E]",
        "%var: peak 0 %mod: I > peak do $UPDATE peak I; repeat [true]",
        "%mod: [true] do $UPDATE beta 0.5;",
        "%mod: alarm 5 do $ADD 1 P(h{i});",
    ],
)
def test_what_changes_no_rate_of_the_infection_gets_no_warning(more):
    assert said(SIR + more) == (pytest.approx(2.5), [])


def two_diseases():
    text = """%port: people P()  %agent: P(h{{s i}})  %agent: Germ(on[germ.Cell])  %agent: Cell(germ[on.Germ])
        P(h{{i}}), P(h{{s/i}}) @ {0} / 1000  P(h{{i/s}}) @ 0.1  Cell(germ[_]), Cell(germ[./1]), Germ(on[1])+ @ {0} / 100
        Germ()- @ 1  %init: 99 Cell()  %init: 1 Cell(germ[1]), Germ(on[1])  %obs: I |P(h{{i}})|\n"""
    first, second = compose.parse(text.format(0.2) + "%init: 1000 P()"), compose.parse(text.format(0.3))
    return compose.glue({"flu": first, "cold": second})


@pytest.mark.parametrize(
    ("infected", "wanted"),
    [
        ("flu.I", 2),
        ("'cold.I'", 3),
        ("P(flu.h{i})", 2),
        ("flu.P('cold.h'{i})", 3),
        (["flu.I", "P(cold.h{i})"], 3),
        ("cold.Cell(germ[on.cold.Germ])", 0.3),
        ("flu.Cell(flu.germ[1]), flu.Germ(on[1])", 0.2),
    ],
)
def test_qualified_names_say_what_is_infected(infected, wanted):
    assert r0(two_diseases(), infected) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("infected", "message"),
    [
        (None, "--infected flu.I or --infected cold.I"),
        ("I", "write flu.I or cold.I"),
        ("P(h{i})", "write flu.h or cold.h"),
        ("Germ()", "write flu.Germ or cold.Germ"),
        ("P(flue.h{i})", "no site 'flue.h'"),
        ("P(flu.h{x})", "no state 'x'"),
        (3, "must be a pattern"),
    ],
)
def test_an_unclear_name_is_asked_for(infected, message):
    with pytest.raises(compose.ComposeError, match=message):
        r0(two_diseases(), infected)


def with_observable(formula):
    return compose.parse(SIR.replace("%obs: I |P(h{i})|", f"%var: ill |P(h{{i}})| %var: p 0.3 %obs: I {formula}"))


@pytest.mark.parametrize("formula", ["100 * ill / |P()|", "(1 - p) * ill", "|P()| > 0 [?] ill / |P()| [:] 0"])
def test_a_derived_observable_is_read_through(formula):
    assert r0(with_observable(formula)) == pytest.approx(2.5)


@pytest.mark.parametrize("formula", ["|P()| - |P(h{s})|", "1000 + (-1) * |P(h{s})|", "ill * |P(h{s})|", "p"])
def test_an_observable_that_is_no_count_of_cases_is_refused(formula):
    with pytest.raises(UsageError, match=r"observable I .* --infected"):
        r0(with_observable(formula))


@pytest.mark.parametrize(
    ("more", "parameter", "wanted"),
    [
        ("%mod: alarm 15 do $UPDATE beta beta / 2;", "beta", 0.8),
        ("%mod: [true] do $UPDATE beta beta / 2;", "beta", 1.6),
        ("%var: k 1 %mod: [true] do $UPDATE beta k / 2;", "k", 1.6),
        ("%var: k 1 %token: w %init: k w P(h{i}), P(h{s/i}) @ 1e-4 * |w|", "k", 3),
        ("%var: k 1 + 1 %token: w P(h{i}) | k w @ 1 | (-1) w @ |w| P(h{s/i}) @ 1e-4 * |w|", "k", 3),
    ],
)
def test_solving_is_setting_the_value_and_asking_afresh(more, parameter, wanted):
    found, _ = said(SIR + more, lambda model: solve_r0(model, parameter, 4))
    assert found == pytest.approx(wanted)
    assert said(SIR + more, lambda model: r0(model, set={parameter: found}))[0] == pytest.approx(4)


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
        (lambda: r0(compose.parse(SIR + IMPORTS_AMONG_BYSTANDERS)), ModelError, "no infection-free"),
        (lambda: r0(compose.parse(GROUPS + " P(h{s/i} g{a}) @ 0.001")), ModelError, "no infection-free"),
        (lambda: r0(compose.parse(VECTOR + "H(h{s/i}) @ 0.001")), ModelError, "no infection-free"),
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
