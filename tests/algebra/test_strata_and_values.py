"""Stratification with values that are set late, repeated splits, and observables that are not plain counts."""

import itertools
import math
import warnings
from collections import Counter

import numpy as np
import pytest
from support import assert_mean

import compose
from compose.base.errors import ModelError
from compose.model.closing.closing import close, with_values

SIR = """%agent: P(x{s i r})  %agent: V()  %var: beta 0.3  %var: N 1000  %var: all |P()|
'infect' P(x{i}), P(x{s/i}) @ beta / N   'recover' P(x{i/r}) @ 0.1
%init: 600 P(x{s})  %init: 100 P(x{i})  %init: 7 V()  %obs: S |P(x{s})|  %obs: I |P(x{i})|
"""
RACE = "%agent: P(x{a b c})  %var: k 1  'b' P(x{a/b}) @ k  'c' P(x{a/c}) @ inf  %init: 2000 P()  %obs: B |P(x{b})|"
AGES = ["y", "o"]


def start(model, **values):
    return compose.run(model, 0, 1, seed=1, engine="reference", set=values).mean().iloc[0].to_dict()


def aged(more, **arguments):
    return compose.parse(SIR + more).stratify("P", "age", AGES, shares=[0.7, 0.3], **arguments)


def census(closed, *sites):
    counts = Counter()
    for init, amount in zip(closed.inits, closed.amounts, strict=True):
        counts[tuple(init.graph[0].site(site).state for site in sites)] += amount
    return counts


@pytest.mark.parametrize(
    "formula, young",
    [
        ("I / N", 0.07),
        ("beta * (S + 2 * I)", 0.3 * 560),
        ("S - I", 350),
        ("I / |V()|", 10),
        ("[T] < 1 [?] I [:] 0", 70),
        ("I / all", 1 / 7),
        ("100 * (1 - S / (S + I))", 100 / 7),
        ("I / ([max] 1 all)", 1 / 7),
        ("all > 0 [?] I / all [:] 0", 1 / 7),
        ("[log] (1 + I)", math.log(71)),
    ],
)
def test_sums_and_their_ratios_have_a_column_for_each_stratum(formula, young):
    assert start(aged(f"%obs: X {formula}"))["X_y"] == pytest.approx(young)


@pytest.mark.parametrize(
    "formula",
    ["N - S - I", "beta * S * I / N", "beta * S * I / all", "|V()| / all", "I + |V()|", "[min] I 80", "I ^ 2", "I + 1"],
)
def test_other_formulas_have_none(formula):
    model = aged(f"%var: hidden {formula}  %obs: X hidden").stratify("P", "region", ["n", "s"])
    assert [name for name in start(model) if name.startswith("X")] == ["X"]
    assert start(model)["I_y_n"] == 35
    with pytest.raises(ModelError, match="there can be no column X_y"):
        start(aged(f"%obs: X {formula}", observe="X"))
    with pytest.raises(ModelError, match="X_o cannot be read"):
        start(aged(f"%obs: X {formula}", factors={"recover": {"o": "X_o"}}))


@pytest.mark.parametrize("values", [{"all": 1000}, {"N": "|P()|"}, {"all": "N"}, {"all": "|P(x{s})|"}])
def test_columns_do_not_depend_on_when_a_value_is_set(values):
    more = "%obs: share I / all  %obs: R N - S - I"
    early = compose.parse(SIR + more, set=values).stratify("P", "age", AGES, shares=[0.7, 0.3])
    assert start(aged(more), **values) == start(early)
    late = compose.prepare(aged(more), "reference").run(0, 1, seed=1, set=values)
    assert late.mean().iloc[0].to_dict() == start(early)


def test_a_stratum_can_have_its_own_denominator():
    values = start(aged("%obs: share I / all"), all_y=700)
    assert [values["share_y"], values["share_o"]] == [0.1, 1 / 7]


def test_the_moments_of_a_stratum_are_found_by_its_column():
    assert "age{y}" in str(compose.moment_equation(aged(""), "I_y"))


def test_a_rate_that_becomes_infinite_late_ties_as_one_rule():
    split = compose.parse(RACE).stratify("P", "g", ["p", "q", "r"], factors={"b": [1, 2, 3]})
    twice = split.stratify("P", "h", ["u", "v"])
    for model in (split, twice):
        assert [rule.name for rule in close(model.fill(k=math.inf)).rules] == ["b", "c"]
    result = compose.prepare(split, "species").run(1, 1, seed=1, set={"k": math.inf})
    assert_mean(result["B"][:, -1], 1000, math.sqrt(500))


def test_a_rate_that_becomes_finite_late_keeps_its_factors():
    model = compose.parse(RACE, set={"k": math.inf}).stratify("P", "g", ["p", "q"], factors={"b": [1, 2]})
    closed = with_values(close(model), {"k": 3})
    assert [closed.value(rule.formula) for rule in closed.rules] == [3, 6, math.inf]


def test_a_rate_that_is_only_sometimes_infinite_keeps_its_factors():
    model = compose.parse(RACE.replace("@ k", "@ [T] > 5 [?] inf [:] 1").replace("'c' P(x{a/c}) @ inf", ""))
    result = compose.run(model.stratify("P", "g", ["p", "q"], factors={"b": [1, 3]}), 1, 1, seed=1)
    chance = 1 - math.exp(-3)
    assert_mean(result["B_q"][:, -1], 1000 * chance, math.sqrt(1000 * chance * (1 - chance)))


