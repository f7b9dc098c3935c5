"""What is refused in one order is refused in the other, and what can be chosen is chosen by name."""

import pytest

import compose
from compose import theory
from compose.base.errors import ModelError, UsageError
from compose.theory import Embedding, GraphMorphism, ModelMorphism, SignatureMorphism, pattern


@pytest.mark.parametrize(("one", "other"), [("p", "u"), ("u", "p")])
def test_two_states_of_one_site_have_no_pushout(one, other):
    legs = [Embedding(pattern("A()"), pattern(f"A(x{{{state}}})"), [0]) for state in (one, other)]
    with pytest.raises(theory.Incompatible, match=f"both {one} and {other}"):
        theory.pushout(*legs)


@pytest.mark.parametrize("images", [[-1], [1], [], [0, 0]])
def test_a_morphism_with_wrong_positions_composes_on_neither_side(images):
    graph = pattern("A()")
    wrong, identity = GraphMorphism(graph, graph, images), GraphMorphism.identity(graph)
    for first, second in [(wrong, identity), (identity, wrong)]:
        with pytest.raises(UsageError, match="cannot compose"):
            first >> second


def test_a_bond_to_no_agent_is_told_which_positions_there_are():
    stray = theory.Agent("A", [theory.Site("x", link=theory.Bond(3, "x"))])
    with pytest.raises(ModelError, match="bonded to agent 3, but the positions are 0 to 2"):
        theory.SiteGraph([stray, *pattern("B(), B()")])


@pytest.mark.parametrize(
    ("low", "high", "fits"), [(2, 5, True), (1, 5, True), (2, 6, True), (3, 5, False), (2, 4, False)]
)
def test_a_counter_goes_only_to_one_whose_range_holds_its_own(low, high, fits):
    domain = compose.parse("%agent: A(c{=2 / += 5})").signature
    codomain = compose.parse(f"%agent: A(c{{={low} / += {high}}})").signature
    assert SignatureMorphism(domain, codomain).is_valid == fits


def test_of_two_rules_that_make_one_change_the_image_is_the_one_with_the_same_name():
    domain = compose.parse("%agent: A()  'die' A()- @ 1")
    codomain = compose.glue({"a": compose.parse("%agent: A()  'leave' A()- @ 1  'die' A()- @ 1")})
    assert [image.rule for image in ModelMorphism(domain, codomain).rules] == [1]


def test_a_range_shows_only_what_equality_compares():
    low, high = theory.Number(0), theory.Number(3)
    assert repr(theory.Range(low, high, "host")) == repr(theory.Range(low, high))
