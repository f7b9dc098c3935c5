"""The maps, composites, moments, rate equations and R0 of models with riders."""

import math
import warnings

import numpy as np
import pytest
import sympy
from scipy.optimize import brentq

import compose
from compose import ModelWarning, glue, load, parse, theory
from compose.base.errors import ModelError

SPREAD = """%agent: P(x{s i} guard{no yes} strain{a b} l) %agent: Net(l) %token: t
%event: infect(source:P target:P) 'infect' source:P(x{i}), target:P(x{s/i}) @ k
"""
STEADY = {"k_vaccinate": 0, "k_lapse": 0}


def ridden(host, *riders, **values):
    return glue([load(name) for name in (host, *riders)]).fill(values)


def influences(text):
    return {edge for edge in compose.influence_map(parse(text)).edges if edge[0] != edge[1]}


@pytest.mark.parametrize(
    ("rider", "other", "found"),
    [
        ("target:P(guard{yes}) @ 0.5", "P(guard{no/yes}) @ 1", [("other", "infect", "rate")]),
        ("target:P(guard{yes}) @ 0.5", "P(x{i} guard{no/yes}) @ 1", []),
        ("target:P(guard{yes}) @ 0.5", "P(strain{a/b}) @ 1", []),
        ("target:P(x{s} guard{yes}) @ 0.5", "P(x{i/s}) @ 1", None),
        ("target:P(guard{yes} strain{#/b})", "P(guard{no/yes}) @ 1", [("other", "infect", "rate")]),
        ("target:P(strain{#/b})", "P(strain{b}) | 1 t @ 1", [("infect", "other", "enables")]),
        ("source:P(guard{yes/no})", "P(guard{yes}) @ 1", [("infect", "other", "disables")]),
        ("target:P(l[1]), Net(l[1]) @ 0.1", "Net()- @ 1", [("other", "infect", "rate")]),
        ("target:P(l[1]), Net(l[1]) @ 0.1", "Net(l[.])- @ 1", []),
        ("@ 1 / (1 + |Net()|)", "Net()+ @ 1", [("other", "infect", "rate")]),
        ("| 1 t", "Net()+ @ |t|", [("infect", "other", "rate")]),
        ("Net()+", "Net()- @ 1", [("infect", "other", "enables")]),
    ],
)
def test_influences_through_a_rider(rider, other, found):
    plain = f"{SPREAD} 'other' {other}\n"
    assert influences(f"{plain} %on: infect {rider}") == influences(plain) | set(found or ())
    assert influences(plain).isdisjoint(found or ())


def test_a_counter_that_a_factor_reads_has_an_influence():
    text = "%agent: P(c{=0 / += 5}) %event: e(who:P) 'e' who:P() @ 1 'age' P(c{+=1}) @ 1 %on: e who:P(c{=n}) @ n"
    assert influences(text) == {("age", "e", "rate")}


def test_the_influence_map_has_one_node_for_a_rule_however_it_is_split():
    protected, epidemic = (compose.influence_map(name) for name in ("protected", "epidemic"))
    own = {"vaccination.vaccinate", "vaccination.lapse", "masks.mask", "masks.unmask"}
    assert set(protected) == set(epidemic) | own
    assert {(rule, "spread.infect", "rate") for rule in own} <= set(protected.edges)


def test_the_contact_map_has_a_bond_that_only_a_rider_makes():
    graph = compose.contact_map(parse(SPREAD + "%on: infect target:P(l[./1]), Net(l[1])+"))
    assert [ends for _, _, ends in graph.edges(data="ends")] == [(("Net", "l"), ("P", "l"))]


def test_composites_have_the_factors_and_edits_of_riders():
    text = """%agent: A(x{a b c} g{no yes} seen{no yes}) %event: one(who:A)
    'one' who:A(x{a/b}) @ j 'two' A(x{b/c} seen{yes}) @ k %on: one who:A(g{yes} seen{#/yes}) @ f"""
    joined = {str(rule) for rule in compose.composites(parse(text), "one", "two") if len(rule.left) == 1}
    assert joined == {
        "'one; two' A(g{yes} seen{#/yes} x{a/c}) @ j * f * k",
        "'one; two' A(g{no} seen{yes} x{a/c}) @ j * k",
    }


def drift_in(equation, mixture):
    graph = compose.pattern(mixture)
    counts = {s: sum(1 for _ in theory.embeddings(p, graph)) for s, p in equation.patterns.items()}
    return sympy.expand(equation.drift.xreplace(counts))


