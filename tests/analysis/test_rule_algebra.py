import pytest
import sympy

from compose import composites, load, moment_equation, parse
from compose.base.errors import ModelError

k, j, beta, gamma = sympy.symbols("k j beta gamma")


def n(text):
    return sympy.Symbol(f"|{text}|")


def texts(text, first="one", second="two"):
    return sorted(composite.edit_text() for composite in composites(parse(text), first, second))


def test_creation_and_deletion_have_the_commutator_of_heisenberg_and_weyl():
    text = "%agent: A() 'one' A()+ @ 1 'two' A()- @ 1"
    assert texts(text) == ["", "A()-, A()+"]
    assert texts(text, "two", "one") == ["A()-, A()+"]


def test_a_second_rule_can_use_what_a_side_effect_frees():
    found = texts("%agent: A(x[y.B]) %agent: B(y[x.A] s{u p}) 'one' A()- @ 1 'two' B(y[.] s{u/p}) @ 1")
    assert "B(s{u/p} y[1/.]), A(x[1])-" in found


def test_the_second_rule_reads_the_counter_that_the_first_has_stepped():
    model = parse("%agent: A(c{=0 / += 9}) 'one' A(c{=n / +=2}) @ n 'two' A(c{=n / +=1}) @ k * n")
    apart, together = composites(model, "one", "two")
    x, y = sympy.symbols("n n_")
    assert (apart.rate, together.rate) == (k * x * y, k * x * (x + 2))
    assert together.edit_text() == "A(c{=n / +=3})"


def test_composites_refuse_unknown_and_unary_rules():
    model = parse("'bind' A(x[./1]), A(y[./1]) @ 1 {2}")
    with pytest.raises(ModelError, match="did you mean 'bind'"):
        composites(model, "bnd", "bind")
    with pytest.raises(ModelError, match="unary rate"):
        composites(model, "bind", "bind")


SIR = "%agent: P(x{s i r}) P(x{i}), P(x{s/i}) @ beta P(x{i/r}) @ gamma %obs: I |P(x{i})|"
S, I = n("P(x{s})"), n("P(x{i})")  # noqa: E741
FREE_A = n("A(x[.])")


@pytest.mark.parametrize(
    ("text", "pattern", "drift"),
    [
        (SIR, "I", beta * S * I - gamma * I),
        (SIR, "P()", 0),
        ("A(x[./1]), A(x[./1]) @ k", "A(x[.])", -2 * k * FREE_A * (FREE_A - 1)),
        ("A()+ @ k A()- @ j", "A(), A()", k * (2 * n("A()") + 1) + j * n("A()") * (1 - 2 * n("A()"))),
        ("%agent: A(x[y.B]) %agent: B(y[x.A]) A()- @ k", "A()", -k * n("A()")),
        ("%agent: A(x[y.B]) %agent: B(y[x.A]) A()- @ k", "B(y[.])", k * n("A(x[1]), B(y[1])")),
        ("%agent: A(c{=0 / += 5}) A(c{-=1}) @ k", "A(c{>=3})", k * (n("A(c{>=4})") - n("A(c{>=3})"))),
        ("%agent: A(c{=0 / += 2}) A(c{=m})- @ k * m", "A()", -k * (n("A(c{=1})") + 2 * n("A(c{=2})"))),
        ("%var: crowd k * |A()| A()- @ crowd", "A()", -k * n("A()") ** 2),
        ("%agent: A() %agent: B() A()- @ k B()- @ inf", "A()", -k * n("A()")),
        ("%agent: A() %agent: B() A()-, B() @ k {j}", "A()", -k * n("A()") * n("B()")),
        ("%open: f(m) %agent: A(c{=1 / += 2}) A(c{=m})- @ f(m)", "A(c{=2})", -sympy.Function("f")(2) * n("A(c{=2})")),
    ],
)
def test_moment_equations_are_the_textbook_ones(text, pattern, drift):
    assert sympy.expand(moment_equation(parse(text), pattern).drift - drift) == 0


def test_the_expectation_goes_around_products_of_counts():
    found = moment_equation(parse(SIR), "P(x{i})")
    mean = sympy.Function("E")
    assert found.equation.rhs == beta * mean(S * I) - gamma * mean(I)
    assert found.equation.lhs.expr == mean(I)
    assert {str(graph) for graph in found.patterns.values()} == {"P(x{s})", "P(x{i})"}
    assert r"\texttt{|P(x\{i\})|}" in found._repr_latex_()


def test_the_epidemic_gains_hosts_by_load_and_loses_them_by_clearance():
    drift = moment_equation(load("epidemic"), "I").drift
    weight = drift.diff(n("Person(virus[.])")).diff(n("Person(virus[1]), Virus(count{=7} person[1])"))
    contacts, size, clearance = sympy.symbols("contacts N k_clear")
    assert weight == 7 * contacts * beta / size
    assert drift.diff(clearance) == -n("Person(virus[1]), Virus(count{=0} person[1])")


@pytest.mark.parametrize(
    ("text", "pattern", "message"),
    [
        ("'now' A()- @ inf", "A()", "rule 'now' changes it at an infinite rate"),
        ("A(x[./1]), A(y[./1]) @ 1 {2}", "A(x[.])", "in one complex"),
        ("%agent: A(c{=0 / += top}) A(c{=m})- @ m", "A()", "bounds are still open"),
        ("%agent: A(c{=0}) A(c{=m})- @ m", "A()", "more than the limit"),
        ("%obs: twice 2 * |A()|", "twice", "not the count of one pattern"),
        ("%agent: A()", "B()", "agent B is not declared"),
    ],
)
def test_what_has_no_equation_is_refused(text, pattern, message):
    with pytest.raises(ModelError, match=message):
        moment_equation(parse(text), pattern)
