import pytest
import sympy

import compose
from compose import equations
from compose.base.errors import Declined, ModelWarning


def test_sir_has_the_textbook_equations():
    found = equations("sir")
    s, i, r = (found.observables[name] for name in "SIR")
    beta, gamma, n = sympy.symbols("beta gamma N")
    assert found.derivatives == {s: -beta * s * i / n, i: beta * s * i / n - gamma * i, r: gamma * i}
    assert (found.initial, found.parameters[beta]) == ({s: 990, i: 10, r: 0}, 0.3)
    assert "d/dt Person(health{r}[.]) = " in repr(found)


def test_symmetry_tokens_time_and_infinite_rates():
    text = """%agent: A(x s{new old}) %token: t %var: k 2 %init: 9 A() %obs: free |A(x[.])| %obs: ts |t|
        A(x[./1]), A(x[./1]) | 3 t @ k * [T]  A(x[.] s{new/old}) @ inf  A()+ @ |t|"""
    found = equations(compose.parse(text))
    free, token = found.observables["free"], found.observables["ts"]
    flux = sympy.Symbol("k") * found.time * free**2
    assert (found.derivatives[free], found.derivatives[token]) == (token - 2 * flux, 3 * flux)
    assert len(found.derivatives) == 3


def test_later_interventions_get_a_warning():
    with pytest.warns(ModelWarning, match="leave out"):
        equations(compose.parse("%agent: A() A()- @ 1 %mod: [T] > 1 do $ADD 1 A();"))


def test_a_large_model_is_refused():
    with pytest.raises(Declined, match="the limit is 2,000"):
        equations("epidemic", set={"res": 5, "headroom": 2})