def test_moments_with_open_factors_and_an_inherited_strain():
    riders = "%on: infect target:P(guard{yes}) @ leak %on: infect source:P(strain{b}), target:P(strain{#/b}) @ gain"
    model = parse(SPREAD + riders)
    people = {"i} guard{no} strain{a": 2, "i} guard{no} strain{b": 3, "s} guard{no} strain{a": 5}
    people |= {"s} guard{yes} strain{a": 7, "s} guard{yes} strain{b": 1}
    mixture = ", ".join(f"P(x{{{sites}}} l[.])" for sites, number in people.items() for _ in range(number))
    k, leak, gain = sympy.symbols("k leak gain")
    wanted = {
        "P(x{i})": k * (2 + 3 * gain) * (5 + 8 * leak),
        "P(strain{b})": k * 3 * gain * (5 + 7 * leak),
        "P(x{s} guard{yes})": -k * (2 + 3 * gain) * 8 * leak,
        "P(guard{yes})": 0,
    }
    for pattern, drift in wanted.items():
        assert drift_in(compose.moment_equation(model, pattern), mixture) == sympy.expand(drift)


def test_a_veto_leaves_a_moment_equation_where_the_rate_is_infinite():
    model = parse("%agent: A(x{a b} g{no yes}) %event: e(who:A) 'e' who:A(x{a/b}) @ inf %on: e who:A(g{yes}) @ 0")
    assert compose.moment_equation(model, "A(x{b} g{yes})").drift == 0
    with pytest.raises(ModelError, match="infinite"):
        compose.moment_equation(model, "A(x{b})")


def test_a_rider_cannot_read_a_first_value_that_is_still_open():
    text = "%agent: A(c{=low / += 9}) %event: e(new:A) 'e' new:A()+ @ 1 %on: e new:A(c{=n}) @ n"
    with pytest.raises(ModelError, match="its minimum is still open"):
        compose.moment_equation(parse(text), "A()")
    assert compose.moment_equation(parse(text).fill(low=3), "A()").drift == 3


@pytest.mark.parametrize("host", ["sir", "seir"])
class TestClosedForms:
    def test_r0_with_a_leaky_vaccine(self, host):
        model = ridden(host, "vaccination", coverage=0.6, **STEADY)
        assert compose.r0(model) == pytest.approx(3 * (1 - 0.8 * 0.6), rel=1e-9)
        assert compose.solve_r0(model, "efficacy", 1.5) == pytest.approx(0.5 / 0.6, rel=1e-7)

    def test_r0_once_vaccination_and_waning_balance(self, host):
        with pytest.warns(ModelWarning, match="but 3 in the population as it starts"):
            assert compose.r0(ridden(host, "vaccination")) == pytest.approx(3 * (1 - 0.8 * 0.02 / 0.023), rel=1e-6)

    def test_the_final_size_with_a_leaky_vaccine(self, host):
        def escaping(cases):
            exposure = 3 * cases / 1000
            return 990 * (0.4 * math.exp(-exposure) + 0.6 * math.exp(-0.2 * exposure))

        cases = brentq(lambda cases: 1000 - escaping(cases) - cases, 1, 1000)
        model = ridden(host, "vaccination", coverage=0.6, **STEADY).counting("infect")
        result = compose.run(model, 2000, 2000, engine="ode")
        assert result["R"][0, -1] == pytest.approx(cases, rel=1e-6)
        assert result["infect"][0, -1] == pytest.approx(cases - 10, rel=1e-6)

    @pytest.mark.parametrize("advantage", [0.5, -0.5])
    def test_r0_is_the_larger_of_the_two_strains(self, host, advantage):
        assert compose.r0(ridden(host, "variant", advantage=advantage)) == pytest.approx(3 * max(1, 1 + advantage))

    def test_the_odds_of_a_variant_grow_at_the_difference_of_the_growth_rates(self, host):
        def growth(beta):
            return beta - 0.1 if host == "sir" else (math.sqrt(0.1**2 + 4 * 0.2 * beta) - 0.3) / 2

        result = compose.run(ridden(host, "variant", N=1e15), 40, 1, engine="ode")
        odds = np.diff(result["variant_cases"][0]) / np.diff(result["wild_cases"][0])
        assert math.log(odds[-1] / odds[-2]) == pytest.approx(growth(0.45) - growth(0.3), rel=1e-4)

    def test_r0_with_masks_on_both_roles(self, host):
        # Masks that are changed very often act as their mean; those that never are, on the same person both ways.
        with pytest.warns(ModelWarning, match="has settled"):
            fleeting = compose.r0(ridden(host, "masks", k_mask=1e4, k_unmask=1e4))
        assert fleeting == pytest.approx(3 * (1 - 0.5 / 2) * (1 - 0.3 / 2), rel=1e-5)
        people = {"Person()": 599, "Person(mask{on})": 400, "Person(health{i})": 0, "Person(health{s})": 1}
        lasting = ridden(host, "masks", k_mask=0, k_unmask=0).with_init(people)
        assert compose.r0(lasting) == pytest.approx(3 * (0.6 + 0.4 * 0.5 * 0.7))

    def test_r0_with_isolation_that_a_rider_sets_off(self, host):
        # A case is unaware, then isolated or free. The times are integrals of the chances of each while infectious.
        def time_infectious(rate):
            return 1 / (0.1 + rate) * (1 if host == "sir" else 0.2 / (0.2 + rate))

        isolated = 0.2 / (0.3 - 0.1) * (time_infectious(0.1) - time_infectious(0.3))
        assert compose.r0(ridden(host, "self-isolation")) == pytest.approx(0.3 * (10 - 0.9 * isolated))


