"""The laws about composites judge the model that they are given, whatever has been done to it."""

import attrs
import pytest

from compose import glue, laws, parse, pattern
from compose.algebra.operators import swap
from compose.expressions.trees import Number
from compose.model.parts import Variable

ONE = parse(
    """%port: host A(x), k  %agent: A(x{u p})  %token: t  %var: k 2  %var: r 5  %def: "seed" "1"
    'up' A(x{u/p}) | 1 t @ k   'die' A()- @ r   %init: 4 A()   %obs: raised |A(x{p})|
    %mod: alarm 1 do $ADD 3 A();  %mod: alarm 1 do $DEL 2 A();""",
    "one",
)
TWO = parse("%port: host A(x), k  %agent: A(x{u p})  %agent: B(y)  'make' A(), B()+ @ k", "two")
OTHER = parse("%port: host A(x), k  %agent: A(x{u p})  'down' A(x{p/u}) @ 3 * k", "other")
GLUED = glue([ONE, TWO], expose="host")

HISTORIES = {
    "glued": lambda: GLUED,
    "filled": lambda: GLUED.fill(r="2 * k").fill(k=7),
    "renamed": lambda: GLUED.fill(k=7).rename(B="C", k="rate"),
    "stratified": lambda: GLUED.stratify("A", "age", ["y", "o"], factors={"up": [1, "slow"]}).fill(slow=0.5),
    "swapped": lambda: GLUED.fill(k=7).stratify("A", "age", ["y", "o"]).substitute(two=OTHER),
    "nested": lambda: (GLUED >> OTHER).fill(k=1),
}


def first_changed(parts, **changes):
    return (attrs.evolve(parts[0], **changes), *parts[1:])


ALTERATIONS = {
    "a lost rule": lambda m: {"rules": m.rules[1:]},
    "a doubled rule": lambda m: {"rules": m.rules + m.rules[:1]},
    "a rate": lambda m: {"rules": first_changed(m.rules, formula=Number(9))},
    "a rule's tokens": lambda m: {"rules": first_changed(m.rules, tokens=())},
    "a value": lambda m: {"variables": {**m.variables, "r": Variable.of(Number(9))}},
    "an initial amount": lambda m: {"inits": first_changed(m.inits, amount=Number(9))},
    "an observable": lambda m: {"observables": first_changed(m.observables, formula=Number(9))},
    "a lost intervention": lambda m: {"interventions": m.interventions[1:]},
    "the order of interventions": lambda m: {"interventions": m.interventions[::-1]},
    "an option": lambda m: {"options": {"seed": (2,)}},
    "a token": lambda m: {"signature": attrs.evolve(m.signature, tokens=("t", "s"))},
    "a port": lambda m: {"ports": {name: attrs.evolve(port, leg={}) for name, port in m.ports.items()}},
    "the outputs": lambda m: {"outputs": ()},
}


def altered(model, alteration):
    return attrs.evolve(model, **ALTERATIONS[alteration](model))


@pytest.mark.parametrize("history", HISTORIES)
@pytest.mark.parametrize("law", [laws.check_colimit, laws.check_flattening, laws.check_filling])
def test_any_alteration_is_a_violation(law, history):
    model = HISTORIES[history]()
    assert law(model) > 0
    for alteration in ALTERATIONS:
        with pytest.raises(laws.LawViolation, match="is not what its modules make"):
            law(altered(model, alteration))


def test_an_alteration_is_found_at_any_depth():
    with pytest.raises(laws.LawViolation, match="its rules lose 'one.up'"):
        laws.check_colimit(altered(GLUED, "a lost rule") >> OTHER >> OTHER)


@pytest.mark.parametrize("history", ["glued", "filled", "nested"])
@pytest.mark.parametrize("alteration", ["a lost rule", "a doubled rule", "a rate", "a rule's tokens", "a value"])
def test_an_altered_generator_is_not_the_sum_of_the_modules(history, alteration):
    model, mixture = HISTORIES[history](), pattern("A(x{u}[.])")
    assert laws.check_additivity(model, mixture) == 3
    with pytest.raises(laws.LawViolation):
        laws.check_additivity(altered(model, alteration), mixture)


def test_the_symmetry_is_a_composite_like_any_other():
    assert laws.check_colimit(swap(ONE, TWO)) > 0
