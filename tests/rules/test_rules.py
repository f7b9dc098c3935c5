import math
import random

import pytest
import sympy
from hypothesis import given

import compose.expressions.trees
import compose.graphs.embeddings
import compose.graphs.sitegraph
import compose.rules.rule
import compose.rules.span
import compose.signatures.signature
from compose import laws, parse, pattern, rule
from compose.base.errors import ModelError
from compose.expressions.evaluation import evaluate_with
from compose.expressions.symbolic import from_sympy, to_sympy
from compose.graphs.canonical import canonical
from compose.graphs.embeddings import embeddings
from compose.graphs.pushouts import Dangling
from compose.graphs.sitegraph import FREE, Bond, Draft, moved
from compose.laws.random_rules import random_rule, random_signature
from compose.laws.sampling import random_mixture
from compose.notation.reading import expression
from compose.rules.completion import completed_rule
from compose.rules.refinement import refinements
from compose.rules.rewriting import rewrite
from compose.semantics.generator import matches


def results(text, mixture):
    own = rule(f"{text} @ 1")
    return [canonical(rewrite(own, match).result) for match in matches(own, pattern(mixture))]


@pytest.mark.parametrize(
    ("text", "before", "after"),
    [
        ("A(x[./1]), B(y[./1])", "A(x[.]), B(y[.])", "A(x[1]), B(y[1])"),
        ("A()-", "A(x[1]), B(y[1])", "B(y[.])"),
        ("A(x[_/.])", "A(x[1]), B(y[1])", "A(x[.]), B(y[.])"),
        ("A(x[#/1]), C(z[./1])", "A(x[1]), B(y[1]), C(z[.])", "A(x[1]), B(y[.]), C(z[1])"),
        ("A(x{#/p})", "A(x{p}[.])", "A(x{p}[.])"),
        ("A(c{>=1 / -=1})", "A(c{=3})", "A(c{=2})"),
        ("A(x[_/.])", "A(x[1] y[1])", "A(x[.] y[.])"),
        ("A(x[_]), B()-", "A(x[1]), B(y[1])", "A(x[.])"),
    ],
)
def test_a_rule_does_what_kappa_says(text, before, after):
    assert results(text, before) == [canonical(pattern(after))]


def test_a_rule_cannot_keep_one_end_of_a_bond_and_free_the_other():
    assert results("A(x[_/.]), B(y[_])", "A(x[1]), B(y[1])") == []
    assert len(results("A(x[_/.]), B(y[_])", "A(x[1]), B(y[1]), A(x[2]), B(y[2])")) == 2


def test_strict_rewriting_enforces_the_dangling_condition():
    deletion = rule("'die' A()- @ 1")
    free, bound = embeddings(deletion.left, pattern("A(x[.]), A(x[1]), B(y[1])"))
    assert len(rewrite(deletion, free, strict=True).result) == 2
    with pytest.raises(Dangling, match="'die' would free site y of B"):
        rewrite(deletion, bound, strict=True)


def edited_in_place(own, match):
    """The rule as a list of edits to the mixture, with no pushouts."""
    draft, span = Draft(match.target), own.span
    where = {after: match(before) for before, after in span.kept.items()}
    where |= {after: draft.add(own.right[after].type) for after in span.created}
    cut = [(match(position), site.name) for position, site in span.written("link")]
    cut += [(match(position), site.name) for position in span.deleted for site in match.target[match(position)].sites]
    for position, name in cut:
        if isinstance(link := draft.agents[position].site(name).link, Bond):
            draft.set(*link, link=FREE)
            draft.set(position, name, link=FREE)
    for position, site in span.written("link"):
        draft.set(match(position), site.name, link=moved(site.link, where))
    for position, site in span.written("state"):
        draft.set(match(position), site.name, state=site.state)
    for position, name, delta in own.steps:
        draft.set(match(position), name, counter=(match.target[match(position)].site(name).counter[0] + delta,) * 2)
    for after in span.created:
        for site in own.right[after].sites:
            draft.set(where[after], site.name, link=moved(site.link, where), state=site.state, counter=site.counter)
    gone = set(map(match, span.deleted))
    return draft.graph().restricted([position for position in range(len(draft.agents)) if position not in gone])


def random_cases(number):
    pick = random.Random(0).choice
    for _ in range(number):
        signature = random_signature(pick)
        own = completed_rule(random_rule(pick, signature), signature)
        yield signature, own, random_mixture(pick, signature, [own.left])


def test_a_double_pushout_is_the_rule_done_in_place_with_survivors_first_and_in_order():
    steps = 0
    for _, own, mixture in random_cases(300):
        for match in matches(own, mixture):
            step = rewrite(own, match)
            assert step.result == edited_in_place(own, match)
            assert list(step.survivors.values()) == list(range(len(mixture) - len(own.span.deleted)))
            steps += 1
    assert steps > 300


def test_refinements_share_out_the_matches_and_have_no_side_effects():
    refined = 0
    for signature, own, mixture in random_cases(300):
        family = list(refinements(own, signature))
        expected = [(match.images, str(rewrite(own, match).result)) for match in matches(own, mixture)]
        found = [
            (match.images[: len(own.left)], str(rewrite(case, match, strict=True).result))
            for case in family
            for match in embeddings(case.left, mixture)
        ]
        assert sorted(found) == sorted(expected)
        refined += len(family) > 1
    assert refined > 50


def test_completion_fills_in_new_agents_and_guards_steps_down():
    signature = parse("%agent: A(x{u p} c{=1 / += 3})").signature
    assert str(completed_rule(rule("A(c{-=2}), A()+ @ 1"), signature)) == "A(c{>=3 / -=2}), A(c{=1} x{u}[.])+ @ 1"
    with pytest.raises(ModelError, match="from 3 to 4"):
        completed_rule(rule("A(c{=3 / +=1}) @ 1"), signature)


def test_the_canonical_form_of_a_rule_ignores_order_but_not_which_agent_changes():
    one, reordered, other = (
        rule(f"{text} @ 1")
        for text in ("A(x{u/p}), A(x{u} y[.])", "A(y[.] x{u}), A(x{u/p})", "A(x{u}), A(x{u/p} y[.])")
    )
    assert one.canonical() == reordered.canonical() != other.canonical()


@given(laws.rules() | laws.signatures() | laws.site_graphs())
def test_a_repr_evaluates_back(value):
    assert eval(repr(value), dict(vars(compose.theory))) == value


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", 4),
        ("2^3^2", 512),
        ("2 * 7 [mod] 4", 6),
        ("-7 [mod] 3", -1),
        ("[max] 4 2 + 3", 7),
        ("[int] (-2.5)", -2),
        ("10 - (3 - k)", 9),
        ("12 / (k * 3)", 2),
        ("k > 1 && [not] (k = 3) [?] 5 [:] 6", 5),
        ("1 / 0", math.inf),
    ],
)
def test_an_expression_keeps_its_value_through_text_and_sympy(text, value):
    written = expression(text)
    assert evaluate_with(written, {"k": 2}) == value
    assert evaluate_with(expression(str(written)), {"k": 2}) == value
    assert float(to_sympy(written).subs("k", 2)) == value
    assert evaluate_with(from_sympy(to_sympy(written)), {"k": 2}) == value


def test_sympy_that_kappa_cannot_say_is_refused():
    with pytest.raises(ModelError, match="gamma"):
        from_sympy(sympy.gamma(sympy.Symbol("k")))
