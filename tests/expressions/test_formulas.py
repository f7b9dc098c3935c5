"""Formulas as text and as sympy expressions, against sympy's own values and Kappa written out."""

import itertools
import math

import pytest
import sympy

from compose import parse
from compose.base import limits
from compose.base.errors import ModelError
from compose.expressions.evaluation import evaluate_with
from compose.expressions.symbolic import as_expression
from compose.expressions.trees import Apply, Call, Name, Number, product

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


@pytest.mark.parametrize(
    "text",
    [
        "(a + b) * c",
        "a * b + c",
        "a / b * c",
        "a * (b / c)",
        "(a * b) [mod] c",
        "a * b [mod] c",
        "(a ^ b) ^ c",
        "a - b * c",
    ],
)
def test_a_formula_has_just_the_brackets_that_it_needs_and_its_value_in_sympy(text):
    rule, values = only_rule(f"A()- @ {text}"), {"a": 7, "b": 2, "c": 3}
    assert str(rule.formula) == text
    assert float(rule.rate.subs(values)) == pytest.approx(evaluate_with(rule.formula, values))


def test_sums_and_quotients_of_numbers_stay_exact_in_sympy():
    assert only_rule("A()- @ 0.1 + 0.2 + 1 / 3").rate == sympy.Rational(19, 30)


def test_a_comparison_is_one_or_zero():
    for operator, wanted in {">": [0, 0, 1], "<": [1, 0, 0], "=": [0, 1, 0], "<>": [1, 0, 1]}.items():
        assert [evaluate_with(Apply(operator, (Number(x), Number(2))), {}) for x in (1, 2, 3)] == wanted


def test_a_formula_that_is_built_too_deep_is_refused():
    formula = Name("k")
    for _ in range(limits.NESTING):
        formula = Apply("neg", (Call("f", (formula,)),))
    with pytest.raises(ModelError, match="nested deeper"):
        Apply("neg", (Call("f", (formula,)),))


def test_a_histogram_shows_each_read_on_its_own_agent():
    (seen,) = parse("%agent: A(c{=0 / += 2} x)  %agent: B(x)  %obs: 'H{n}' |A(c{=n} x[1]), B(x[1])|").observables
    assert str(seen.formula) == "|A(x[1] c{=n}), B(x[1])|"