@pytest.mark.parametrize(
    "rider",
    [
        "| 1 cases",
        "| (-2) cases",
        "source:Person(mark{no/yes})",
        "target:Person(mark{#/yes})",
        "source:Person(caused{<=2 / += 1})",
        "Record()+",
        "target:Person(file[./1]), Record(file[1])+",
        "| 1 cases @ 1 / (1 + |cases|)",
    ],
)
@pytest.mark.parametrize("host", ["sir", "seir"])
def test_r0_counts_only_infections(host, rider):
    book = parse(f"""%port: people Person(), infect, ... %event: infect(source:Person target:Person) %token: cases
    %agent: Person(mark{{no yes}} caused{{=0 / += 3}} file) %agent: Record(file) %on: infect {rider}""")
    assert compose.r0(glue([load(host), book]).counting("infect", "recover")) == pytest.approx(3)


@pytest.mark.parametrize("pattern", ["", "target:Person(health{s})", "target:Person(out{yes})"])
def test_r0_sees_a_factor_that_varies_in_time(pattern):
    season = parse(f"""%port: people Person(health), infect, ... %event: infect(source:Person target:Person)
    %agent: Person(health{{s i r}} out{{yes no}}) %on: infect {pattern} @ 1 + 0.5 * [cos] [T]""")
    with pytest.warns(ModelWarning, match="rule 'sir.infect' varies in time"):
        assert compose.r0(glue([load("sir"), season])) == pytest.approx(4.5)


def test_r0_sees_a_lockdown_to_come():
    with pytest.warns(ModelWarning, match="can change locked later"):
        assert compose.r0(ridden("sir", "lockdown")) == pytest.approx(3)


def test_two_factors_that_vary_multiply_in_the_rate_equations():
    text = """%agent: A(g{no yes}) %event: e(who:A) 'e' who:A()- @ 1 %init: 10 A() %init: 10 A(g{yes}) %obs: n |A()|
    %on: e @ [T] %on: e who:A(g{yes}) @ [T] > 1 [?] 2 * [T] [:] 0"""
    left = compose.run(parse(text), 2, 2, engine="ode")["n"][0, -1]
    assert left == pytest.approx(10 * math.exp(-2) + 10 * math.exp(-14 / 3), rel=1e-6)
    with pytest.raises(ModelError, match="rule 'e'"):
        compose.run(parse(text.replace("@ [T] %", "@ 1.5 - [T] %")), 2, 2, engine="ode")


def test_r0_of_the_protected_epidemic_is_that_of_the_epidemic_times_the_factors():
    small = {"res": 3, "headroom": 2}
    fixed = {**small, **STEADY, "coverage": 0.5, "k_mask": 0, "k_unmask": 0}
    with warnings.catch_warnings(action="error"):
        found = compose.r0("protected", set=fixed)
    assert found == pytest.approx(compose.r0("epidemic", set=small) * (1 - 0.8 * 0.5) * 1.5)


def test_equations_keep_the_parameters_of_riders():
    found = compose.equations(ridden("sir", "vaccination", coverage=0.5))
    amounts = {str(symbol): symbol for symbol in found.derivatives}
    s, guarded, i, i2 = (amounts[f"Person(health{{{h}}}[.] vaccine{{{v}}}[.])"] for h in "si" for v in ("no", "yes"))
    beta, size, efficacy, jab, lapse = sympy.symbols("beta N efficacy k_vaccinate k_lapse")
    wanted = jab * s - lapse * guarded - beta / size * (1 - efficacy) * guarded * (i + i2)
    assert sympy.simplify(found.derivatives[guarded] - wanted) == 0


def test_r0_takes_a_variant_that_is_yet_to_emerge():
    assert compose.r0(ridden("sir", "variant", emergence=50)) == pytest.approx(4.5)
