import pytest
import sympy
from support import ROOT

import compose
from compose import composites, load, moment_equation, parse
from compose.base.errors import ModelError
from compose.expressions.symbolic import to_sympy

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


def test_a_composite_moves_the_tokens_of_both_rules():
    model = parse("""%token: a %token: b %agent: A(c{=0 / += 9})
        'one' A(c{=n / +=2}) | n a @ 1  'two' A(c{=n / +=1}) | (-n) a, 3 b @ 1""")
    _, together = composites(model, "one", "two")
    moved = {token: sum(to_sympy(amount) for own, amount in together.tokens if own == token) for token in "ab"}
    assert moved == {"a": -2, "b": 3}


def test_a_composite_keeps_the_arguments_of_a_rate_function_in_order():
    model = parse("""%open: f(x, y) %agent: A(c{=0 / += 9} d{=0 / += 9}) %var: k 1 %mod: alarm 1 do $UPDATE k 2;
        'one' A(c{=x / +=1} d{=y}) @ f(x, y)  'two' A(c{=y} d{=x / +=1}) @ k * [T] * f(x, y)""")
    x, y, f = *sympy.symbols("x y"), sympy.Function("f")
    assert composites(model, "one", "two")[1].rate == f(x, y) * k * sympy.Symbol("[T]") * f(y, x + 1)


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


MEAN, A, T = sympy.Function("E"), n("A()"), sympy.Symbol("t", real=True)


@pytest.mark.parametrize(
    ("text", "right_side"),
    [
        ("%token: c A()- @ k * |c|", -k * MEAN(A * n("c"))),
        ("%token: c A()+ @ k * |c|", k * MEAN(n("c"))),
        ("%token: c %var: j 1 / (1 + |c|) A()- @ k * j", -k * MEAN(A / (1 + n("c")))),
        ("%var: k 1 A()- @ j * k %mod: |A()| < 5 do $UPDATE k 2;", -j * MEAN(k * A)),
        ("%var: k 1 %var: twice 2 * k A()- @ twice %mod: |A()| < 5 do $UPDATE k 2;", -2 * MEAN(k * A)),
        ("%var: season [cos] [T] A()- @ k * season", -k * sympy.cos(T) * MEAN(A)),
        ("A()+ @ [E]", MEAN(sympy.Symbol("[E]"))),
        ("A()- @ k / |A()|", -MEAN(sympy.Piecewise((k, A > 0), (0, True)))),
    ],
)
def test_all_that_is_random_stays_within_the_mean(text, right_side):
    assert moment_equation(parse(f"%agent: A() {text}"), "A()").equation.rhs == right_side


def test_a_rate_function_gets_its_arguments_in_order():
    model = parse("%open: f(x, y) %token: c %agent: A(m{=2 / += 2}) A(m{=y})- @ f(y, |c|)")
    assert moment_equation(model, "A()").drift.has(sympy.Function("f")(2, n("c")))
    assert moment_equation(model.fill(f="x / y"), "A()").drift == -2 * A / n("c")


def test_a_pattern_can_name_a_qualified_site():
    part = parse("%port: p A() %agent: A(x{u p}) A(x{u/p}) @ k")
    both = compose.glue({"a": part.fill(k=1), "b": part.fill(k=2)})
    assert moment_equation(both, "A(b.x{p})").drift == sympy.Symbol("b.k") * n("A(b.x{u})")


@pytest.mark.parametrize("source", ["sir", ROOT / "models" / "sir.ka"])
def test_a_library_name_or_a_path_serves_as_a_model(source):
    model = load("sir")
    assert moment_equation(source, "I") == moment_equation(model, "I")
    assert composites(source, "infect", "recover") == composites(model, "infect", "recover")
    assert list(compose.contact_map(source)) == ["Person"]
    assert list(compose.influence_map(source).edges) == list(compose.influence_map(model).edges)
    assert compose.isomorphism(source, "sir") and not compose.isomorphism(source, "immune")
    assert str(compose.compare(source, "immune")) == str(compose.compare(model, load("immune")))
    assert list(compose.diagram(source).get_size_inches()) == list(compose.diagram(model).get_size_inches())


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
        ("%var: k 1 'now' A()- @ k %mod: alarm 1 do $UPDATE k inf;", "A()", "'now' .* has updated k"),
        ("%var: d 1 'now' A()- @ 1 / d %mod: alarm 1 do $UPDATE d 0;", "A()", "'now' .* has updated d"),
        ("%var: x |A()| %obs: seen x %mod: alarm 1 do $UPDATE x 0;", "seen", "updates x"),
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
