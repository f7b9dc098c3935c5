"""Values built in Python: what they equal, how they print, and what is refused."""

import math
import pickle
import re

import attrs
import networkx as nx
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT

import compose
from compose import laws, theory
from compose.rules.validity import check_rule
from compose.theory import (
    BOUND,
    FREE,
    Agent,
    Apply,
    Bond,
    Embedding,
    Number,
    Read,
    Rule,
    Signature,
    Site,
    SiteGraph,
    SiteType,
    Span,
    Step,
    pattern,
)

PUBLIC = {name: getattr(theory, name) for name in theory.__all__}
SIGNATURE = Signature({"A": {"x": ["u", "p"], "n": range(4)}, "B": {"y": []}}, [(("A", "x"), ("B", "y"))], ["t"])
A, B = pattern("A()"), pattern("B()")


def between(left, right, **parts):
    return Rule.between(pattern(left), pattern(right), {0: 0}, **parts)


@pytest.mark.parametrize("name", theory.__all__)
def test_each_public_name_is_in_the_guide(name):
    assert re.search(rf"`{name}[`(]", (ROOT / "docs" / "theory.md").read_text(encoding="utf-8"))


def test_values_equal_their_text():
    agents = [
        Agent("A", [Site("x", Bond(1, "y"), "p"), Site("n", counter=np.int64(2))]),
        Agent("B", [Site("y", Bond(0, "x")), Site("c", counter=(1, math.inf)), Site("z", BOUND)]),
    ]
    assert SiteGraph(agents) == pattern("A(x{p}[1] n{=2}), B(y[1] c{>=1} z[_])")
    text = "%agent: A(x{u p}[y.B] n{=0 / += 3}) %agent: B(y[x.A]) %token: t"
    assert compose.parse(text).signature == SIGNATURE
    k, n = sympy.symbols("k n")
    parts = {"reads": [Read("n", 0, "n")], "steps": [Step(0, "n", 1)], "tokens": {"t": 2}}
    built = between("A(x{u} n{>=1})", "A(x{p} n{>=2})", rate=k * n, name="go", **parts)
    assert built == compose.rule("'go' A(x{u/p} n{=n >=1 / += 1}) | 2 t @ k * n")


@settings(max_examples=100)
@given(st.one_of(laws.site_graphs(), laws.signatures(), laws.rules(), laws.rules().map(lambda rule: rule.span)))
def test_a_value_comes_back_from_its_repr_from_networkx_and_from_a_pickle(value):
    assert eval(repr(value), dict(PUBLIC)) == value
    assert theory.from_networkx(theory.to_networkx(value)) == value
    assert pickle.loads(pickle.dumps(value)) == value


def test_the_values_of_open_and_glued_models_come_back_from_their_repr():
    odd = compose.parse("%open: f(n) %agent: A(c{=0 / += M}) %token: t A(c{=n <=4}) @ inf * f(n) * |t| * [T] * |A()|")
    for model in (odd, compose.load("epidemic"), compose.load("immune") @ compose.load("immune")):
        for value in (model.signature, *model.rules):
            assert eval(repr(value), dict(PUBLIC)) == value
            assert theory.from_networkx(theory.to_networkx(value)) == value


def test_a_contact_network_becomes_a_mixture():
    network = nx.Graph()
    network.add_node("ann", type="P", states={"x": "i"}, pos=(0, 0))
    network.add_node("bob", type="P", links={"b": FREE}, counters={"n": 3})
    network.add_edge("ann", "bob", ends=(("bob", "a"), ("ann", "b")))
    assert theory.from_networkx(network) == pattern("P(x{i} b[1]), P(a[1] b[.] n{=3})")
    epidemic = compose.load("epidemic")
    from_map = theory.from_networkx(compose.contact_map(epidemic), "signature")
    assert (from_map.agents, from_map.bonds) == (epidemic.signature.agents, epidemic.signature.bonds)


