"""The public constructions, against answers worked out by hand."""

import pytest
from matplotlib.text import Text

import compose
from compose import theory
from compose.theory import Embedding, Signature, SiteGraph, Span, embeddings, pattern, rewrite


def first(left, graph):
    return next(embeddings(left, graph))


def test_embeddings_count_symmetries_and_keep_agents_apart():
    ring = "A(l[1] r[2]), A(l[2] r[3]), A(l[3] r[1])"
    assert sorted(match.images for match in embeddings("A(r[1]), A(l[1])", ring)) == [(0, 1), (1, 2), (2, 0)]
    assert len(list(embeddings("A(), A()", ring))) == 6
    assert theory.canonical("B(), A()") == theory.canonical("A(), B()") != theory.canonical("A(), A()")


def test_a_pushout_joins_what_both_say():
    one, other = theory.pushout(first("A()", "A(x{p}), C()"), first("A()", "B(z[1]), A(y[1])"))
    assert one.codomain == other.codomain == pattern("A(x{p} y[1]), C(), B(z[1])")
    assert (one.images, other.images) == ((0, 1), (2, 0))
    with pytest.raises(theory.Incompatible, match="both p and u"):
        theory.pushout(first("A()", "A(x{p})"), first("A()", "A(x{u})"))


def test_a_complement_takes_away_what_the_left_side_adds():
    to_context, to_host = theory.pushout_complement(
        first("A()", "A(x{p}), B()"), first("A(x{p}), B()", "B(), A(x{p} y[.])")
    )
    assert to_context.codomain == pattern("A(y[.])") and to_host.images == (1,)


@pytest.mark.parametrize("host", ["A(x[1]), B(y[1])", "A(x{p})", "A(n{=2})"])
def test_a_span_has_no_side_effects_but_a_rule_has(host):
    deletion = Span.between(pattern("A()"), SiteGraph(), {})
    match = first("A()", host)
    with pytest.raises(theory.Dangling):
        rewrite(deletion, match)
    with pytest.raises(theory.Dangling):
        theory.pushout_complement(deletion.to_left, match)
    assert rewrite(theory.Rule(deletion), match) == (pattern("B(y[.])") if "B" in host else SiteGraph())


def test_both_squares_commute_and_the_reverse_span_undoes_the_step():
    span = compose.rule("A(x[./1]), B(y[1])+, C()- @ 1").span
    host = pattern("C(), D(), A(x[.] s{p})")
    step = rewrite(span, first(span.left, host), squares=True)
    assert step.result == pattern("D(), A(x[1] s{p}), B(y[1])")
    assert span.places == [0, 2]
    assert span.to_left >> step.match == step.to_context >> step.context_in_host
    assert span.to_right >> step.comatch == step.to_context >> step.context_in_result
    assert theory.canonical(rewrite(span.reversed(), step.comatch)) == theory.canonical(host)


def test_a_signature_gives_defaults_and_ranges():
    signature = Signature({"A": {"x": ["u", "p"], "n": range(3)}})
    rule = compose.rule("A(n{+=1}), A()+ @ 1")
    result = rewrite(rule, first(rule.left, "A(x{p}[.] n{=1})"), signature=signature)
    assert result == pattern("A(x{p}[.] n{=2}), A(x{u}[.] n{=0})")
    with pytest.raises(compose.ComposeError, match="past its maximum of 2"):
        rewrite(rule, first(rule.left, "A(n{=2})"), signature=signature)
    with pytest.raises(compose.ComposeError, match="below its minimum"):
        rewrite(compose.rule("A(n{-=1}) @ 1"), first("A()", "A(n{=0})"), signature=signature)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: embeddings(3, "A()"), "the pattern must be a site graph or Kappa text"),
        (lambda: theory.pushout(first("A()", "A()"), first("B()", "B()")), "two embeddings of one graph"),
        (lambda: theory.pushout(pattern("A()"), pattern("A()")), "must be of type Embedding"),
        (lambda: rewrite("A()-", first("A()", "A()")), "a Rule or a Span"),
        (lambda: rewrite(compose.rule("A()- @ 1"), first("B()", "B()")), "an embedding of the left side"),
        (lambda: rewrite(compose.rule("A()- @ 1"), Embedding(pattern("A()"), pattern("A()"), [4])), "4 is no position"),
        (
            lambda: rewrite(compose.rule("A(x[_/.]), A(x[_]) @ 1"), first("A(x[_]), A(x[_])", "A(x[1]), A(x[1])")),
            "both keep and break one bond",
        ),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(compose.ComposeError, match=message):
        call()


def test_the_two_squares_are_drawn():
    rule = compose.rule("A(x[./1]), B(y[1])+, C()- @ 1")
    step = rewrite(rule, first(rule.left, "C(z[1]), E(z[1]), A(x[.]), F()"), squares=True)
    words = [text.get_text() for text in compose.diagram(step).findobj(Text)]
    assert set("LKRGDH") <= set(words)
    assert [words.count(agent) for agent in "ABCEF"] == [6, 2, 2, 6, 3]
    assert set("LKR") <= {text.get_text() for text in compose.diagram(rule.span).findobj(Text)}
