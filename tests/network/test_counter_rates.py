"""Rates that read counters, against the rates worked out from their formulas."""

import math

import pytest
from support import assert_mean

import compose
from compose.base.errors import ModelError
from compose.model.closing.closing import close
from compose.network.variants import variants

AGENTS = "%agent: A(c{=-2 / += 3})  %agent: B(c{=0 / += 3})  %agent: C()  %var: k 4  %obs: n |C()|  "


@pytest.mark.parametrize("engine", ["species", "graph"])
@pytest.mark.parametrize(
    ("formula", "rate"),
    [
        ("6000 / ((x + 4) * (y + 2) * k)", 6000 / (3 * 5 * 4)),
        ("6000 / (k * (y + 2) / (x + 4))", 6000 / (4 * 5 / 3)),
        ("10 * (x - y) ^ 2", 160),
        ("y > 2 [?] 50 * y / (2 * (x + 3)) [:] 0", 37.5),
    ],
)
def test_events_come_at_the_rate_of_the_formula(engine, formula, rate):
    rule = f"A(c{{=x}}), B(c{{=y}}), C()+ @ {formula}  %init: 1 A(c{{=-1}})  %init: 1 B(c{{=3}})"
    made = compose.run(compose.parse(AGENTS + rule), 10, 10, engine=engine, seed=1)["n"][:, -1]
    assert_mean(made, 10 * rate, math.sqrt(10 * rate))


@pytest.mark.parametrize(
    ("formula", "number"),
    [("k * y / 8", 1), ("(x + 2) * y", 1), ("|C()| * y", 1), ("(x - y) ^ 2", 4), ("k / y", 4), ("x * k", 6)],
)
def test_a_rule_is_split_only_where_its_rate_is_no_product_of_proper_weights(formula, number):
    assert len(variants(close(compose.parse(AGENTS + f"A(c{{=x}}), B(c{{=y}}), C()+ @ {formula}")))) == number


@pytest.mark.parametrize("engine", ["species", "graph"])
def test_an_overstep_names_the_counter_that_is_full(engine):
    model = compose.parse("%agent: A(a{=0 / += 9} b{=0 / += 2})  %init: 1 A()  %obs: n |A()|  A(a{+=1} b{+=1}) @ 1")
    with pytest.raises(ModelError, match="steps counter b of A past its maximum of 2"):
        compose.run(model, 100, engine=engine, seed=1)