def network(edges=(), **attributes):
    graph = nx.MultiGraph()
    graph.add_nodes_from([0, 1], **attributes)
    graph.add_edges_from((0, 1, {"ends": ends}) for ends in edges)
    return theory.from_networkx(graph)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Agent(3), "the type of an agent must be a name, but got 3"),
        (lambda: Agent("A", "x"), "sites of agent A must be a list"),
        (lambda: Agent("A", Site("x", FREE)), "must be of type Site"),
        (lambda: Agent("A", [Site("x", FREE), Site("x", state="p")]), "site x appears twice"),
        (lambda: Agent("A", [Site("x", "p")]), "the link of site x must be FREE"),
        (lambda: Agent("A", [Site("x", state=1)]), "the state of site x"),
        (lambda: Agent("A", [Site("n", counter=1.5)]), "counter n must be a whole number"),
        (lambda: Agent("A", [Site("n", counter=math.inf)]), "counter n must be a whole number"),
        (lambda: Agent("A", [Site("n", FREE, counter=1)]), "is a counter"),
        (lambda: SiteGraph("A()"), "must be a list"),
        (lambda: SiteGraph([Agent("A", [Site("x", Bond(-1, "x"))])]), "bonded to agent -1"),
        (lambda: SiteGraph([Agent("A", [Site("x", Bond(0, "x"))])]), "bonded to itself"),
        (lambda: SiteGraph([Agent("A", [Site("x", Bond(1, "y"))]), Agent("B")]), "half a bond"),
        (lambda: Signature(["A(x)"]), "must be a dict"),
        (lambda: Signature({"A": ["x"]}), "sites of agent A must be a dict"),
        (lambda: Signature({"A": {"x": "up"}}), "a list of states"),
        (lambda: Signature({"A": {"x": ["u", "u"]}}), "different names"),
        (lambda: Signature({"A": {"n": range(0)}}), "the least first"),
        (lambda: Signature({"A": {"x": SiteType(["u"], defaults=["p"])}}), "none of its states"),
        (lambda: Signature({"A": {"x": []}}, [("A", "x")]), "a pair of ends"),
        (lambda: Signature({"A": {"x": []}}, [(("A", "x"), ("A", "y"))]), "no site 'y'"),
        (lambda: Embedding("A()", A, [0]), "the domain must be of type SiteGraph"),
        (lambda: Span(Embedding(A, B, [0]), Embedding.identity(A)), "its image is of type B"),
        (lambda: Span(Embedding.identity(A), Embedding.identity(B)), "need one domain"),
        (lambda: Span.between(A, B, {0: 0}), "cannot become B"),
        (lambda: Span.between(A, A, {0: 1}), "cannot keep agent 0 as agent 1"),
        (lambda: Span.between(pattern("A(), A()"), A, {0: 0, 1: 0}), "kept as one"),
        (lambda: Rule("A()-"), "the span of a rule"),
        (lambda: between("A()", "A()", rate="k"), r"expression\(text\)"),
        (lambda: between("A()", "A()", steps=[Step(1, "n", 1)]), "does not keep"),
        (lambda: between("A()", "A()", reads=[Read("n", 2, "n")]), "reads agent 2"),
        (lambda: between("A()", "A()", step=[]), "a part of a rule"),
        (lambda: Apply("+", [1, 2]), "must be of type Expr"),
        (lambda: Number("k"), "must be a number"),
        (lambda: network(), "needs the attribute 'type'"),
        (lambda: network(type="A", state={"x": "p"}), "did you mean 'states'"),
        (lambda: network([("x", "y")], type="A"), r"`ends` of edge \(0, 1\)"),
        (lambda: network([((0, "x"), (1, "x")), ((0, "x"), (1, "y"))], type="A"), "has two bonds"),
        (lambda: pattern(A), "a pattern must be of type str"),
        (lambda: compose.module("m", rules={"r": Span.between(A, A, {0: 0})}), r"Rule\(span, rate\)"),
        (lambda: theory.to_networkx("A()"), "a site graph, a signature"),
    ],
)
def test_bad_values_are_refused(build, message):
    with pytest.raises(compose.ComposeError, match=message):
        build()


def test_a_module_is_built_from_values():
    flip = between("A(x{u})", "A(x{p})", rate=2)
    model = compose.module(
        "m", agents=SIGNATURE, rules={"flip": flip}, init={A: 50}, observe={"p": theory.Count(flip.right)}
    )
    assert model.signature == SIGNATURE
    assert compose.run(model, 1, 1, engine="ode").table()["p"].iloc[-1] == pytest.approx(50 * (1 - math.exp(-2)), 1e-5)
    with pytest.raises(compose.ComposeError, match="allows no bond between site x of A and site x of A"):
        compose.module("m", agents=SIGNATURE, rules={"pair": "A(x[./1]), A(x[./1]) @ 1"})


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (compose.rule("'r' C()- @ 1"), "in rule 'r', agent C is not declared"),
        (compose.rule("A(x{u/q}) @ 1"), "no state 'q'"),
        (compose.rule("B(y[./1]), B(y[./1]) @ 1"), "allows no bond"),
        (compose.rule("A(x{+=1}) @ 1"), "is not a counter"),
        (compose.rule("A() | 1 s @ 1"), "token s is not declared"),
        (compose.rule("A() @ |C()|"), "agent C is not declared"),
        (between("A(x{u})", "A()"), "leaves the state of site x of A unknown"),
        (between("A(x[.])", "A()"), "leaves the link of site x of A unknown"),
        (between("A(x[.])", "A(x[_])"), "without saying to what"),
        (between("A(n{=1})", "A(n{=2})"), "moved by its Step"),
        (between("A()", "A(), B(y[_])"), "without one definite value at site y"),
        (between("A()", "A()", unary=1), "two components"),
        (between("A()", "A()", rate=theory.Local("n")), "which it does not read"),
        (between("A()", "A()", rate=Apply("tanh", [Number(1)])), "no operator 'tanh'"),
    ],
)
def test_a_model_is_checked_however_it_is_built(rule, message):
    with pytest.raises(compose.ComposeError, match=message):
        compose.Model("m", SIGNATURE, (rule,))
    with pytest.raises(compose.ComposeError, match=message):
        attrs.evolve(compose.Model("m", SIGNATURE), rules=(rule,))


@pytest.mark.parametrize(
    "part",
    ["%init: 1 B()", "%obs: b |B()|", "%var: b |B()|", "%mod: [true] do $ADD 1 B();", "%port: p B()", "B()- @ 1"],
)
def test_every_part_is_checked_again_when_the_signature_shrinks(part):
    model = compose.parse(f"%agent: A() %agent: B() %port: own A() {part}")
    with pytest.raises(compose.ComposeError, match="agent B is not declared"):
        attrs.evolve(model, signature=Signature({"A": {}}))


@settings(max_examples=25)
@given(st.data())
def test_composites_of_rules_are_rules_of_the_same_signature(data):
    signature = data.draw(laws.signatures())
    rules = [attrs.evolve(data.draw(laws.rules(signature)), name=name, unary=None, horizon=None) for name in "ab"]
    for composite in compose.composites(compose.Model("m", signature, tuple(rules)), "a", "b")[:30]:
        check_rule(composite, signature)
