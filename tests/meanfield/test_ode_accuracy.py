"""The rate equations keep relative accuracy at any size, find every window, and say so where they cannot."""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor
from math import exp, pi

import numpy as np
import pytest
from scipy import integrate

import compose
from compose.base.errors import ModelError, ModelWarning

pytestmark = pytest.mark.filterwarnings("error::compose.ModelWarning")

BYSTANDER = " %agent: Z(c{=0 / += 250}) %init: 1 Z() Z(c{<=249 / += 1}) @ 0.001"
at_both_sizes = pytest.mark.parametrize("more", ["", BYSTANDER], ids=["small", "large"])

COLONY = "%agent: B() %var: kill 2 %init: 1000 B() %obs: y |B()| B(), B()+ @ 1 B()- @ kill "
STOCK = "%agent: A(x{u p}) %init: 1000 A() %obs: y |A()| "
DOSES = "%agent: D() %obs: y |D()| "
CLOCKED = DOSES + "%token: c | 1 c @ 1 "


def last(text, until):
    model = compose.parse(text) if isinstance(text, str) else text
    return compose.run(model, until, until, engine="ode", progress=False)["y"][0, -1]


def near(value, tolerance=1e-4):
    return pytest.approx(value, rel=tolerance, abs=0)


AMOUNTS = {
    "regrowth": (COLONY + "%mod: alarm 40 do $UPDATE kill 0;", 80, 1000),
    "a threshold in a trough": (COLONY + "%mod: y < 1e-10 do $UPDATE kill 0;", 26 * math.log(10), 1000),
    "decay": (STOCK + "A()- @ 1", 60, 1000 * exp(-60)),
    "one beside a mole": ("%agent: A() %agent: B() %init: 6e23 A() %init: 1 B() B()- @ 2 %obs: y |B()|", 5, exp(-10)),
    "nanomolar": ("%token: c | 1e-9 c @ 1 | (-1 * |c|) c @ 5 %obs: y |c|", 10, 2e-10),
    "far less": ("%token: c | 1e-40 c @ 1 | (-1 * |c|) c @ 5 %obs: y |c|", 1, 2e-41 * (1 - exp(-5))),
    "a tiny dose": (
        STOCK + "%var: d 1e-10 %mod: alarm 1 do $UPDATE d 2e-10; 'r' A()- @ d > 0 [?] 1 [:] 0",
        2,
        1e3 / exp(2),
    ),
    "a tiny threshold": (STOCK + "%token: c %init: 1e-12 c | (-1 * |c|) c @ 1 A()- @ |c| > 1e-13 [?] 1 [:] 0", 5, 100),
    "a rare double mutant": (
        "%agent: A(x{a b c}) %init: 1 A() A(x{a}), A(x{b})+ @ 1e-25 A(x{b}), A(x{c})+ @ 1e-25 "
        "A(x{c}), A(x{c})+ @ 1 %obs: y |A(x{c})|",
        40,
        1e-50 * (exp(40) - 41),
    ),
    "a rare class that shares its rules": (
        "%agent: A(c{=0 / += 1}) %init: 1e15 A() %init: 1 A(c{=1}) %obs: y |A()| %var: k 1 "
        "A(c{=n})- @ k * 9 * n A(c{=n}), A(c{=1})+ @ (1 - k) * n %mod: alarm 1 do $UPDATE k 0;",
        46,
        1e15 + exp(36),
    ),
    "a few are left": ("%agent: A() %init: 1e10 A() %obs: y |A()| %mod: alarm 1 do $DEL 1e10 - 5 A();", 2, 5),
}


@at_both_sizes
@pytest.mark.parametrize("name", AMOUNTS)
def test_amounts_of_any_size(name, more):
    text, until, wanted = AMOUNTS[name]
    assert last(text + more, until) == near(wanted)


@at_both_sizes
def test_a_second_wave(more):
    def field(_, state, beta):
        return [-beta * state[0] * exp(state[1]) / 1e6, beta * state[0] / 1e6 - 0.4]

    state = [1e6, math.log(10)]
    for length, beta in ((20, 0.6), (100, 0.05), (215, 0.6)):
        state = integrate.solve_ivp(field, (0, length), state, "DOP853", args=(beta,), rtol=1e-11, atol=1e-11).y[:, -1]
    text = """%agent: P(h{s i r}) %var: beta 0.6 %init: 1e6 P() %init: 10 P(h{i}) %obs: y |P(h{i})|
        P(h{s/i}), P(h{i}) @ beta / 1e6 P(h{i/r}) @ 0.4
        %mod: alarm 20 do $UPDATE beta 0.05; %mod: alarm 120 do $UPDATE beta 0.6;"""
    assert exp(state[1]) == near(44269)
    assert last(text + more, 335) == near(exp(state[1]))


