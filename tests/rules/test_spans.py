"""What a span keeps, and what composites of two rules are, on rules small enough to work out."""

import compose
from compose import parse, pattern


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
