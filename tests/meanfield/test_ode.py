"""The `ode` engine against closed forms, equations written out by hand, and the paper's reference tables."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats
from support import SHARED, needs_shared

import compose
from compose.base.errors import Declined, ModelError
from compose.meanfield import solvers
from compose.meanfield.interventions import Course
from compose.running.ensemble import engine_for

DECAY = "%agent: A()\n%init: 1000 A()\nA()- @ 1\n%obs: n |A()|\n"
STILL = "%agent: A(x{u p})\n%agent: B()\n%token: t\n%init: 100 A()\n%obs: n |A()|\n%obs: b |B()|\n%obs: p |A(x{p})|\n"
T = np.linspace(0, 4, 9)


def trace(model, times=T, **values):
    model = compose.parse(model) if "%" in model else model
    engine = engine_for(compose.prepare(model, "ode", set=values))
    return engine.run(np.array(times, float), 0, lambda: None), engine.model.columns


def solve(model, times=T, **values):
    done, columns = trace(model, times, **values)
    return pd.DataFrame(done.values, columns=columns)


def close(got, wanted, tolerance=1e-6):
    np.testing.assert_allclose(got, wanted, rtol=tolerance, atol=tolerance)


def by_hand(field, start, times=T):
    return integrate.solve_ivp(field, times[[0, -1]], start, "Radau", times, rtol=1e-10, atol=1e-10).y


def test_sir_is_the_textbook_system():
    times = np.array([0, 0.3, 11, 47.5, 100])
    s, i = by_hand(lambda t, y: [-3e-4 * y[0] * y[1], 3e-4 * y[0] * y[1] - 0.1 * y[1]], [990, 10], times)
    close(solve("sir", times)[["S", "I"]].T, [s, i])


def test_a_symmetric_rule_is_not_divided_by_its_symmetry():
    model = "%agent: A(x)\n%init: 100 A()\nA(x[./1]), A(x[./1]) @ 0.01\n%obs: free |A(x[.])|\n%obs: two |A(), A()|"
    close(solve(model).T, [100 / (1 + 2 * T), np.full(9, 1e4)])


def test_a_unary_rate_closes_rings():
    model = """%agent: A(x y) %agent: B(x y) %init: 100 A(x[1]), B(x[1])
        A(y[./1]), B(y[./1]) @ 0 {2} %obs: open |A(y[.])|"""
    close(solve(model).open, 100 * np.exp(-2 * T))


def test_a_rate_that_is_no_product_of_counters():
    model = """%agent: A(c{=0 / += 2}) %agent: B(c{=0 / += 2}) %init: 3 A(c{=1}) %init: 10 B(c{=2}) %init: 10 B()
        A(c{=x}), B(c{=y})- @ (x + y) / 10 %obs: n |B()|"""
    close(solve(model).n, 10 * np.exp(-0.9 * T) + 10 * np.exp(-0.3 * T))


@pytest.mark.parametrize(
    ("rule", "wanted"),
    [
        ("A()- @ [T]", 100 * np.exp(-(T**2) / 2)),
        ("A()- @ |A()| / 100", 100 / (1 + T)),
        ("A()- @ 1 / [sqrt] |A()|", (10 - T / 2) ** 2),
        ("A()- @ [T] > 1.2 && [T] < 1.2001 [?] 1e4 [:] 0", np.where(T > 1.2, 100 / math.e, 100)),
        ("A()- @ |t|\n%init: 1 t\n| (-1) t @ |t|", 100 * np.exp(np.exp(-T) - 1)),
        ("A(), A()+ @ 50 * (1 - |A()| / 1e6)", 1e6 / (1 + 9999 * np.exp(-50 * T))),
        ("A()+ @ 50 - [E]", 150 - 50 * np.exp(-T)),
        ("A()+ @ 30\nA()- @ |A()| > 130 [?] 5 [:] 0", np.minimum(100 + 30 * T, 130)),
        ("B(), A()- @ 1 / |B()|", 100),
    ],
)
def test_rates_that_vary(rule, wanted):
    close(solve(STILL + rule).n, wanted, 2e-6)


def test_tokens_take_fixed_and_varying_amounts():
    got = solve(DECAY.replace("A()- @", "A()- | (-2) t, |A()| u @") + "%token: t %token: u %obs: ts |t| %obs: us |u|")
    close(got[["ts", "us"]].T, [-2 * (1000 - got.n), (1e6 - got.n**2) / 2])


def test_a_stiff_small_system():
    model = """%agent: X(s{a b c}) %init: 1 X() X(s{a/b}) @ 0.04 X(s{b}), X(s{b/c}) @ 3e7 X(s{c}), X(s{b/a}) @ 1e4
        %obs: a |X(s{a})| %obs: b 1e5 * |X(s{b})|"""
    close(solve(model, [0, 40, 4e10]).iloc[1], [0.7158270687, 0.9185534765])  # Robertson's problem


LADDER = "%agent: A(c{=0 / += 400} s{u p})\n%init: 1000 A()\n%obs: at20 |A(c{=20})|\n%obs: p |A(s{p})|\n"


@pytest.mark.parametrize("times", [T, [0, 0.001, 0.7, 3.3, 4], np.linspace(0, 4, 2501)])
def test_a_large_stiff_linear_system_is_the_master_equation(times):
    got = solve(LADDER + "A(c{+=1}) @ 8\nA(s{u}) <-> A(s{p}) @ 1e6, 3e6", times)
    np.testing.assert_allclose(got.at20, 1000 * stats.poisson.pmf(20, 8 * np.array(times)), atol=5e-3)
    close(got.p[1:], 250)


def test_a_large_system_whose_stiffness_is_of_low_rank(monkeypatch):
    steps = []
    step = solvers._step
    monkeypatch.setattr(solvers, "_step", lambda solver: (steps.append(1), step(solver)))
    got = solve(LADDER + "A(c{+=1}) @ 8\nA(s{u/p}) @ 1e6\nA(s{p}), A(s{p/u}) @ 2e3")
    np.testing.assert_allclose(got.at20, 1000 * stats.poisson.pmf(20, 8 * T), atol=5e-3)
    close(got.p[1:], 500)
    assert len(steps) < 2000  # an explicit method would take about a million


def test_the_jacobian_is_the_derivative_of_the_field():
    model = """%agent: A(x s{u p} c{=0 / += 2}) %token: t %init: 5 A() %init: 2 t
        A(x[./1] s{u}), A(x[./1] s{p}) @ 0.3  A(s{u/p} c{=n}), A(s{u}), A(c{<=1 / += 1}) | |t| t @ n + 1
        A(s{p/u}) @ [exp] (-|t|) * |A(x[_])| / [max] 1 (|A()| [mod] 1000)  A(x[_/.]) @ 2  A(s{p})+ @ 1"""
    engine = engine_for(compose.prepare(compose.parse(model), "ode"))
    flow, context = engine.equations.flow, Course(engine.equations.system, engine.model, 0, 1).context
    state = np.random.default_rng(1).random(flow.size)
    nudges = 1e-5 * np.eye(flow.size)
    slopes = [(flow.derivative(0, state + h, context) - flow.derivative(0, state - h, context)) / 2e-5 for h in nudges]
    close(flow.jacobian(0, state, context).whole().toarray(), np.transpose(slopes), 1e-5)


FORK = "%agent: A(s{o a b c}) %agent: B() %token: t %obs: a |A(s{a})| %obs: b |A(s{b})| %obs: ts |t|\n"


@pytest.mark.parametrize(
    ("rules", "wanted"),
    [
        ("%init: 90 A() A(s{o/c}) | 2 t @ inf A(s{c/a}) @ inf", [90, 0, 180]),
        ("%init: 90 A() A(s{o/a}) @ inf A(s{o/b}) @ inf A(s{o/b}) @ inf", [30, 60, 0]),
        ("%init: 90 A() A(s{o/c}) | 1 t @ inf A(s{c/o}) @ inf A(s{c/a}) @ inf", [90, 0, 180]),
        ("%init: 90 A() %init: 30 B() A(s{o/a}), B()- @ inf", [30, 0, 0]),
        ("%init: 90 A() %init: 90 B() A(s{o/c}), B()- @ inf A(s{c/b}) @ inf", [0, 90, 0]),
        ("%init: 90 A() %init: 9 B() A(s{o/a}), B() @ inf A(s{o/b}) @ inf", [45, 45, 0]),
        ("%init: 90 A() %init: 9 B() A(s{o/a}), B()- @ inf A(s{o/b}) @ inf", [9, 81, 0]),
        ("%init: 90 A() A(s{o/a}), A(s{o/b}) @ inf", [45, 45, 0]),
    ],
)
def test_infinite_rates_act_before_the_first_row(rules, wanted):
    close(solve(FORK + rules).iloc[0], wanted)


UNEVEN_TIE = "%agent: A(s{o a b} k{u v}) A(s{o/a}) @ inf A(s{o/b} k{u}) @ inf %obs: b |A(s{b})|\n"


def test_an_uneven_tie_is_resolved_when_complexes_arise_one_at_a_time():
    close(solve(UNEVEN_TIE + "A(k{u})+ @ 10 A(k{v})+ @ 10").b, 5 * T)


def test_an_infinite_rate_between_complexes_that_keep_arising():
    got = solve(STILL + "B()+ @ 50\nA()-, B()- @ inf")
    np.testing.assert_allclose(got[["n", "b"]].T, [np.maximum(100 - 50 * T, 0), np.maximum(50 * T - 100, 0)], atol=5e-3)


@pytest.mark.parametrize(
    ("text", "column", "wanted"),
    [
        ("%mod: alarm 1 do $ADD 3 B(); repeat [true]", "b", 3 * (np.floor(T) + 1)),
        ("%mod: alarm 1.5 do $DEL 30 A();", "n", np.where(T < 1.5, 100, 70)),
        ("%mod: [T] > 2 do $DEL inf A();", "n", np.where(T < 2, 100, 0)),
        ("%mod: [T] - 1 > 1 do $APPLY |A()| / 8 A(x{u/p});", "p", np.where(T < 2, 0, 12.5)),
        ("%mod: [T] [mod] 1 > 0.7 && [T] [mod] 1 < 0.7001 && [T] > 2 do $ADD 1 B();", "b", T > 2.7),
        ("%var: x 0.5 %mod: [T] > x do $ADD 1 B(); $UPDATE x x + 1; repeat [true]", "b", np.floor(T + 0.5)),
        ("%mod: [T] > 2 do $ADD 3 B(); %mod: alarm 2 do $ADD b B();", "b", np.where(T < 2, 0, 6)),
        ("%mod: [T] > 4 do $ADD 1 B();", "b", T == 4),
        ("%mod: do $APPLY 100 A(x{#/p});", "p", 100 * (1 - 1 / math.e)),
        ("%mod: [T] > 1 do $ADD 5 B(); B()-, A(x{u/p}) @ inf", "p", np.where(T < 1, 0, 5)),
        ("%var: k 0 A()- @ k %mod: [T] > 1 do $UPDATE k 2;", "n", 100 * np.exp(-2 * np.maximum(T - 1, 0))),
        ("B()+ @ |t| %mod: alarm 2 do (t <- |t| + 1) repeat [true]", "b", T + np.maximum(T - 2, 0)),
        ("B()+ @ 10 %mod: |B()| > 12 do $STOP;", "b", np.minimum(10 * T, 12)),
        ("B()+ @ 10 %mod: |B()| > 12.1 do $DEL inf B(); repeat [true]", "b", 10 * T % 12.1),
        ("%mod: |B()| > 0 do $DEL 1 A(); %mod: [T] > 1 do $ADD 1 B();", "n", np.where(T < 1, 100, 99)),
        ("%var: k 0 A()- @ k %mod: do $UPDATE k |A()| / 100; repeat [true]", "n", 100 / (1 + T)),
        ("%var: k 0 %obs: seen k %mod: do $UPDATE k [T]; repeat [T] < 2.2", "seen", np.minimum(T, 2.2)),
    ],
)
def test_interventions(text, column, wanted):
    close(solve(STILL + text)[column], wanted)


@pytest.mark.parametrize("keep", ["do $UPDATE peak [max] peak p;", "p > peak do $UPDATE peak p;"])
def test_a_running_maximum(keep):
    got = solve(STILL + f"A(x{{u/p}}) @ 1 A(x{{p}})- @ 1 %var: peak 0 %plot: peak %mod: {keep} repeat [true]")
    close(got.peak, np.where(T < 1, 100 * T * np.exp(-T), 100 / math.e))


def test_a_switch_with_two_thresholds():
    model = """%token: t %var: on 1 | 1 t @ on | (-1) t @ 1 - on %obs: level |t|
        %mod: |t| > 1.2 do $UPDATE on 0; repeat [true] %mod: |t| < 0.2 do $UPDATE on 1; repeat [true]"""
    close(solve(model).level, np.interp(T, [0, 1.2, 2.2, 3.2, 4.2], [0, 1.2, 0.2, 1.2, 0.2]))


@pytest.mark.parametrize(
    ("condition", "moment"),
    [("[T] > 0", 0), ("[T] + 100 > 102", 2), ("[not] ([T] < 0.3)", 0.3), ("[T] > 0 && [T] * [T] > 2", math.sqrt(2))],
)
def test_a_condition_on_the_time_fires_when_it_becomes_true(condition, moment):
    done, _ = trace(STILL + f"%mod: {condition} do $STOP;", [-1, 4])
    assert done.stopped == pytest.approx(moment, rel=1e-13, abs=0)


def test_output_effects():
    done, _ = trace(STILL + '%mod: [T] > 1.25 do $PRINT ("n=" . n); $PLOTENTRY; $STOP "end.ka";')
    assert (done.printed, done.stopped, done.times[3]) == ("n=100\n", 1.25, 1.25)
    assert compose.parse(STILL + done.files["end.ka"]).inits[1].amount.value == 100


def test_a_counter_that_stays_far_from_its_maximum_is_no_error():
    got = solve("%agent: A(c{=0 / += 60}) %init: 10 A() A(c{+=1}) @ 1 %obs: low |A(c{<=2})|")
    close(got.low, 10 * special.gammaincc(3, T))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("%agent: A(c{=0 / += 2}) %init: 10 A() 'up' A(c{+=1}) @ 1", "counter c"),
        (LADDER + "'up' A(c{+=1}) @ 200", "counter c"),
        (STILL + "'fade' A()- @ 1 - [T]", "'fade' is negative"),
        (STILL + "'root' A()- @ [sqrt] (|t| - 1)", "'root' is undefined"),
        (STILL + "A(x{u/p}) @ inf A(x{p/u}) @ inf", "time stands still"),
        (STILL + "B()+ @ inf", "time stands still"),
        (STILL + "A(), A(), A()+ @ 1", "grows without bound"),
    ],
)
def test_faults_are_errors(text, message):
    with pytest.raises(ModelError, match=message):
        solve(text)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("%agent: A(l r) %init: 9 A() A(l[./1]), A(r[./1]) @ 1 {0}", "can grow past|more than"),
        (UNEVEN_TIE + "%init: 9 A(k{u}) %init: 9 A(k{v})", "depend on the order"),
        (STILL + "B()+ @ 1 A(x{u/p}), B()- @ inf A(x{u})-, B()- @ inf", "order matters"),
        (STILL + "A()- @ [T] > 1 [?] inf [:] 0", "has become infinite"),
        (STILL + "%mod: do $ADD 1 B(); repeat [true]", "after every event"),
        (STILL + "%var: k 0 %mod: [T] > 1 do $UPDATE k k + 1; repeat [true]", "after every event"),
        (STILL + "%mod: n = 0 do $STOP;", "may never hold"),
        (STILL + "%mod: alarm 1e-6 do $ADD 1 B(); repeat [true]", "rings of an alarm"),
        (STILL + "%obs: nulls [E-]", "null events"),
    ],
)
def test_what_has_no_rate_equations_is_declined(text, reason):
    with pytest.raises(Declined, match=reason):
        solve(text)


def test_new_values_reuse_the_network_unless_they_change_it():
    model = compose.parse(STILL + "%var: k 1 %var: m 1 A()- | m t @ k %obs: ts |t|")
    simulator = pickle.loads(pickle.dumps(compose.prepare(model, "ode")))
    assert engine_for(simulator, {"k": 2}).equations.system is engine_for(simulator).equations.system
    for values, left in (({"k": 2}, 100 * np.exp(-2 * T)), ({"k": math.inf}, 0 * T), ({"m": 3}, 100 * np.exp(-T))):
        got = engine_for(simulator, values).run(T, 0, lambda: None).values
        close(got[:, [0, 3]].T, [left, values.get("m", 1) * (100 - left)])


RATES = {"k_virus": 17, "k_mature": 1.3, "k_resp": 8, "k_bind": 1.8, "k_clear": 3, "k_wane": 0.01}
SETTING = {"contacts": 10, "beta": 0.0034, "N": 10000, "I0": 20, "res": 10, "headroom": 10}


@needs_shared
@pytest.mark.parametrize("model", ["epidemic", str(SHARED / "paper" / "appendix.ka")], ids=["library", "listing"])
def test_the_epidemic_matches_its_reference(model):
    wanted = pd.read_csv(SHARED / "paper" / "reference-epidemic.csv")
    got = solve(model, wanted.time, **RATES, **SETTING)
    assert (got[["S", "I", "R"]] / 10000 - wanted[["S", "I", "R"]]).abs().max().max() < 1e-4


@needs_shared
def test_the_cohort_matches_its_reference():
    wanted = pd.read_csv(SHARED / "paper" / "reference-host.csv")
    got = solve("cohort", wanted.time) / 10000
    means = [sum(n * got[f"{kind}{n}"] for n in range(top + 1)) for kind, top in (("V", 20), ("A", 20), ("B", 10))]
    assert np.abs(np.transpose([got.I, *means]) - wanted.values[:, 1:]).max() < 1e-4