WINDOWS = {
    "daily": (DOSES + "D()+ @ [T] [mod] 24 > 8 && [T] [mod] 24 < 8.5 [?] 10 [:] 0", 2400, 500),
    "through a variable": (DOSES + "%var: h [T] - 24 * [int] ([T] / 24) D()+ @ h < 0.001 [?] 1 [:] 0", 240, 0.01),
    "crests": (DOSES + "D()+ @ [sin] [T] > 0.99999 [?] 1 [:] 0", 20 * pi, 20 * math.acos(0.99999)),
    "a bell": (DOSES + "D()+ @ [exp] (0 - 1e4 * ([T] - 700) ^ 2)", 1000, 0.01 * math.sqrt(pi)),
    "moved": (
        DOSES + "%var: s 1e9 %mod: alarm 5 do $UPDATE s 500; 'r' D()+ @ [T] > s && [T] < s + 0.01 [?] 1 [:] 0",
        999,
        0.01,
    ),
    "of a token's amount": ("%token: c %obs: y |c| | ([T] [mod] 24 < 0.01 [?] 10 [:] 0) c @ 1", 240, 1),
    "two thresholds on the state": (CLOCKED + "D()+ @ |c| > 500 && |c| < 500.01 [?] 1 [:] 0", 1000, 0.01),
    "one threshold on the state": (CLOCKED + "D()+ @ (|c| - 500) ^ 2 < 1e-4 [?] 1 [:] 0", 1000, 0.02),
    "a bell in the state": (CLOCKED + "D()+ @ [exp] (0 - 1e4 * (|c| - 700) ^ 2)", 1000, 0.01 * math.sqrt(pi)),
    "periods of the state": (CLOCKED + "D()+ @ ([T] + |c|) [mod] 48 < 1 [?] 10 [:] 0", 70, 15),
    "a condition on the state": (CLOCKED + "%mod: (|c| - 500.3) ^ 2 < 1e-4 do $ADD 1 D();", 1000, 1),
    "a steep ramp": (DOSES + "D()+ @ 1 / (1 + [exp] (1000 * (400 - [T])))", 401, 1),
    "a hazard with a pole": (STOCK + "A()- @ 0.5 * [T] ^ (-0.5)", 1, 1000 / math.e),
}


@pytest.mark.parametrize(
    ("name", "more"),
    [
        *((name, "") for name in WINDOWS),
        *(pytest.param(name, BYSTANDER, id=f"{name}-large") for name in ("crests", "two thresholds on the state")),
    ],
)
def test_every_window_is_found(name, more):
    text, until, wanted = WINDOWS[name]
    assert last(text + more, until) == near(wanted)


@pytest.mark.parametrize(
    ("text", "until", "message"),
    [
        ("%token: c %init: 1e-235 c %obs: y |c| | (([T] < 30 [?] -1 [:] 1) * |c|) c @ 1", 60, "fell below 1e-240"),
        (STOCK + "A()- @ [T] > 1 [?] (0.1 * ([T] - 1) ^ (-0.9)) [:] 0", 2, "without bound near time 1"),
    ],
)
def test_it_says_where_it_cannot_hold_its_tolerance(text, until, message):
    with pytest.warns(ModelWarning, match=message):
        last(text, until)


@at_both_sizes
def test_an_amount_that_dies_out_for_good_is_no_cause_for_a_warning(more):
    assert 0 <= last(STOCK + "A()- @ 1" + more, 1e4) < 1e-240


@pytest.mark.parametrize(
    ("text", "wanted"),
    [("%init: 0.01 D()", 1), ("%var: n 7 %init: n / 2 D()", 4), ("%mod: alarm 1 do $ADD [T] / 4 D();", 1)],
)
def test_it_says_that_it_rounds_copies(text, wanted):
    with pytest.warns(ModelWarning, match=r"^<model>:1:\d+: the rate equations round this amount up"):
        assert last(DOSES + text, 1) == wanted


@pytest.mark.parametrize(
    ("text", "wanted"),
    [("%init: 0.07 * 100 D()", 7), ("%token: c %init: 0.5 c %mod: alarm 1 do $ADD |c| D();", 0.5)],
)
def test_it_is_quiet_where_nothing_is_rounded(text, wanted):
    assert last(DOSES + text, 1) == wanted


@pytest.mark.parametrize(
    "values",
    [
        {"k": 0},
        {"k": "1 + [cos] [T]"},
        {"k": "y / 100"},
        {"k": "inf"},
        {"u": 3},
        {"u": "[T]"},
        {"m": "y"},
        {"m": 0},
        {"edge": 0.5},
        {"edge": "y / 1000"},
        {"n": 0},
        {"when": "2 - [T]"},
        {"when": "y / 1000"},
    ],
    ids=str,
)
def test_values_set_late_give_the_run_of_a_fresh_simulator(values):
    model = compose.parse(
        STOCK
        + """%token: c %var: k 0.5 %var: u 1 %var: m 2 %var: edge 1.5 %var: n 5 %var: when 1.2 %obs: tokens |c|
        A(x{u/p}) | m c @ k A(x{p})- @ [T] > edge [?] u [:] 0.1 %init: n A(x{p}) %mod: [T] > when do $UPDATE u u / 2;"""
    )
    late = compose.prepare(model, "ode").run(2, 0.5, set=values, progress=False)
    fresh = compose.run(model, 2, 0.5, set=values, engine="ode", progress=False)
    np.testing.assert_array_equal(late.traces[0].values, fresh.traces[0].values)


def test_threads_get_the_results_of_lone_runs_and_leave_the_warning_filters_alone(monkeypatch):
    simulator = compose.prepare(compose.parse(STOCK + "%var: k 1 A(), A(), A()+ @ k A()- @ 1"), "ode")

    def solve(k):
        try:
            return simulator.run(2, 2, set={"k": k}, progress=False)["y"][0, -1]
        except ModelError as error:
            return error.message

    rates = [1e-4, 2e-4, 1, 3e-4]
    alone = [solve(k) for k in rates]
    assert "grows without bound" in alone[2]
    with monkeypatch.context() as patched, ThreadPoolExecutor(4) as pool:
        for name in ("catch_warnings", "simplefilter", "filterwarnings"):
            patched.setattr(warnings, name, None)
        assert list(pool.map(solve, rates)) == alone
