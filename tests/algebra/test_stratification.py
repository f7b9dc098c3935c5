import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import compose
from compose import parse
from compose.base.errors import ModelError
from compose.graphs.canonical import canonical
from compose.graphs.sitegraph import Agent, SiteGraph
from compose.model.closing.closing import close
from compose.semantics.generator import Valuation, generator, initial_state

AGES = ["young", "old"]
SIR = compose.load("sir", set={"N": 10, "I0": 4, "beta": 10, "gamma": 1})


def row(model):
    closed = close(model)
    return generator(closed, initial_state(closed))


def lumped(model, *sites):
    rates = Counter()
    for (mixture, tokens), rate in row(model).items():
        erased = SiteGraph(Agent(agent.type, [s for s in agent.sites if s.name not in sites]) for agent in mixture)
        rates[canonical(erased), tokens] += rate
    return dict(rates)


def propensities(model):
    closed = close(model)
    return {rule.name: sum(generator(closed, initial_state(closed), [rule]).values()) for rule in closed.rules}


def observed(model):
    closed = close(model)
    value = Valuation(closed, initial_state(closed))
    return {observable.name: value(observable.formula) for observable in closed.observables}


def test_a_contact_matrix_and_factors_give_the_textbook_propensities():
    model = SIR.stratify(
        "Person", "age", AGES, shares=[3, 1], factors={"infect": [[2, 3], [5, "c"]], "recover": {"old": "1 / c"}}
    )
    assert model.open_names == ["c"]
    assert observed(model.fill(c=4)) == {
        **{"S": 6, "S_young": 5, "S_old": 1, "I": 4, "I_young": 3, "I_old": 1},
        **{"R": 0, "R_young": 0, "R_old": 0},
    }
    assert propensities(model.fill(c=4)) == {
        **{"infect[young,young]": 2 * 3 * 5, "infect[young,old]": 3 * 3 * 1},
        **{"infect[old,young]": 5 * 1 * 5, "infect[old,old]": 4 * 1 * 1, "recover[young]": 3, "recover[old]": 0.25},
    }


@pytest.mark.parametrize(
    "table",
    [
        np.array([[1, 2], [1, 3]]),
        pd.DataFrame([[3, 1], [2, 1]], index=AGES[::-1], columns=AGES[::-1]),
        {"young": {"old": 2}, "old": [1, 3]},
        {"*": {"old": 2}, "old": {"*": 3, "young": 1}},
    ],
)
def test_ways_to_write_a_matrix(table):
    written = SIR.stratify("Person", "age", AGES, factors={"infect": [[1, 2], [1, 3]]})
    assert SIR.stratify("Person", "age", AGES, factors={"infect": table}) == written


AWKWARD = {
    "symmetric": "A(x[./1]), A(x[./1]) @ 2 A(x[1/.]), A(x[1/.]) @ 3 %init: 3 A() %init: 2 A(x[1]), A(x[1])",
    "unary": "A(x[./1]), A(x[./1]) @ 2 {7} %init: 2 A(y[1]), A(y[1]) %init: 1 A()",
    "creation": "A()+, A()+ @ 2 A(x[./1]), A(x[1])+ @ 3 A()-, A(s{q})+ @ 5 %init: 3 A()",
    "side effects": "A(x[_])- | 1 t @ 2 A(s{#/q} x[#/.]) @ 3 %init: 2 A(x[1]), A(x[1])",
    "counters": "A(c{=n / += 1}), A(c{>=1}) @ 1 + n %init: 2 A(c{=1}) %init: 2 A()",
}


@pytest.mark.parametrize("rules", AWKWARD.values(), ids=AWKWARD)
def test_uniform_strata_lump_back_also_twice_in_a_row(rules):
    model = parse(f"%agent: A(x y s{{p q}} c{{=0 / += 3}}) %token: t {rules}")
    once = model.stratify("A", "age", AGES, shares=[1, 2])
    twice = once.stratify("A", "region", ["n", "e", "s"])
    assert len(once.rules) > len(model.rules)
    assert lumped(once, "age") == pytest.approx(row(model))
    assert lumped(twice, "age", "region") == pytest.approx(row(model))
    assert lumped(model.stratify("A", "s"), "none") == pytest.approx(row(model))


