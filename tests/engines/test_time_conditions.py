"""A condition that reads the time fires at the moment when time alone makes it true."""

import math
import warnings

import numpy as np
import pytest
from support import assert_mean

import compose

HEAD = "%agent: A() %agent: W() %token: t %init: 0 t %obs: w |W()| %obs: a |A()| "
NOTE = "do $PRINT [T];"
ENGINES = ["species", "graph", "reference"]


def run(text, until, engine, every=None, runs=1):
    model = compose.parse(HEAD + text)
    return compose.run(model, until, every or until, runs=runs, seed=1, jobs=1, engine=engine, progress=False)


def moments(text, until, engine):
    return [float(line) for line in run(text, until, engine).traces[0].printed.split()]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("background", ["", "%token: u | 1 u @ 0 * [T]"], ids=["deadlock", "thinning"])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"%mod: [T] > 0 {NOTE}", [0]),
        (f"%mod: [T] > 20 {NOTE}", [20]),
        (f"%mod: [T] > 20.001 {NOTE}", []),
        (f"%mod: [not] ([T] < 0.3) {NOTE}", [0.3]),
        (f"%mod: [T] + 100 > 102 {NOTE}", [2]),
        (f"%var: day [T] / 7 %var: x 2 %mod: x < day {NOTE}", [14]),
        (f"%mod: [T] > 5 && [T] < 5.000001 {NOTE}", [5]),
        (f"%mod: [T] > 9 || [T] * [T] > 2 {NOTE}", [math.sqrt(2)]),
        (f"%mod: [T] [mod] 7 > 6 {NOTE} repeat [true]", [6, 13, 20]),
        (f"%mod: [T] [mod] 0.1 < 0.001 {NOTE} repeat [T] < 0.65", [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        (f"%mod: [sin] [T] > 0.5 {NOTE} repeat [true]", math.pi / 6 + 2 * math.pi * np.arange(4)),
        (f"%init: 3 A() %mod: [T] * 0.25 > a {NOTE} $ADD 1 A(); repeat [true]", [12, 16, 20]),
        (f"%var: next 4 %mod: [T] > next {NOTE} $UPDATE next next + 5; repeat [true]", [4, 9, 14, 19]),
        (f"%var: n 17 %mod: [int] [T] > n {NOTE} $UPDATE n [int] [T]; repeat [true]", [18, 19, 20]),
        (f"%var: last 0 %mod: [T] > last {NOTE} $UPDATE last [T]; repeat [true]", [0]),
        (f"%var: x [T] %mod: [T] > x + 1 {NOTE} %mod: alarm 3 do $UPDATE x x;", [4]),
        (f"%mod: [T] > 2 {NOTE} repeat [true] %mod: [T] > 3 do t <- 1; repeat [false]", [2]),
        (f"%mod: [T] > 2 && w > 0 {NOTE} %mod: alarm 5 do $ADD 1 W();", [5]),
        (f'%def: "T0" "-3" %mod: [T] > -1 {NOTE} %mod: [T] > 0 {NOTE} %mod: [T] > -5 {NOTE}', [-3, -1, 0]),
        (f"%mod: [T] > [Tmax] - 1 {NOTE}", [19]),
    ],
)
def test_when_a_condition_fires(engine, background, text, expected):
    assert moments(f"{text} {background}", 20, engine) == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize("engine", ["species", "graph"])
