"""Options, interventions, counters and rate functions mean in a composite what they meant in their modules."""

import pytest

import compose
from compose import glue, isomorphism, parse
from compose.algebra.operators import identity
from compose.algebra.stratify.pairing import pairs_of_one_type
from compose.base.errors import ModelError
from compose.model.closing.closing import close

HOST = "%port: p A()  %agent: A()  "


def modules(*texts):
    return [parse(text, name) for name, text in zip("abc", texts, strict=False)]


def final(model, until=2):
    return compose.run(model, until, until, seed=1).mean().iloc[-1]


def test_a_modules_interventions_keep_their_order():
    first = "%mod: alarm 1 do $ADD 10 A();  %mod: alarm 1 do $DEL 3 A();  %obs: n |A()|"
    a, b = modules(HOST + first, HOST)
    assert [final(model).n for model in (glue([a, b]), glue([b, a]), b >> a >> b)] == [7, 7, 7]


def test_each_modules_options_count():
    closed = close(glue(modules(HOST + '%def: "seed" "4"', HOST + '%def: "T0" "2"', HOST + '%def: "seed" "4"')))
    assert (closed.option("seed"), closed.start_time) == (4, 2)


def test_no_module_wins_a_dispute_about_an_option():
    a, b = modules(HOST + '%def: "T0" "1"  %init: 1 A()  %obs: n |A()|', HOST + '%def: "T0" "2"')
    for order in ([a, b], [b, a]):
        with pytest.raises(ModelError, match='disagree on %def: "T0"'):
            final(glue(order), 5)


def test_a_rate_function_takes_its_arguments_in_order():
    text = "%open: f(a, b)  %agent: A(c{=7 / += 9})  %token: t  %init: 1 A()  %obs: n |t|  %obs: direct f(2, 3)"
    model = glue(modules(text + "  A(c{=x})- | f(x, 1) t @ inf")).fill(f="10 * a + b")
    assert list(final(model)[["n", "direct"]]) == [71, 23]


def test_a_counter_that_gluing_qualifies_is_still_read():
    text = "%port: p A()  %agent: A(c{{={0} / += 9}})  A(c{{=x}})- @ x"
    model = glue(modules(text.format(2), text.format(5)))
    assert [read.site for rule in model.rules for read in rule.reads] == ["a.c", "b.c"]


def test_a_dispute_about_a_default_outlives_the_qualifying_of_its_site():
    shared = "%port: p A(x)  %agent: A(x{{{}}})"
    parts = modules(shared.format("u p"), shared.format("p u"), "%port: p A()  %agent: A(x{v w})")
    with pytest.raises(ModelError, match="different default states: u and p"):
        close(glue(parts, partial=["c.p"]))


def test_a_value_can_read_another_by_its_qualified_name():
    model = glue(modules(HOST + "%var: r 1  %var: k 1", HOST)).fill({"a.r": 3, "k": "2 * 'a.r'"})
    assert close(model).constants == {"r": 3, "k": 6}


def test_models_without_a_name_get_one():
    a = parse(HOST, "")
    assert list(glue([a, a]).wiring.modules) == ["module", "module2"]
    assert identity(a).name == "identity"


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("%token: t  %token: s  | 1 t @ |s|", "%token: t  %token: s  | 1 s @ |t|", True),
        ("%token: t  %token: s  | 1 t @ |s|", "%token: t  %token: s  | 1 t @ |t|", False),
        ("%agent: A(x[y.A] y[x.A] z)", "%agent: B(u[w.B] v w[u.B])", True),
        ("%agent: A(x[y.A] y[x.A] z)", "%agent: A(x[x.A] y[y.A] z)", False),
        ("%var: a 1  %var: b a + -2", "%var: a 1  %var: b a - 2", True),
    ],
)
def test_isomorphism_follows_tokens_bonds_and_signs(one, other, same):
    assert bool(isomorphism(parse(one), parse(other), ports=False)) == same


def test_a_new_agent_inherits_the_stratum_of_the_one_of_its_type_that_it_replaces():
    text = """%agent: A(g{y o} s{u p})  %agent: B(g{y o})  %init: 1 A(g{y})  %init: 1 B(g{o})
    B()-, A(s{u})-, A(s{p})+ @ inf  %obs: young |A(g{y} s{p})|  %obs: old |A(g{o})|"""
    assert list(final(parse(text).stratify(["A", "B"], "g", shares=[1, 1]))[["young", "old"]]) == [1, 0]


def test_an_amount_that_is_a_formula_is_rounded_up_before_it_is_divided():
    model = parse("%agent: A()  %var: k 3  %init: 1.4 * k A()").stratify("A", "g", ["y", "o"])
    assert sum(close(model).amounts) == 5


def test_an_element_with_no_partner_of_its_type_is_in_no_pair():
    assert pairs_of_one_type([("a", 1), ("b", 2)], [("c", 2)]) == [("b", "c")]