def test_factors_scale_unary_rates_too_and_can_read_counters():
    model = parse("%agent: A(x y c{=2 / += 3}) 'r' A(x[./1] c{=n}), A(x[./1]) @ 1 {7} %init: 1 A(y[1]), A(y[1])")
    assert sum(row(model.stratify("A", "age", AGES, shares="old", factors={"r": [1, [1, "5 * n"]]})).values()) == 140


def test_a_second_stratification_multiplies_the_first():
    once = SIR.fill(N=8, I0=8).stratify("Person", "age", AGES, factors={"recover": [1, 3]})
    twice = once.stratify("Person", "region", ["n", "s"], factors={"recover": [1, 5], "recover[old]": [7, 1]})
    assert {name: rate for name, rate in propensities(twice).items() if rate} == {
        **{"recover[young][n]": 2, "recover[young][s]": 10, "recover[old][n]": 42, "recover[old][s]": 30}
    }
    assert (observed(twice)["I_old_s"], observed(twice)["I_s"], len(twice.rules)) == (2, 4, 16 + 4)


def test_strata_with_the_same_names_keep_their_observables_apart():
    model = SIR.stratify("Person", "jab", ["no", "yes"]).stratify("Person", "mask", ["no", "yes"], shares="yes")
    assert [observed(model)[name] for name in ("I", "I_yes", "I_mask_yes", "I_no_mask_no")] == [4, 2, 4, 0]


def test_part_of_a_model():
    epidemic = compose.load("epidemic")
    for only in ("spread", "spread.*", "infect", "spread.infect"):
        model = epidemic.stratify("Person", "age", AGES, only=only, observe="I")
        assert model.rules[:8] == epidemic.rules[:8]
        assert [rule.label for rule in model.rules[8:]] == [f"spread.infect[{a},{b}]" for a in AGES for b in AGES]
        assert close(model).columns[-3:] == ["B10", "I_young", "I_old"]


def test_a_factor_reaches_the_host_behind_a_wildcard_bond():
    model = parse(
        "%agent: P(v) %agent: V(p) 'stay' V(p[_]) @ 1 'go' V(p[v.P])- @ 1 %init: 3 P(v[1]), V(p[1]) %init: 1 V()"
    )
    split = model.stratify("P", "age", AGES, shares=[2, 1], factors={"model": [1, 10]})
    assert propensities(split) == {"stay[young]": 2, "stay[old]": 10, "go[young]": 2, "go[old]": 10}
    assert lumped(model.stratify("P", "age", AGES, factors={"model": [1, 1]}), "age") == row(model)


def test_a_state_that_another_module_changes():
    shield = parse(
        "%port: people Person(health) %agent: Person(health{s i r} mask{off on}) 'don' Person(mask{off/on}) @ 1"
    )
    glued = compose.glue({"sir": SIR, "shield": shield})
    model = glued.stratify("Person", "mask", factors={"infect": {"*": {"on": 0}}})
    assert [rule.edit_text() for rule in model.rules if rule.module == "shield"] == ["Person(mask{off/on})"]
    assert model.inits == glued.inits
    masked = glued.stratify("Person", "mask", shares=[1, 1], factors={"infect": {"*": {"on": 0}}})
    assert sum(row(masked).values()) == 4 * 3 + 4 + 5


def test_a_module_glued_on_later_can_move_agents_between_strata():
    ageing = parse("%port: age Person(age) %agent: Person(age{young old}) 'age' Person(age{young/old}) @ 1", "ageing")
    assert propensities(compose.glue([SIR.stratify("Person", "age", AGES, shares=[4, 1]), ageing]))["age"] == 8