@pytest.mark.parametrize("rate", ["1", "[T] / 10"])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"%mod: [T] > 10 {NOTE} %mod: [T] > 20 {NOTE} %mod: alarm 5 {NOTE}", [5, 10, 20]),
        (f"%mod: [T] > 5 && [T] < 5.000001 {NOTE}", [5]),
        (f"%var: next 4 %mod: [T] > next {NOTE} $UPDATE next next + 5; repeat [true]", [4, 9, 14, 19]),
        (f"%var: x 50 %mod: [T] > x {NOTE} %mod: alarm 3 do $UPDATE x 4.5;", [4.5]),
        (f"%var: x 50 %mod: [T] > x {NOTE} %mod: [T] > 7 do $UPDATE x 1;", [7]),
        (f"%var: x 9 %mod: [T] > x {NOTE} %mod: [T] > 7 do $UPDATE x 18;", [18]),
    ],
)
def test_conditions_fire_on_time_among_many_events(engine, rate, text, expected):
    """Each of 400 agents flips at the rate, whose integral is 20 either way."""
    flips = f"%agent: F(x{{u v}}) %init: 400 F() F(x{{u}}) <-> F(x{{v}}) @ {rate}, {rate} %obs: events [E]"
    result = run(f"{text} {flips}", 20, engine)
    assert [float(line) for line in result.traces[0].printed.split()] == expected
    assert_mean(result["events"][:, -1], 8000, math.sqrt(8000))


@pytest.mark.parametrize("engine", ["species", "graph"])
def test_a_condition_that_bounds_cannot_decide_is_sampled(engine):
    assert moments(f"%mod: [T] > [T] || [T] > 0.5 {NOTE}", 1, engine) == [0.5]


@pytest.mark.parametrize("engine", ENGINES)
def test_rows_follow_what_happens_at_their_time_despite_rounding(engine):
    text = "%var: next 0.1 %mod: [T] > next do $ADD 1 W(); $UPDATE next next + 0.1; repeat [true]"
    assert run(text, 3, engine, 0.1)["w"].tolist() == [list(range(31))]


@pytest.mark.parametrize("engine", [*ENGINES, "kasim"])
@pytest.mark.parametrize(
    ("first", "second"), [("[T] > 2", "alarm 2"), ("alarm 2", "[T] > x"), ("2 < [T]", "[T] > 2"), ("[T] > 0", "")]
)
def test_conditions_and_alarms_of_one_moment_run_in_file_order(engine, first, second):
    if engine == "kasim":
        pytest.importorskip("kappy")
    text = f"%var: x 2 %mod: {first} do $ADD 3 W(); %mod: {second} do $ADD w W();"
    assert run(text, 2, engine)["w"][0, -1] == 6


@pytest.mark.parametrize("engine", [*ENGINES, "kasim"])
def test_a_condition_that_stays_true_fires_once_for_each_event(engine):
    if engine == "kasim":
        pytest.importorskip("kappy")
    result = run(
        "A()+ @ 5 %var: then 0 %plot: then %mod: [T] > 2 do $UPDATE then a; "
        "%mod: [T] > 2 do t <- |t| + 1; repeat [true] %obs: n |t|",
        4,
        engine,
        runs=3,
    )
    assert (result["n"][:, -1] == 1 + result["a"][:, -1] - result["then"][:, -1]).all()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("rate", "mean"), [("k", 2), ("k * [T]", 2)])
def test_a_lockdown_forces_no_event(engine, rate, mean):
    runs = 2 if (engine, rate) == ("reference", "k * [T]") else 100
    result = run(f"%var: k 1 W()+ @ {rate} A()+ @ 1e-9 %mod: [T] > 2 do $UPDATE k 0;", 3, engine, runs=runs)
    assert_mean(result["w"][:, -1], mean, math.sqrt(mean))
    assert not result["a"].any()


@pytest.mark.parametrize("engine", ["species", "graph"])
def test_a_threshold_that_events_move(engine):
    """With N(t) Poisson, T > N(T) + 1 first holds at 1 if N(1) = 0, and at 2 if N(1) = N(2) = 1."""
    when = run("A()+ @ 1 %var: when 0 %plot: when %mod: [T] > a + 1 do $UPDATE when [T];", 2, engine, runs=300)["when"]
    assert_mean(when[:, -1] == 1, math.exp(-1))
    assert_mean(when[:, -1] == 2, math.exp(-2))


