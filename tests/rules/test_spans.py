"""What a span keeps, and what composites of two rules are, on rules small enough to work out."""

import pytest
import sympy

import compose
from compose import parse, pattern
from compose.graphs.embeddings import Embedding, embeddings
from compose.graphs.sitegraph import Draft
from compose.rules.rewriting import rewrite


def test_a_bond_that_a_rule_leaves_alone_is_in_its_context():
    (rule,) = parse("%agent: A(x s{u p})  %agent: B(y)  B()-, A(x[1] s{u/p}), B(y[1]) @ 1").rules
    assert rule.span.context == pattern("A(x[1]), B(y[1])")


def test_a_composite_reads_a_new_agents_counter_at_its_first_value():
    model = parse("%agent: A(c{=0 / += 9})  'make' A(c{=4})+ @ 2  'use' A(c{=n})- @ n + 1")
    (own,) = (rule for rule in compose.composites(model, "make", "use") if not rule.left)
    assert own.rate == 2 * (4 + 1)


def test_a_side_effect_that_the_second_rule_cannot_see_is_not_spelt_out():
    model = parse("%agent: A(x[x.B])  %agent: B(x[x.A])  %agent: C()  'die' A()- @ 1  'other' C()- @ 1")
    assert len(compose.composites(model, "die", "other")) == 1


def test_a_composite_reads_a_new_agents_counter_and_an_old_ones():
    model = parse(
        "%agent: A(c{=0 / += 9})  %agent: B(d{=0 / += 9})  'make' A(c{=4})+ @ 1  'use' A(c{=n})-, B(d{=m}) @ n * m"
    )
    (own,) = (rule for rule in compose.composites(model, "make", "use") if len(rule.left) == 1)
    assert [read.site for read in own.reads] == ["d"]
    assert own.rate == 4 * sympy.Symbol("m")


@pytest.mark.parametrize("second", ["A(c{-=1})", "A()-"])
def test_a_composite_has_no_step_that_is_undone_or_whose_agent_goes(second):
    model = parse(f"%agent: A(c{{=0 / += 9}})  'up' A(c{{+=1}}) @ 1  'then' {second} @ 1")
    (own,) = (rule for rule in compose.composites(model, "up", "then") if len(rule.left) == 1)
    assert own.steps == ()


def test_a_step_moves_both_ends_of_a_range_of_values():
    (rule,) = parse("%agent: A(c{=0 / += 9})  A(c{+=2}) @ 1").rules
    host = pinned_to(pattern("A()"), (3, 5))
    assert rewrite(rule, Embedding(rule.left, host, [0])).result == pinned_to(host, (5, 7))


def pinned_to(graph, interval):
    draft = Draft(graph)
    draft.set(0, "c", counter=interval)
    return draft.graph()


@pytest.mark.parametrize(
    ("test", "states"), [("_", ["1"]), (".", ["."]), ("#", [".", "1"]), ("x.B", ["1"]), ("x.A", [])]
)
def test_which_links_pass_a_test(test, states):
    hosts = {".": pattern("A(x[.])"), "1": pattern("A(x[1]), B(x[1])")}
    assert [link for link, host in hosts.items() if list(embeddings(pattern(f"A(x[{test}])"), host))] == states


def test_a_site_of_unknown_link_is_not_known_to_be_bound():
    assert not list(embeddings(pattern("A(x[_])"), pattern("A(x{u})")))