def test_a_module_glued_on_later_cannot_create_agents_in_one_stratum_unnoticed():
    births = parse("%port: people Person(health) %agent: Person(health{s i r}) Person()+ @ 1", "births")
    notes = close(compose.glue([SIR.stratify("Person", "age", AGES), births])).notes
    assert ["default state for site age of Person" in note.text for note in notes] == [True]


def test_an_agent_that_replaces_another_keeps_its_stratum():
    model = parse("%agent: S() %agent: I() 'infect' I()-, S()-, I()+, I()+ @ 1 'wane' I()-, S()+ @ 1")
    texts = {rule.name: rule.edit_text() for rule in model.stratify(["S", "I"], "age", AGES, only=[]).rules}
    assert len(texts) == 6
    assert texts["wane[old]"] == "I(age{old})-, S(age{old})+"
    assert texts["infect[young,old]"] == "I(age{young})-, S(age{old})-, I(age{young})+, I(age{old})+"


@pytest.mark.parametrize(
    "created, expected",
    [
        (None, {"birth[young,+young]": 9, "birth[young,+old]": 3, "birth[old,+young]": 3, "birth[old,+old]": 1}),
        ("young", {"birth[young,+young]": 12, "birth[old,+young]": 4}),
        ({"old": 7}, {"birth[young,+old]": 12, "birth[old,+old]": 4}),
        ("parent", {"birth[young]": 12, "birth[old]": 4}),
    ],
)
def test_where_new_agents_go(created, expected):
    model = parse("%agent: P() 'birth' P(), P()+ @ 4 %init: 4 P()")
    split = model.stratify("P", "age", AGES, shares=[3, 1], created=created and {"birth": created})
    assert propensities(split) == expected
    assert all(rule.name.rstrip("]").endswith(rule.right[1].site("age").state) for rule in split.rules)


@pytest.mark.parametrize("amount", ["0", "-3", "1", "2.5", "0.07 * 100", "0.07 * 10000", "1001", "1e12 + 1"])
def test_initial_totals_are_kept_exactly(amount):
    model = parse("%agent: P() %open: n %init: n P()")
    split = model.stratify("P", "age", list("abc"), shares=["p", 0.2, "0.8 - p"]).stratify("P", "x", list("defg"))
    (whole,) = close(model.fill(n=amount)).amounts
    for p in (0, 1 / 3, 0.8):
        amounts = close(split.fill(n=amount, p=p)).amounts
        assert sum(amounts) == whole
        for got, (share, _) in zip(amounts, itertools.product([p, 0.2, 0.8 - p], range(4)), strict=True):
            assert abs(got - whole * Fraction(share) / 4) < 1.25
    with pytest.raises(ModelError, match="is nan"):
        close(split.fill(n=amount, p=0.9))


def test_additions_are_read_once_and_small_ones_find_their_shares():
    counted = "%agent: P() %obs: n |P()| "
    doubling = parse(counted + "%init: 5 P() %mod: alarm 1 do $ADD |P()| P();").stratify(
        "P", "age", AGES, shares=[4, 1]
    )
    assert compose.run(doubling, 1, 1, engine="reference").values[0].tolist() == [[5, 4, 1], [10, 8, 2]]
    trickle = parse(counted + "%mod: alarm 1 do $ADD 1 P(); repeat [true]").stratify("P", "age", AGES, shares=[4, 1])
    total, _, old = compose.run(trickle, 99, 99, engine="reference").values[0, -1]
    assert total == 100 and abs(old - 20) <= 2


def test_observables_add_up_through_variables_pairs_and_histograms():
    model = parse(
        """%agent: P(x c{=0 / += 1}) %agent: Q() %init: 3 P(x[1] c{=1}), P(x[1]) %init: 1 Q()
        %var: all |P()| %obs: half all / 2 %obs: ends |P(x[1]), P(x[1])| %obs: 'C{n}' |P(c{=n})| %obs: q |Q()|"""
    )
    values = observed(model.stratify("P", "age", AGES, shares=[2, 1]))
    assert {name: value for name, value in values.items() if name.endswith("old")} == {
        **{"half_old": 1, "ends_old": 2, "C0_old": 1, "C1_old": 1}
    }
    assert all(values[name] == values[f"{name}_young"] + values[f"{name}_old"] for name in ("half", "ends", "C0", "C1"))


