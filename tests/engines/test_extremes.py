"""Rates with no bound, and interventions with huge amounts, are right or are refused by name."""

import math

import pytest
from support import assert_mean

import compose

HEAD = "%agent: A(s{u p q} x) %agent: B(x) %token: t %obs: a |A()| %obs: p |A(s{p})| %obs: b |B()| %obs: 'tokens' |t| "


def last(text, until, engine="auto", runs=1, every=None):
    model = compose.parse(HEAD + text)
    result = compose.run(model, until, every or until, runs=runs, seed=1, jobs=1, engine=engine, progress=False)
    return {name: result[name][:, -1] for name in ("a", "p", "b", "tokens")}


@pytest.mark.parametrize("engine", ["species", "graph"])
@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("0.5 * [T] ^ -0.5", math.sqrt(2)),
        ("0.1 * [T] ^ -0.9", 2**0.1),
        ("0.25 / [sqrt] (2 - [T])", math.sqrt(0.5)),
        ("0.25 / [sqrt] [max] ([T] - 1) (1 - [T])", 1),
        ("[T] > 0.7 [?] 0.5 / [sqrt] ([T] - 0.7) [:] 0", math.sqrt(1.3)),
        ("-[log] ([T] / 2) / 2", 1),
        ("0.5 * [exp] -[T] / [sqrt] (1 - [exp] -[T])", math.sqrt(1 - math.exp(-2))),
    ],
)
def test_a_pole_that_has_an_integral(engine, rate, integral):
    alive = math.exp(-integral)
    found = last(f"%init: 20000 A() A()- @ {rate}", 2, engine, every=1)["a"]
    assert_mean(found, 20000 * alive, math.sqrt(20000 * alive * (1 - alive)))


@pytest.mark.parametrize("engine", ["species", "graph", "reference"])
@pytest.mark.parametrize("rate", ["1 / [T]", "[T] > 0 [?] 0 [:] inf", "[T] > 0.5 [?] inf [:] 0"])
def test_a_rate_that_is_truly_infinite_still_fires(engine, rate):
    assert last(f"%init: 3 A() A()- @ {rate}", 1, engine)["a"] == 0


@pytest.mark.parametrize("engine", ["species", "graph"])
@pytest.mark.parametrize("rate", ["0.01 * (2 - [T]) ^ -0.95", "[T] > 1 [?] 0.01 * ([T] - 1) ^ -0.9 [:] 0"])
def test_a_pole_too_steep_for_the_clock_is_refused(engine, rate):
    with pytest.raises(compose.ComposeError, match="rule 'die' grows without bound"):
        last(f"%init: 100 A() 'die' A()- @ {rate}", 2, engine)


def test_the_reference_engine_declines_a_pole():
    with pytest.raises(compose.Declined, match="cannot integrate the rate of rule 'die'"):
        last("%init: 3 A() 'die' A()- @ [T] ^ -0.5", 1, "reference")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("%mod: alarm 1 do $ADD 2e9 A();", (2e9, 0, 0, 0)),
        ("%mod: [T] > 1 do $ADD 3e9 + 0.5 A(x[1]), B(x[1]);", (3e9 + 1, 0, 3e9 + 1, 0)),
        ("%init: 5e9 A() %mod: alarm 1 do $DEL 2e9 A();", (3e9, 0, 0, 0)),
        ("%init: 5e9 A() %init: 4e9 A(s{p} x[1]), B(x[1]) %mod: alarm 1 do $DEL inf A();", (0, 0, 4e9, 0)),
        ("%init: 5e9 A() %mod: alarm 1 do $APPLY 7e9 A(s{u/p}) | 2 t;", (5e9, 5e9, 0, 1e10)),
        ("%init: 5e9 A() %init: 3e9 B() %mod: do $APPLY inf A(s{u/p}), B()-;", (5e9, 3e9, 0, 0)),
        ("%init: 5000000001 A() %mod: do $APPLY inf A()-, A()-, B()+;", (1, 0, 2.5e9, 0)),
        ("%init: 1 A() %mod: do $APPLY 2e9 A(), B()+;", (1, 0, 2e9, 0)),
        ("%mod: do $ADD 2e9 A(); %mod: a > 1e9 do $ADD a / 2 B();", (2e9, 0, 1e9, 0)),
    ],
)
def test_huge_amounts_are_applied_at_once(text, expected):
    assert tuple(value[0] for value in last(text, 2).values()) == expected


def test_rules_go_on_from_a_huge_addition():
    assert_mean(last("A(s{u/p}) @ 1e-6 A(), B()+ @ 0 %mod: alarm 1 do $ADD 2e9 A();", 2)["p"], 2000, math.sqrt(2000))


def test_a_huge_deletion_is_hypergeometric():
    left = last("%init: 6e9 A() %init: 2e9 A(s{p}) %mod: do $DEL 2e9 A();", 1, runs=200)["p"]
    sd = math.sqrt(2e9 * 0.25 * 0.75 * 0.75)
    assert_mean(left, 1.5e9, sd)
    assert_mean(((left - 1.5e9) / sd) ** 2, 1, math.sqrt(2))


@pytest.mark.parametrize(
    ("text", "engine", "reason"),
    [
        ("%mod: do $ADD 2e9 A();", "graph", "adds 2e.09 agents.*engine 'species'"),
        ("%mod: do $ADD 2e9 A();", "reference", "adds 2e.09 agents"),
        ("%mod: do $ADD 1e13 A();", "auto", "adds 1e.13 agents"),
        ("%mod: do $ADD inf A();", "auto", "adds inf agents"),
        ("%init: 5e9 A(x[1]), A(x[1]) %mod: do $DEL 3e9 A();", "auto", "each time depends on the one before"),
    ],
)
def test_an_amount_out_of_reach_is_refused(text, engine, reason):
    with pytest.raises(compose.ComposeError, match=reason):
        last(text, 1, engine)


def test_a_snapshot_may_give_its_agents_identifiers():
    found = last("%init: 2 /*2 agents*/ x0:A(x[1]), x7:B(x[1]) %init: 1 (x3:A(s{p})) %init: 4 t", 1)
    assert [value[0] for value in found.values()] == [3, 1, 2, 4]
