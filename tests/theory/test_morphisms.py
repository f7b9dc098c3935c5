"""Morphisms of site graphs, signatures and models, and the legs of a composite."""

import pytest
from hypothesis import given, settings

import compose
from compose import laws, theory
from compose.theory import Embedding, GraphMorphism, ModelMorphism, Signature, SignatureMorphism, pattern

SIR = compose.parse("%agent: P(x{s i r}) 'infect' P(x{i}), P(x{s/i}) @ beta  'recover' P(x{i/r}) @ gamma", name="sir")
TYPES = compose.parse("%agent: Pop() 'meet' Pop(), Pop() @ 1  'progress' Pop() @ 1  'move' Pop() @ 1", name="types")
TRAVEL = compose.parse("%agent: P(at{a b}) 'go' P(at{a/b}) @ m 'in a' P(at{a}), P(at{a}) @ 1 'stay' P() @ 1")
BOTH = compose.parse(
    """%agent: P(x{s i r} at{a b})
    'infect a' P(x{s/i} at{a}), P(x{i} at{a}) @ beta
    'infect b' P(x{i} at{b}), P(x{s/i} at{b}) @ beta
    'recover' P(x{i/r}) @ gamma
    'go' P(at{a/b}) @ m""",
    name="both",
)


def test_a_morphism_of_site_graphs_may_fold_and_an_embedding_may_not():
    chain, loop = pattern("A(r[1]), A(l[1])"), pattern("A(l[1] r[1])")
    fold = GraphMorphism(chain, loop, [0, 0])
    assert fold.is_valid and (fold.domain, fold.codomain) == (chain, loop)
    assert Embedding(chain, loop, [0, 0]).faults() == ["two agents have the same image, agent 0"]
    assert GraphMorphism(loop, chain, [0]).faults()[0] == "agent 0 (A) has l[1], but its image, agent 0, does not"
    assert Embedding.identity(chain) >> fold == fold == fold >> GraphMorphism.identity(loop)
    with pytest.raises(compose.ComposeError, match="cannot compose"):
        fold >> fold


def test_signature_morphisms_merge_forget_and_compose():
    fine = Signature({"A": {"x": ["s", "e", "i"], "y": []}, "B": {"x": ["i"], "z": []}}, [(("A", "y"), ("B", "z"))])
    middle = Signature({"C": {"x": ["s", "i"], "y": []}}, [(("C", "y"), ("C", "y"))])
    coarse = Signature({"D": {"w": []}})
    f = SignatureMorphism(fine, middle, {"A": "C", "B": "C", "A.x.e": "i", "B.z": "y"}).checked()
    g = SignatureMorphism(middle, coarse, {"C": "D", "C.x": "w", "C.x.s": None, "C.x.i": None, "C.y": None}).checked()
    graph = pattern("A(x{e}[.] y[1]), B(z[1]), A(y[z.B])")
    assert f(graph) == pattern("C(x{i}[.] y[1]), C(y[1]), C(y[y.C])")
    assert (f >> g).checked()(graph) == g(f(graph)) == pattern("D(w[.]), D(), D()")
    assert SignatureMorphism.identity(fine) >> f == f == f >> SignatureMorphism.identity(middle)
    assert eval(repr(f >> g), vars(theory).copy()) == f >> g


@pytest.mark.parametrize(
    ("names", "fault"),
    [
        ({"A": "Z"}, "agent A goes to Z, which the codomain lacks"),
        ({"A.x.u": "q"}, "state A.x.u goes to A.x.q, which the codomain lacks"),
        ({"t": "s"}, "token t goes to s, which the codomain lacks"),
        ({"A.x.u": None}, "state u of A.x is forgotten, so all the states of that site must be"),
        ({"A.y": None}, "only one end of the bond between A.y and A.z is forgotten"),
        ({"A.n": "m", "A.m": "n"}, "counter A.n has the range (0, 4), but its image only (0, 1)"),
        ({"A.m": "n"}, "sites n and m of agent A both go to A.n"),
        ({"A.y": "x", "A.x": None}, "the bond between A.y and A.z goes to one that the codomain does not allow"),
        ({"A.m": "x", "A.x": None}, "only one of A.m and its image is a counter"),
    ],
)
def test_an_invalid_signature_morphism_says_why(names, fault):
    sites = {"x": ["u", "p"], "y": [], "z": [], "n": range(5), "m": range(2)}
    signature = Signature({"A": sites}, [(("A", "y"), ("A", "z"))], ["t"])
    morphism = SignatureMorphism(signature, signature, names)
    assert morphism.faults() == [fault] and not morphism.is_valid
    with pytest.raises(compose.ComposeError, match="no valid SignatureMorphism"):
        morphism(pattern("A()"))


def test_a_projection_forgets_a_site_and_merges_rules():
    projection = ModelMorphism(BOTH, SIR, {"P.at": None}).checked()
    assert projection.rules == ((0, (1, 0)), (0, (0, 1)), (1, (0,)), None)
    assert projection.preserves_rates and projection.image(("variable", "m")) is None
    assert str(projection(BOTH.rules[1])) == "'infect b' P(x{i}), P(x{s/i}) @ beta"


