import itertools
import random

import attrs
import networkx as nx
import pytest

from compose import contact_map, influence_map, load, parse
from compose.graphs.canonical import canonical
from compose.graphs.sitegraph import FREE, Bond, BoundTo, Draft
from compose.laws.random_models import random_chain
from compose.laws.sampling import random_mixture, some
from compose.laws.standins import closed_with_stand_ins
from compose.rules.rewriting import rewrite
from compose.semantics.generator import State, Valuation, matches


def seen_effects(closed, mixture):
    """Fire each rule at each match, and compare every rule's matches and rates before and after."""

    def rates(state):
        valuation = Valuation(closed, state)
        return [{m.images: valuation.rate(rule, m) for m in matches(rule, state.mixture)} for rule in closed.rules]

    state = State(mixture, dict.fromkeys(closed.signature.tokens, 2.0))
    before = rates(state)
    for source in closed.rules:
        for match in matches(source, mixture):
            moved = rewrite(source, match).survivors
            after = rates(Valuation(closed, state).after(source, match))
            for target, old, new in zip(closed.rules, before, after, strict=True):
                old = {tuple(map(moved.get, images)): rate for images, rate in old.items()}
                effects = {
                    "enables": new.keys() - old.keys(),
                    "disables": old.keys() - new.keys(),
                    "rate": any(old[images] != new[images] for images in old.keys() & new.keys()),
                }
                yield from ((source.label, target.label, effect) for effect, happens in effects.items() if happens)


def all_mixtures(signature, most):
    """Every mixture of up to so many agents, one for each isomorphism class."""
    found = set()
    for size in range(most + 1):
        for types in itertools.combinations_with_replacement(signature.agents, size):
            draft = Draft()
            sites = [(i, *item) for i in map(draft.add, types) for item in signature.agents[types[i]].items()]
            choices = [
                [{"counter": (v, v)} for v in range(kind.bounds[0], kind.bounds[1] + 1)]
                if kind.is_counter
                else [{"state": state, "link": FREE} for state in kind.states or [None]]
                for _, _, kind in sites
            ]
            for choice in itertools.product(*choices):
                for (position, site, _), fields in zip(sites, choice, strict=True):
                    draft.set(position, site, **fields)
                found.update(map(canonical, bondings(draft.graph(), [Bond(i, s) for i, s, _ in sites], signature)))
    return found


def bondings(graph, ends, signature):
    if not ends:
        yield graph
        return
    first, *rest = ends
    yield from bondings(graph, rest, signature)
    for other in rest:
        if frozenset(BoundTo(graph[end.agent].type, end.site) for end in (first, other)) in signature.bonds:
            draft = Draft(graph)
            draft.bind(first, other)
            yield from bondings(draft.graph(), [end for end in rest if end != other], signature)


@pytest.mark.parametrize(
    "text",
    [
        """%agent: A(x[y.B] s{u p}) %agent: B(y[x.A])
        'bind' A(x[./1] s{p}), B(y[./1]) @ 1   'die' A(s{u})- @ 1   'drop' B(y[_/.]) @ 1
        'set' A(s{#/p} x[_]) @ 1   'make' B()+ @ 1 + |A(x[.] s{u})|""",
        """%agent: A(c{=0 / += 3} s{u p}) %token: t
        'up' A(c{<=2 / +=1} s{u}) @ 1   'down' A(c{-=1} s{p}) | 1 t @ 1   'top' A(c{>=2})- @ |t|
        'read' A(c{=n} s{u/p}) @ 1 + n   'any' A(c{>=0}) @ 1   'new' A(c{=1})+ @ 1""",
    ],
)
def test_the_influence_map_is_exactly_what_happens_in_all_small_mixtures(text):
    model = parse(text)
    closed = closed_with_stand_ins(model)
    mixtures = all_mixtures(closed.signature, 3)
    assert set(influence_map(model).edges) == {edge for mixture in mixtures for edge in seen_effects(closed, mixture)}


def test_no_influence_in_a_random_model_is_missed():
    pick, seen, drawn = random.Random(0).choice, 0, 0
    for _ in range(40):
        # `seen_effects` goes rule by rule, and riders would split the rules.
        model = attrs.evolve(random_chain(pick, 1)[0], riders=())
        closed, edges = closed_with_stand_ins(model), set(influence_map(model).edges)
        sides = [rule.left for rule in closed.rules]
        mixtures = [random_mixture(pick, closed.signature, some(pick, sides, 1, 2)) for _ in range(6)]
        found = {edge for mixture in mixtures for edge in seen_effects(closed, mixture)}
        assert found <= edges
        seen, drawn = seen + len(found), drawn + len(edges)
    assert seen > drawn / 2 > 50


def test_influence_crosses_modules():
    graph = influence_map(load("epidemic"))
    assert set(graph["immune.replicate"]["spread.infect"]) == {"rate"}
    assert graph.edges["spread.infect", "immune.recruit", "enables"]["effect"] == "enables"
    assert {graph.nodes[label]["module"] for label in nx.descendants(graph, "immune.clear")} == {"immune", "spread"}
    assert graph.nodes["spread.infect"]["rule"].name == "infect"


def test_a_rate_is_followed_through_variables_and_a_unary_rate_feels_distant_bonds():
    graph = influence_map(
        parse("""%var: a |B()|  %var: b 2 * a
        'grow' B()+ @ 1   'idle' C() @ b   'ring' A(x[./1]), A(y[./1]) @ 1 {2}   'cut' D(x[1/.]), D(y[1/.]) @ 1""")
    )
    assert {("grow", "idle", "rate"), ("cut", "ring", "rate")} <= set(graph.edges)
    assert not graph.has_edge("grow", "ring")


def test_open_bounds_rule_nothing_out():
    model = parse("%agent: A(c{=low / += top}) 'new' A()+ @ k 'at' A(c{=3})- @ k")
    assert influence_map(model).has_edge("new", "at", "enables")
    assert not influence_map(model.fill(low=0)).has_edge("new", "at")


def test_rules_without_labels_get_distinct_nodes():
    assert list(influence_map(parse("A(x{u}) <-> A(x{p}) @ 1, 1"))) == ["line 1", "line 1 (2)"]


def test_the_contact_map_shows_bonds_and_owners():
    graph = contact_map(load("epidemic"))
    assert set(graph["Person"]) == {"Virus", "BCell"}
    assert [data["ends"] for data in graph["Person"]["Virus"].values()] == [(("Person", "virus"), ("Virus", "person"))]
    assert (graph.nodes["Person"]["modules"], graph.nodes["BCell"]["modules"]) == (("immune", "spread"), ("immune",))
    assert set(graph.nodes["Person"]["sites"]) == {"virus", "bcell"}


def test_a_rule_affects_a_rate_through_an_intervention_that_sets_it():
    rules = """%var: k 1 %token: c %agent: A() %agent: B()
        'make' A()+ @ 1  'by k' B()- @ k  'by c' B()- @ |c|  'other' B()- @ 1 """
    graph = influence_map(parse(rules + "%mod: |A()| > 5 do $UPDATE k 2; %mod: alarm 1 do c <- |A()|;"))
    assert set(graph.out_edges("make", keys=True)) == {("make", "by k", "rate"), ("make", "by c", "rate")}