def test_infinite_rates_are_split_only_to_switch_them_off():
    model = parse("%agent: P(s{a b c}) 'ab' P(s{a/b}) @ inf 'ac' P(s{a/c}) @ inf %init: 2 P()")
    assert model.stratify("P", "age", AGES, factors={"ab": [1, 2]}).rules == model.rules
    split = model.stratify("P", "age", AGES, factors={"ab": [1, "f"]}).fill(f=0)
    assert propensities(split) == {"ab[young]": math.inf, "ab[old]": 0, "ac": math.inf}
    assert close(split).notes == ()
    assert [rule.name for rule in close(split.fill(f=2)).rules] == ["ab", "ac"]
    thirds = model.stratify("P", "age", ["a", "b", "c"], factors={"ab": [1, 1, 0]})
    assert "rule 'ab' has an infinite rate and is split by age, so in a tie" in close(thirds).notes[0].text


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"agents": "Persn"}, "has no agent 'Persn'; did you mean 'Person'"),
        ({"strata": None}, "agent Person has no site 'age'; to add it, list its strata"),
        ({"site": "health"}, "site health of Person has the states s, i, r, not young, old"),
        ({"strata": ["0-4"]}, "'0-4' cannot name a site or a stratum"),
        ({"strata": ["a", "a"]}, "stratum a is listed twice"),
        ({"strata": []}, "at least one stratum"),
        ({"strata": [1, 2]}, "expected a name or a list of names"),
        ({"shares": [1]}, "expected 2 entries, one for each of young, old, but got 1"),
        ({"shares": [0, 0]}, "the shares are all zero"),
        ({"shares": 0.5}, "one number for each of young, old"),
        ({"shares": {"olde": 1}}, "'olde' is not one of the strata .young, old.; did you mean 'old'"),
        ({"factors": {"recover": [1, -1]}}, "finite and not negative, but one is -1"),
        ({"factors": {"infekt": 2}}, "has no rule or module 'infekt'; did you mean 'infect'"),
        (
            {"factors": {"infect": [1, 2]}},
            r"have 1 level, .* Person\(health\{i\}\), then Person\(health\{s\}\)\nWrite a matrix",
        ),
        ({"factors": {"recover": 2}, "only": "infect"}, "rule 'recover' has factors, but `only` leaves it out"),
        ({"factors": [[1, 2], [3, 4]]}, "whose keys are the names of rules or modules"),
        ({"created": {"infect": "old"}}, "'infect' creates no Person"),
        ({"observe": "J"}, "has no observable 'J'"),
        ({"strata": [f"s{n}" for n in range(400)]}, "more than the limit of 100,000 rules"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ModelError, match=message):
        SIR.stratify(**{"agents": "Person", "site": "age", "strata": AGES, **arguments})


@pytest.mark.parametrize(
    "text, message",
    [
        ("%agent: Q() Q()-, P()+ @ inf", "infinite rate, which shares cannot divide"),
        ("%mod: alarm 1 do $APPLY 1 P()-, P()+;", "would lose its age"),
        ("%obs: n |P()| %var: n_old 1 %var: n_age_old 1", "would be n_age_old, which exists"),
    ],
)
def test_what_cannot_be_carried_is_refused(text, message):
    with pytest.raises(ModelError, match=message):
        parse(f"%agent: P() {text}").stratify("P", "age", AGES)


def test_a_misspelt_parameter_in_a_factor_is_caught_on_closing():
    with pytest.raises(ModelError, match="variable 'gama' is not declared; did you mean 'gamma'"):
        close(SIR.stratify("Person", "age", AGES, factors={"recover": [1, "gama"]}))
