"""Corners of amalgamation, each with a row of the generator that was worked out by hand."""

import pytest

import compose
from compose import laws, parse, pattern
from compose.base.errors import ModelError
from compose.graphs.canonical import canonical
from compose.model.closing.closing import close
from compose.semantics.generator import State, generator

COUNTER = "%agent: A(s{u p} c{=0 / += 2})  %event: e(a:A)\n"
BONDS = "%agent: A(x[x.A] y[y.A])  %event: e(a:A b:A)\n"


def assert_row(text, mixture, expected):
    model = parse(text)
    closed = close(model)
    row = generator(closed, State(pattern(mixture)), closed.rules)
    assert {outcome.mixture: rate for outcome, rate in row.items()} == {
        canonical(pattern(after)): rate for after, rate in expected.items()
    }
    laws.check_riders(model, pattern(mixture))


def test_steps_that_add_up_to_less_than_the_minimum_stop_the_event_at_an_exact_test():
    text = COUNTER + "'e' a:A(c{=1 / -=1}) @ 2  %on: e a:A(s{p} c{-=1})"
    assert_row(text, "A(s{p}[.] c{=1})", {})
    assert_row(text, "A(s{u}[.] c{=1})", {"A(s{u}[.] c{=0})": 2})


def test_steps_that_add_up_to_less_than_the_minimum_stop_the_creation_of_an_agent():
    one = COUNTER + "'e' a:A(c{=1})+ @ 2  %on: e a:A(c{-=1})\n"
    assert_row(one, "A(s{p}[.] c{=2})", {"A(s{p}[.] c{=2}), A(s{u}[.] c{=0})": 2})
    assert_row(one + "%on: e a:A(c{-=1})", "A(s{p}[.] c{=2})", {})


@pytest.mark.parametrize("engine", ["graph", "species", "reference"])
def test_a_rider_that_tests_for_the_maximum_makes_no_error_until_a_step_passes_it(engine):
    text = COUNTER + "'e' a:A(s{u/p} c{+=1}) @ 5  %token: t  %on: e a:A(c{=2}) | 1 t  %obs: up |A(c{=1})|\n"
    assert compose.run(parse(text + "%init: 3 A()"), 20, 20, engine=engine, seed=0)["up"][0, -1] == 3
    with pytest.raises(ModelError, match="past its maximum"):
        compose.run(parse(text + "%init: 3 A(c{=2})"), 20, 20, engine=engine, seed=0)


def test_a_rider_does_not_match_where_it_keeps_one_end_of_a_bond_and_frees_the_other():
    text = BONDS + "'e' a:A(y[1]), b:A(y[1]) @ 1  %on: e a:A(x[_]), b:A(x[#/.]) @ 3"
    assert_row(text, "A(x[2] y[1]), A(x[2] y[1])", {"A(x[2] y[1]), A(x[2] y[1])": 2})
    apart = "A(x[2] y[1]), A(x[3] y[1]), A(x[2] y[.]), A(x[3] y[.])"
    assert_row(text, apart, {"A(x[2] y[1]), A(x[.] y[1]), A(x[2] y[.]), A(x[.] y[.])": 6})


def test_a_rider_may_free_the_far_end_of_a_wildcard_that_the_rule_keeps():
    text = BONDS + "'e' a:A(x[_]), b:A() @ 1  %on: e b:A(x[#/.]) @ 3"
    assert_row(text, "A(x[1] y[.]), A(x[1] y[.])", {"A(x[.] y[.]), A(x[.] y[.])": 6})


def test_a_rider_may_delete_the_far_end_of_a_wildcard_that_the_rule_keeps():
    text = BONDS + "'e' a:A(x[_]), b:A(x[_]) @ 1  %on: e b:A()-"
    assert_row(text, "A(x[1] y[.]), A(x[1] y[.])", {"A(x[.] y[.])": 2})


def test_a_rule_that_cannot_step_down_has_no_match_for_its_riders():
    assert_row(COUNTER + "'e' a:A(c{-=1}) @ 2  %on: e a:A(s{p} c{+=1})", "A(s{u}[.] c{=0}), A(s{p}[.] c{=0})", {})
