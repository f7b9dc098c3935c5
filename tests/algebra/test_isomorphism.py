import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from compose import glue, isomorphism, laws, load, parse
from compose.algebra.compare.isomorphism import Isomorphism
from compose.signatures.renaming import Renaming

BASE = """%agent: A(x{u p} y c{=0 / += 3}) %token: t %var: k 2 %var: j 3 %open: f(a, b)
A(x{u/p} c{=n} y[1]), A(c{=m} y[1]) | 2 t @ k * f(n, m) + j * |A(x{p})|
%init: 5 A(x{p}) %obs: 'H{n}' |A(c{=n})|
%mod: [T] > 1 do $UPDATE k 4; $DEL 2 A(x{u});"""


@settings(max_examples=30)
@given(laws.assemblies(), st.randoms())
def test_a_model_is_isomorphic_to_itself_with_all_names_changed_and_rules_shuffled(model, source):
    states = [("state", agent, site, state) for agent, site, kind in model.signature.sites() for state in kind.states]
    keys = [*model.keys(), *states]
    names = {key: f"n{number}" for number, key in enumerate(source.sample(keys, len(keys)))}
    other = model.carried(Renaming(names))
    other = attrs.evolve(other, rules=tuple(source.sample(other.rules, len(other.rules))))
    assert isomorphism(model, other).is_valid
    assert isomorphism(model, attrs.evolve(other, rules=other.rules[1:])) is None


def test_the_witness_gives_the_new_names_and_can_be_checked():
    model = load("epidemic")
    witness = isomorphism(model, model.rename({"BCell": "Clone", "k_wane": "loss"}))
    assert witness.names == {("agent", "BCell"): "Clone", ("variable", "k_wane"): "loss"}
    assert witness.is_valid
    assert not attrs.evolve(witness, names={("agent", "BCell"): "Clone"}).is_valid


def test_the_order_of_agents_and_the_names_of_locals_do_not_matter():
    other = BASE.replace("A(x{u/p} c{=n} y[1]), A(c{=m} y[1])", "A(c{=n} y[7]), A(x{u/p} c{=m} y[7])")
    assert isomorphism(parse(BASE), parse(other.replace("f(n, m)", "f(m, n)")))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("x{u p}", "x{p u}"),
        ("+= 3", "+= 4"),
        ("k 2", "k 5"),
        ("f(n, m)", "f(m, n)"),
        ("2 t", "3 t"),
        ("|A(x{p})|", "|A(x{u})|"),
        ("5 A(x{p})", "5 A(x{u})"),
        ("|A(c{=n})|", "|A(c{=n} y[.])|"),
        ("$UPDATE k", "$UPDATE j"),
        ("$DEL 2 A(x{u})", "$DEL 2 A(x{p})"),
        ("%token: t", "%token: t %token: spare"),
    ],
)
def test_each_part_of_a_model_counts(old, new):
    assert isomorphism(parse(BASE), parse(BASE.replace(old, new))) is None


def cycles(*lengths):
    rules = [f"A(x{{c{c}s{i}/c{c}s{(i + 1) % n}}}) @ 1" for c, n in enumerate(lengths) for i in range(n)]
    return parse("\n".join([*rules, *(f"%var: spare{number} 1" for number in range(12))]))


def test_models_that_look_alike_everywhere_locally_need_a_search():
    assert isomorphism(cycles(6, 3, 3), cycles(3, 6, 3)).is_valid
    assert isomorphism(cycles(6, 6), cycles(6, 3, 3)) is None


def test_ports_are_respected_as_far_as_asked():
    immune, spread = load("immune"), load("transmission")
    assert isomorphism(immune @ spread, spread @ immune) is None
    assert isomorphism(immune @ spread, spread @ immune, ports=False)
    assert isomorphism(spread, spread.rename(Person="Host"))
    assert isomorphism(spread, spread.rename(Person="Host"), ports="exact") is None


def test_closing_first_spells_out_defaults():
    short, long = (parse(f"%agent: A(x{{u p}}) %init: 1 {agent}") for agent in ("A()", "A(x{u}[.])"))
    assert isomorphism(short, long) is None
    assert isomorphism(short, long, closed=True)


def test_many_interchangeable_modules_are_matched():
    one, other = (glue({f"{prefix}{i}": load("immune") for i in range(25)}, {}) for prefix in "mn")
    assert len(one.rules) == 200
    assert isomorphism(one, other).names


def test_a_witness_that_merges_two_names_is_not_valid():
    two, one = parse("%agent: A()  %agent: B()"), parse("%agent: A()")
    assert not Isomorphism(two, one, {("agent", "B"): "A"}, ports=False).is_valid


def test_a_witness_keeps_the_names_that_it_can():
    model = parse("%agent: A()  %agent: B()  %agent: C()  A()- @ 1  B()- @ 1  C()- @ 1")
    assert isomorphism(model, parse("%agent: C()  %agent: A()  %agent: B()  C()- @ 1  A()- @ 1  B()- @ 1")).names == {}


def test_a_token_that_an_intervention_sets_can_be_renamed():
    text = "%token: t  %token: {0}  %mod: alarm 1 do {0} <- 5;"
    found = isomorphism(parse(text.format("old")), parse(text.format("new")), ports=False)
    assert found.names == {("token", "old"): "new"}


@pytest.mark.parametrize("order", ["ABC", "BCA", "CBA"])
def test_a_witness_keeps_the_names_of_interchangeable_agents(order):
    one = parse("%agent: B()  %agent: A()  %agent: C()  %var: old 1")
    other = parse("".join(f"%agent: {name}()  " for name in order) + "%var: new 1")
    assert isomorphism(one, other, ports=False).names == {("variable", "old"): "new"}