def test_composition_follows_the_agents_of_rules():
    typing = ModelMorphism(SIR, TYPES, {"P": "Pop", "P.x": None}, {"infect": "meet", "recover": "progress"}).checked()
    projection = ModelMorphism(BOTH, SIR, {"P.at": None})
    rules = [("meet", (1, 0)), "meet", "progress", None]
    assert projection >> typing == ModelMorphism(BOTH, TYPES, {"P": "Pop", "P.x": None, "P.at": None}, rules).checked()
    assert not typing.preserves_rates
    assert ModelMorphism.identity(SIR) >> typing == typing == typing >> ModelMorphism.identity(TYPES)
    with pytest.raises(compose.ComposeError, match="cannot compose"):
        typing >> projection


def test_states_merge_and_a_rule_that_is_not_seen_needs_no_image():
    seir = compose.parse("%agent: H(x{s e i r}) H(x{i}), H(x{s/e}) @ b 'onset' H(x{e/i}) @ k H(x{i/r}) @ gamma")
    lumping = ModelMorphism(seir, SIR, {"H": "P", "H.x.e": "i", "b": "beta"}).checked()
    assert [image and image.rule for image in lumping.rules] == [0, None, 1] and lumping.preserves_rates


def test_counters_and_tokens_are_part_of_the_change():
    def model(rule):
        return compose.parse(f"%agent: A(c{{=0 / += 3}}) %token: t 'r' {rule}")

    one = model("A(c{=n / += 1}) | n t @ n")
    assert ModelMorphism(one, model("A(c{=m / += 1}) | m t @ m")).preserves_rates
    assert not ModelMorphism(one, model("A(c{=n / += 2}) | n t @ n"), rules=["r"]).is_valid
    assert not ModelMorphism(one, model("A(c{=n / += 1}) | 1 t @ n"), rules=["r"]).is_valid
    blind = ModelMorphism(one, compose.parse("%agent: A() 'r' A() @ 1"), {"A.c": None, "t": None})
    assert blind.is_valid and not blind.preserves_rates


@pytest.mark.parametrize(
    ("names", "rules", "fault"),
    [
        ({}, {}, "site P.at goes to P.at, which the codomain lacks"),
        ({"P.at": None}, {"recover": None}, "rule 'recover' goes to no rule, but the codomain sees it as P(x{i/r})"),
        ({"P.at": None}, {"recover": "infect"}, "rule 'recover' becomes P(x{i/r}), but its image 'infect' is"),
        ({"P.at": None}, {"infect a": ("infect", (0, 1))}, "rule 'infect a' becomes P(x{s/i}), P(x{i}), but"),
        ({"P.at": None, "m": "mu"}, {}, "variable m goes to mu, which the codomain lacks"),
    ],
)
def test_an_invalid_model_morphism_says_why(names, rules, fault):
    (found,) = ModelMorphism(BOTH, SIR, names, rules).faults()
    assert found.startswith(fault)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ModelMorphism(SIR, TYPES, {"P": "Pop", "P.x": None}), "could go to 'progress' or 'move'"),
        (lambda: ModelMorphism(SIR, SIR, {"P.y": None}), "nothing named 'P.y'"),
        (lambda: ModelMorphism(SIR, SIR, {"P": None}), "agent P needs an image"),
        (lambda: ModelMorphism(SIR, SIR, rules={"infct": 0}), "did you mean 'infect'"),
        (lambda: ModelMorphism(SIR, SIR, rules=[0]), "has 2 rules, but there are 1 images"),
        (lambda: ModelMorphism(SIR, SIR, rules=[0, 7]), "a position below 2"),
        (lambda: theory.legs(SIR), "is one module"),
        (lambda: theory.legs((SIR @ TRAVEL).stratify("sir.P", "age", ["a", "b"])), "stratified after gluing"),
    ],
)
def test_what_cannot_be_read_as_a_morphism_is_refused(build, message):
    with pytest.raises(compose.ComposeError, match=message):
        build()


def assert_legs_cover(model):
    legs = theory.legs(model)
    for name, leg in legs.items():
        assert leg.domain is model.wiring.modules[name] and leg.codomain is model
        assert leg.faults() == [] and leg.preserves_rates
    assert [image.rule for leg in legs.values() for image in leg.rules] == list(range(len(model.rules)))
    reached = {leg.image(key) for leg in legs.values() for key in leg.domain.keys()}  # noqa: SIM118
    assert reached >= set(model.keys()) - {("variable", name) for name in model.variables}


@settings(max_examples=25)
@given(laws.assemblies())
def test_the_legs_of_any_composite_are_morphisms_that_cover_it(model):
    assert_legs_cover(model)


def test_legs_follow_renaming_filling_swapping_and_nesting():
    epidemic = compose.load("epidemic")
    renamed = epidemic.rename(Person="Host").fill(N=10).rename(Host="Human")
    for model in (epidemic, renamed, renamed.substitute(immune=compose.load("immune").rename(BCell="Clone"))):
        assert_legs_cover(model)
    assert theory.legs(renamed)["spread"].image(("agent", "Person")) == ("agent", "Human")
    inner = compose.glue({"one": SIR, "two": SIR}, wires={}).rename({"two.P.x.s": "well"})
    outer = compose.glue({"pair": inner, "travel": TRAVEL}, wires={})
    through = theory.legs(inner)["two"] >> theory.legs(outer)["pair"]
    assert through.checked()(pattern("P(x{s})")) == outer.rules[2].left.restricted([1])
    assert [image.rule for image in through.rules] == [2, 3]