@pytest.mark.parametrize("condition", ["[T] > a", "[T] [mod] 7 > 6", "[T] > [T]"])
def test_kasim_is_not_given_a_condition_that_it_would_act_on_late(condition):
    model = compose.parse(f"{HEAD} %mod: {condition} do $ADD 1 W();")
    with pytest.warns(compose.ModelWarning, match="KaSim waits for an event"):
        compose.export(model)
    pytest.importorskip("kappy")
    with pytest.raises(compose.Declined, match="KaSim waits for an event"):
        compose.prepare(model, "kasim")


@pytest.mark.parametrize("engine", [*ENGINES, "kasim"])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"%var: x 5 %mod: 2 * [T] > x {NOTE}", [2.5]),
        (f"%mod: [not] ([T] < 0.3) {NOTE}", [0.3]),
        (f"%var: beta [exp] -[T] %mod: beta < 0.1 {NOTE}", [math.log(10)]),
        (f"%init: 2 A() %mod: [T] > 2.5 && a > 1 {NOTE}", [2.5]),
        (f"%mod: [T] > 2.5 && a > 0 {NOTE} %mod: alarm 4 do $ADD 1 A();", [4]),
        (f"%mod: [T] > 6 || a > 0 {NOTE}", [6]),
        (f"%mod: [T] > 1 && [T] < 2 || [T] > 3 && [T] < 4 {NOTE} repeat [true]", [1, 3]),
        (f"%mod: [T] > 1 && a = 0 && [T] < 1 {NOTE}", []),
        (f"%mod: alarm 5 do $ADD 1 A(); %mod: [T] < 5 && a > 0 {NOTE}", []),
        (f"%mod: alarm 5 do $ADD 1 A(); %mod: [T] > 5 && a = 0 {NOTE}", []),
        (f"%mod: [T] > 5 && a = 0 {NOTE} %mod: alarm 5 do $ADD 1 A();", [5]),
        (f"%mod: [T] < 9 {NOTE} repeat [true] %mod: alarm 1 do $ADD 1 W(); repeat [true]", [0]),
        (f"%init: 1 A() %mod: a > 0 {NOTE} repeat [true] %mod: alarm 1 do $ADD 1 W();", [0]),
        (f"%init: 1 A() %mod: a > 0 {NOTE} repeat [true] %mod: alarm 1 do $ADD 1 A();", [0, 1]),
    ],
)
def test_kasim_and_our_engines_fire_at_the_same_moments(engine, text, expected):
    if engine == "kasim":
        pytest.importorskip("kappy")
    assert moments(text, 10, engine) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("engine", [*ENGINES, "kasim"])
def test_a_threshold_that_is_swept(engine):
    if engine == "kasim":
        pytest.importorskip("kappy")
    model = compose.parse(
        f"{HEAD} %init: 1 A() %var: x 2 %var: y x + 1 %obs: when -1 %mod: [T] > y do $UPDATE when [T];"
    )
    table = compose.sweep(model, 10, 10, vary={"x": [-3, 2.5, 50]}, engine=engine, jobs=1, seed=1, progress=False)
    assert table["when"].tolist()[1::2] == [0, 3.5, -1]


def test_kasim_is_not_left_to_ring_a_tiny_threshold_for_ever():
    pytest.importorskip("kappy")
    with pytest.raises(compose.Declined, match="alarm every 1e-09"):
        run("%mod: [T] > 1e-9 do $ADD 1 W();", 10, "kasim")


def test_export_writes_an_alarm_where_that_is_exact_and_hides_no_parameter():
    model = compose.parse(f"{HEAD} %mod: [T] > 2.5 do $ADD 1 W(); %mod: [T] < 3 && a > 1 do $DEL 1 W();")
    with warnings.catch_warnings(action="error"):
        text = compose.export(model)
    assert "alarm 2.5" in text
    assert compose.isomorphism(model, compose.parse(text), closed=True)
    with pytest.warns(compose.ModelWarning, match="KaSim waits"):
        assert "> x" in compose.export(compose.parse(f"{HEAD} %var: x 2 %mod: [T] > x do $ADD 1 W();"))