def test_a_late_zero_switches_off_a_late_infinity():
    model = compose.parse(RACE).stratify("P", "g", ["p", "q"], factors={"b": [1, "1 - f"]}).fill(f=0)
    closed = with_values(with_values(close(model), {"k": math.inf}), {"f": 1})
    assert [closed.value(rule.formula) for rule in closed.rules] == [math.inf, 0, math.inf]


def test_shares_cannot_divide_a_late_infinity():
    model = compose.parse("%agent: P()  %agent: E()  %var: k 1  'hatch' E()-, P()+ @ k").stratify("P", "g", AGES)
    with pytest.raises(ModelError, match="creates agents at an infinite rate"):
        with_values(close(model), {"k": math.inf})


@pytest.mark.parametrize("cases", [8, 16, 24, 50])
@pytest.mark.parametrize("shares", [[1, 1], [1, 3], [1, 1, 1], [2, 1, 1]])
def test_repeated_splits_are_even(cases, shares):
    regions = dict(zip("nse", shares, strict=False))
    model = compose.parse("%agent: P()  %var: n 1  %init: n P()").stratify("P", "age", [f"a{i}" for i in range(16)])
    model = model.stratify("P", "region", list(regions), shares=regions).stratify("P", "sex", ["f", "m"])
    closed = with_values(close(model), {"n": cases})
    assert closed.amounts == close(model.fill(n=cases)).amounts
    assert sum(closed.amounts) == cases
    for region, sex in itertools.product(regions, "fm"):
        expected = cases * regions[region] / sum(shares)
        assert abs(census(closed, "region")[region,] - expected) < 1
        assert abs(census(closed, "sex")[sex,] - cases / 2) < 1
        assert abs(census(closed, "region", "sex")[region, sex] - expected / 2) < 1.5


def test_many_small_lines_are_divided_evenly_too():
    model = compose.parse("%agent: P(x{s i})" + "%init: 1 P(x{s})  %init: 1 P(x{i})" * 6).stratify("P", "age", AGES)
    assert set(census(close(model), "x", "age").values()) == {3}


def test_a_negative_amount_is_reported_after_stratifying_too():
    with pytest.warns(compose.ModelWarning, match=r"negative \(-5\)"):
        start(aged("%init: 995 - N P()"))


def added(model, until, engine="species"):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", compose.ModelWarning)
        return compose.run(model, until, until, seed=1, engine=engine).mean().iloc[-1]


def test_one_addition_is_even_over_a_second_split():
    model = compose.parse("%agent: P()  %obs: n |P()|  %mod: alarm 1 do $ADD 16 P();")
    model = model.stratify("P", "age", [f"a{i}" for i in range(16)], observe=[]).stratify("P", "region", ["n", "s"])
    assert added(model, 2)[["n_n", "n_s"]].tolist() == [8, 8]


def test_many_single_additions_reach_every_cell_in_its_share():
    model = compose.parse("%agent: P()  %obs: n |P()|  %mod: alarm 1 [T] > 0 do $ADD 1 P(); repeat [true]")
    model = model.stratify("P", "age", AGES).stratify("P", "region", ["n", "s"], shares=[1, 3])
    cells = added(model, 800.5)[["n_y_n", "n_y_s", "n_o_n", "n_o_s"]]
    assert np.abs(cells - [100, 300, 100, 300]).max() <= 5


def test_the_equations_add_exact_shares_of_a_real_amount():
    text = "%agent: P(x{s i})  %init: 1000 P()  %obs: I |P(x{i})|"
    model = compose.parse(text + "%mod: alarm 1 [T] > 0 do $ADD 0.0001 * |P(x{s})| P(x{i}); repeat [true]")
    model = model.stratify("P", "age", AGES, shares=[4, 1]).stratify("P", "region", ["n", "s"])
    assert added(model, 100.5, "ode")[["I", "I_y", "I_o_n"]].tolist() == pytest.approx([10, 8, 1])


def test_the_equations_say_that_they_round_a_stratified_fraction():
    with pytest.warns(compose.ModelWarning, match="round this amount"):
        compose.run(aged("%init: 0.01 P(x{r})"), 1, 1, engine="ode")


@pytest.mark.parametrize("goal", ["p", "q"])
def test_a_late_infinite_rule_still_moves_agents_between_strata(goal):
    model = compose.parse(f"""%agent: P(g{{p q}} x{{a b}})  %var: k 1  %init: 3 P(g{{p}})  %init: 4 P(g{{q}})
    'move' P(g{{#/{goal}}} x{{a/b}}) @ k  %obs: there |P(g{{{goal}}} x{{b}})|""")
    split = model.stratify("P", "g", factors={"move": [1, 2]}).fill(k=math.inf)
    assert compose.run(split, 1, 1, seed=1)["there"][0, -1] == 7


def test_the_additions_of_one_intervention_take_turns_among_equal_strata():
    model = compose.parse("%agent: P()  %obs: n |P()|  %mod: alarm 1 do " + "$ADD 1 P(); " * 4)
    assert added(model.stratify("P", "age", AGES), 2)[["n_y", "n_o"]].tolist() == [2, 2]
