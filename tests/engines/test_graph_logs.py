"""The `graph` engine's logs, and the lasting ids in them."""

import numpy as np
import pytest

import compose
from compose.engines.graph.engine import GraphEngine, GraphRun
from compose.engines.graph.logs import EVENTS_IN_A_CALL

LIVES = """
%agent: P()
%event: birth(mother:P child:P)
%event: death(who:P)
'birth' mother:P(), child:P()+ @ 1.2
'death' who:P()- @ 1
%init: 100 P()
%obs: alive |P()|
"""
RINGS = """
%agent: A(l r)
%event: bind(one:A other:A)
'bind' one:A(r[./1]), other:A(l[./1]) @ 0.01 {1}
A(r[1/.]), A(l[1/.]) @ 0.5
A()+ @ 300
A()- @ 0.1
%init: 50 A()
%obs: bonds |A(r[_])|
"""


def run(text, until, log, **more):
    return compose.run(compose.parse(text), until, seed=1, engine="graph", log=log, **more)


def test_an_id_lasts_for_one_life_though_records_are_reused():
    result = run(LIVES, 15, ["birth", "death"])
    births, deaths = result.log("birth"), result.log("death")
    assert len(deaths) > 1000
    assert births.child.tolist() == list(range(100, 100 + len(births)))
    changes = [(*row, None) for row in zip(deaths.time, deaths.who, strict=True)]
    changes += zip(births.time, births.mother, births.child, strict=True)
    alive = set(range(100))
    for _, agent, child in sorted(changes):
        assert agent in alive
        if child is None:
            alive.remove(agent)
        else:
            alive.add(child)
    assert len(alive) == result["alive"][0, -1]


def test_ids_go_past_32_bits():
    model = compose.prepare(compose.parse(LIVES), log="birth").run(0).model
    started = GraphRun(GraphEngine(model), lambda: None)
    started.machine.next_id = first = 2**32 - 5
    started.trace(np.array([0.0, 1.0]), 1, lambda: None)
    children = started.logs.tables()["birth"][:, 2]
    assert len(children) > 10
    assert children.tolist() == list(range(first, first + len(children)))


@pytest.mark.parametrize(("text", "event"), [(LIVES, "death"), (RINGS, "bind")])
def test_a_log_changes_no_trajectory_and_has_a_row_for_each_count(text, event):
    until = 30 if text is LIVES else 100
    plain, logged = (run(text, until, log, count=event) for log in (None, event))
    assert logged.events > 3 * EVENTS_IN_A_CALL
    assert np.array_equal(plain.values, logged.values)
    assert np.array_equal(np.searchsorted(logged.log().time, logged.times, "right"), logged[event][0])


def test_events_of_infinite_rate_are_logged_at_their_instant():
    text = """
    %agent: P(x{a b c})
    %event: go(who:P)
    'go' who:P(x{b/c}) @ inf
    %init: 100000 P(x{a})
    %init: 1 P(x{b})
    %mod: alarm 2 [T] > 0 do $APPLY inf P(x{a/b});
    %obs: C |P(x{c})|
    """
    log = run(text, 3, "go").log()
    assert log.time.tolist() == [0] + [2] * 100_000
    assert log.who[0] == 100_000
    assert sorted(log.who[1:]) == list(range(100_000))


def test_agents_of_every_type_and_of_interventions_take_ids_in_turn():
    text = """
    %agent: P(x{a b} t)
    %agent: T(p)
    %event: swab(test:T person:P)
    'swab' person:P(x{a/b} t[./1]), test:T(p[1])+ @ inf
    %init: 2 T()
    %init: 1 P()
    %mod: alarm 1 [T] > 0 do $ADD 1 P();
    %obs: tests |T()|
    """
    assert run(text, 2, "swab").log().values.tolist() == [[0, 0, 3, 2], [0, 1, 5, 4]]


def test_riders_leave_the_roles_where_they_were():
    text = """
    %agent: P(x{a b c})
    %event: birth(mother:P child:P) = kept, lost
    'kept' mother:P(x{a/c}), child:P(x{c})+ @ 1
    'lost' mother:P(x{b/c}), child:P(x{b})+ @ 1
    %on: birth child:P(x{b})-
    %init: 1 P(x{a})
    %init: 1 P(x{b})
    %obs: n |P()|
    """
    result = run(text, 100, "birth")
    assert sorted(result.log()[["mother", "child"]].values.tolist()) == [[0, 2], [1, -1]]
    assert list(result.tree().edges) == [((0, 0), (2, 1))]
