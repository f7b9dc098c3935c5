"""Formulas as text and as sympy expressions, against sympy's own values and Kappa written out."""

import itertools
import math

import pytest
import sympy

from compose import parse
from compose.graphs.expressions import Name, product
from compose.rules.evaluation import evaluate_with
from compose.rules.symbolic import as_expression

X, Y = sympy.symbols("x y")


def only_rule(text):
    (rule,) = parse("%agent: A(x)  " + text).rules
    return rule


@pytest.mark.parametrize(
    "formula",
    [
        *(sympy.Piecewise((X + 10, test), (Y, True)) for test in (X <= Y, X >= Y, X < Y, X > Y, sympy.Ne(X, Y))),
        sympy.Piecewise((1, (X > 1) & (Y > 1)), (2, (X > 1) | (Y > 1)), (3, True)),
        sympy.Max(X, Y, 1.5),
        sympy.Min(X, Y, 1.5),
        abs(X - Y),
        X**Y / (X + 3) / sympy.exp(Y),
    ],
    ids=str,
)
def test_a_sympy_expression_keeps_its_values(formula):
    for x, y in itertools.product([1, 2, 3], repeat=2):
        found = evaluate_with(as_expression(formula), {"x": x, "y": y})
        assert found == pytest.approx(float(formula.subs({X: x, Y: y})))


def test_a_subclass_of_a_sympy_symbol_is_a_name():
    class Parameter(sympy.Symbol):
        pass

    assert as_expression(Parameter("k")) == Name("k")


@pytest.mark.parametrize(("text", "value"), [("[log] 0", -math.inf), ("1 / 0", math.inf), ("2 ^ 3", 8)])
def test_a_rate_in_sympy_has_the_value_that_kappa_gives_it(text, value):
    assert float(only_rule(f"A()- @ {text}").rate) == value


@pytest.mark.parametrize("rate", ["a - b", "a - (b - c)", "a / (b * c)", "1 {2}", "1 {2:3}"])
def test_a_rate_is_shown_as_it_was_written(rate):
    assert str(only_rule(f"A(x[./1]), A(x[./1]) @ {rate}")) == f"A(x[./1]), A(x[./1]) @ {rate}"


def test_a_product_of_one_factor_is_that_factor():
    assert product([Name("k")]) == Name("k")
