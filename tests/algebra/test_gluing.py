"""The traps of gluing, and the operators built on it."""

import pytest

import compose
from compose import glue, identity, parse, swap
from compose.base.errors import GluingError, ModelError, UsageError
from compose.model.closing.closing import close
from compose.semantics.generator import generator, initial_state


def refusal(action, kind=GluingError):
    with pytest.raises(kind) as caught:
        action()
    return caught.value.message


def pair(one, other):
    return glue({"a": parse(one, "a"), "b": parse(other, "b")})


def activity(model):
    closed = close(model)
    return sum(generator(closed, initial_state(closed)).values())


def private(rate, cells):
    return f"""%port: p P() %agent: P() %agent: Cell() %token: fuel %var: k {rate}
        'die' Cell()- | 1 fuel @ k %init: {cells} Cell() %obs: cells |Cell()|"""


def test_private_names_stay_apart():
    model = pair(private(2, 3), private(5, 7) + " %var: own 1")
    assert list(model.signature.agents) == ["P", "a.Cell", "b.Cell"]
    assert model.signature.tokens == ("a.fuel", "b.fuel")
    assert close(model).columns == ["a.cells", "b.cells"]
    assert [rule.label for rule in model.rules] == ["a.die", "b.die"]
    assert activity(model) == 2 * 3 + 5 * 7
    assert activity(model.fill({"a.k": 10})) == 10 * 3 + 5 * 7
    assert model.fill(own=4) == model.fill({"b.own": 4})
    assert refusal(lambda: model.fill(k=1), ModelError) == "'k' is ambiguous: write a.k or b.k"


def test_private_sites_of_a_shared_agent_stay_apart():
    flip = "%port: p P() %agent: P(x{{u v}}) P(x{{u/v}}) @ {}"
    model = pair(flip.format(2) + " %init: 1 P()", flip.format(3))
    closed = close(model)
    assert list(model.signature.agents["P"]) == ["a.x", "b.x"]
    assert sorted(generator(closed, initial_state(closed)).values()) == [2, 3]


def test_a_port_on_no_wire_is_private():
    module = parse("%port: p P() %agent: P() %init: 1 P()")
    assert list(glue({"a": module, "b": module}, wires={}).signature.agents) == ["a.P", "b.P"]


def test_a_forgotten_wire_is_pointed_out():
    population, deaths = "%port: p P() %agent: P() %init: 1 P()", "%port: q P() %agent: P() P()- @ 1"
    assert [note.text for note in close(pair(population, deaths)).notes] == [
        "nothing ever makes a b.P, which is on no wire with a.P; is a wire missing?"
    ]
    assert close(pair(population, deaths + " %init: 1 P()")).notes == ()


def test_ports_that_differ_in_states():
    assert refusal(lambda: pair("%port: p P(x) %agent: P(x{s i})", "%port: p P(x) %agent: P(x{s e i})")) == (
        "cannot glue a.p to b.p on wire 'p': only b.p has state e at site x of agent P.\n"
        "  a.p  declares P(x{s i})\n"
        "  b.p  declares P(x{s e i})\n"
        "Make the two ports alike, or rename one module's names to the other's."
    )


def test_ports_that_differ_in_sites():
    assert refusal(lambda: pair("%port: p P(x y) %agent: P(x y)", "%port: p P(x) %agent: P(x y)")) == (
        "cannot glue a.p to b.p on wire 'p': only a.p has site y of agent P.\n"
        "  a.p  declares P(x y)\n"
        "  b.p  declares P(x)\n"
        'Make the two ports alike or, if b.p needs only part of the wire, add partial = ["b.p"] '
        "to the assembly or to glue(…)."
    )


def test_ports_that_differ_in_ranges():
    counter = "%port: p P(c) %agent: P(c{{=0 / += {}}})"
    assert refusal(lambda: pair(counter.format(3), counter.format(4))).startswith(
        "cannot glue a.p to b.p on wire 'p': the counter ranges differ at site c of agent P.\n"
        "  a.p  declares P(c{=0 / += 3})\n  b.p  declares P(c{=0 / += 4})\n"
    )
    model = pair(counter.format(3), counter.format("n") + " %var: n 4")
    assert refusal(lambda: close(model)) == (
        "wired ports differ: the counter ranges differ at site c of agent P.\n"
        "  a.p  declares P(c{=0 / += 3})\n  b.p  declares P(c{=0 / += 4})\nGive both the same bounds."
    )
    assert close(model.fill(n=3)).signature.agents["P"]["c"].bounds == (0, 3)


def test_a_partial_port_shares_only_what_it_names():
    whole = parse("%port: p P(x y), Q() %agent: P(x{u v} y{u v}) %agent: Q() %init: 2 P()", "whole")
    part = parse("%port: p P(x) %agent: P(x{u v} y{on off}) P(x{u/v} y{on/off}) @ 3", "part")
    for modules in ([whole, part], [part, whole]):
        model = glue(modules, expose="p", partial="part.p")
        assert sorted(model.signature.agents["P"]) == ["part.y", "whole.y", "x"]
        assert set(model.ports["p"].leg) == set(whole.ports["p"].leg)
        assert activity(model) == 6
    assert "only whole.p has agent Q" in refusal(lambda: glue([whole, part], partial="whole.p"))
    assert "every port on wire 'p' is partial" in refusal(lambda: glue([whole, part], partial=["whole.p", "part.p"]))
    assert "only part.p has state w" in refusal(lambda: glue([whole, part.rename({"P.x.v": "w"})], partial="part.p"))


@pytest.mark.parametrize("first, second", [(1, 2), (2, 1)])
def test_a_disputed_parameter_never_goes_to_the_first(first, second):
    shared = "%port: p k %var: k {} %agent: A() A()+ @ k"
    model = pair(shared.format(first), shared.format(second))
    assert refusal(lambda: close(model)) == (
        f"modules give the shared parameter k different values.\n"
        f"  a  declares k = {first}\n  b  declares k = {second}\n"
        "Choose one under [set] in the assembly, or with --set k=VALUE."
    )
    assert activity(model.fill(k=5)) == 10
    assert activity(pair(shared.format(2), shared.format("4 / 2"))) == 4


def test_a_disputed_default_state():
    model = pair("%port: p P(x) %agent: P(x{s i}) %init: 1 P()", "%port: p P(x) %agent: P(x{i s})")
    assert refusal(lambda: close(model)) == (
        "modules a, b give site x of agent P different default states: s and i.\n"
        'List the same state first in each, or put "P.x" = "s" under [set].'
    )
    assert str(close(model.fill({"P.x": "i"})).inits[0].graph) == "P(x{i}[.])"


@pytest.mark.parametrize("shared, thing", [("P()", "agent P"), ("t", "token t")])
def test_two_modules_initialise_a_shared_thing(shared, thing):
    text = f"%port: p {shared} %agent: P() %token: t %init: 1 {shared}"
    assert refusal(lambda: close(pair(text, text))) == (
        f"both 'a' and 'b' initialise the shared {thing} (see also <a>:1:{text.index('%init') + 1}); "
        "keep the %init in one of them"
    )


def test_the_same_rule_twice_adds_with_a_warning():
    model = pair(
        "%port: p P(x) %agent: P(x{u v}) 'on' P(x{u/v}) @ 2 %init: 1 P()",
        "%port: p P(x) %agent: P(x{u v}) 'up' P(x{u}) -> P(x{v}) @ 3",
    )
    assert activity(model) == 5
    with pytest.warns(compose.ModelWarning, match="'a.on' and 'b.up' are the same rule, so their rates add"):
        compose.prepare(model, "reference")


def test_deleting_an_agent_with_foreign_bonds():
    model = pair(
        "%port: p P() %agent: P() 'die' P()- @ 1",
        "%port: p P() %agent: P(b) %agent: B(p) %init: 1 P(b[1]), B(p[1]) %obs: freed |B(p[.])|",
    )
    text = "rule 'a.die' deletes a P, and so frees what another module has bonded to it at b, which 'a' cannot see"
    with pytest.warns(compose.ModelWarning, match=text):
        assert compose.run(model, 100, 100, engine="reference", seed=1)["freed"].tolist() == [[0, 1]]
    assert refusal(lambda: close(model, strict=True)) == text


def test_closing_lists_all_that_is_open():
    model = parse("%open: k, f(n) %agent: A(c{=0 / += 2}) A(c{=n})- @ k * f(n)", "a") @ parse("%open: j", "b")
    assert refusal(lambda: close(model), ModelError).splitlines() == [
        "k is still open",
        "<a>:1:11: f(n) is still open",
        "<b>:1:8: j is still open",
        "Give each a value: with %var, with --set NAME=VALUE, under [set] in an assembly, or with .fill(…).",
    ]


def test_a_filling_reads_its_own_modules_names_and_can_bring_parameters():
    model = pair(
        "%port: p P() %open: f(n) %var: k 2 %agent: P(c{=0 / += 5}) P(c{=n})- @ f(n) %init: 1 P(c{=3})",
        "%port: p P() %agent: P() %var: k 100",
    )
    assert activity(model.fill(f="k * n")) == 6
    assert activity(model.fill(f="'b.k' * n")) == 300
    assert activity(model.fill(f="n ^ power", power=2).fill(power=3)) == 27
    assert "has no parameter 'power'" in refusal(lambda: model.fill(f="n", power=2), ModelError)
    assert "has no parameter 'n'" in refusal(lambda: model.fill(f="n", n=2), ModelError)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"wires": {"w": ["a.p", "c.p"]}}, "wire 'w' names no module 'c'"),
        ({"wires": {"w": ["a.q"]}}, "wire 'w': 'a' has no port 'q' (it has p)"),
        ({"wires": {"w": ["a"]}}, "wire 'w' lists 'a', but a port is written MODULE.PORT"),
        ({"wires": {"w": []}}, "wire 'w' joins no port"),
        ({"wires": {"v": "a.p", "w": "a.p"}}, "port a.p is on two wires, 'v' and 'w'"),
        ({"expose": "q"}, "there is no wire 'q' to expose"),
        ({"partial": "b.p"}, "partial lists b.p, which is on no wire; did you mean 'a.p'?"),
    ],
)
def test_faults_in_the_diagram(arguments, message):
    assert refusal(lambda: glue({"a": parse("%port: p P() %agent: P()")}, **arguments)) == message


def test_only_models_are_glued():
    assert "compose.load" in refusal(lambda: glue(["immune", "transmission"]), UsageError)
    assert "compose.load" in refusal(lambda: compose.load("immune") >> "transmission", UsageError)
    assert "compose.load" in refusal(lambda: compose.load("immune") @ 3, UsageError)


def stage(name, source, target, rate, start=0):
    text = f"""%port: src {source}() %port: dst {target}() %agent: {source}() %agent: {target}() %var: k {rate}
        'move' {source}()-, {target}()+ @ k %obs: left |{source}()|"""
    return parse(text + f" %init: {start} {source}()" * bool(start), name).orient("src", "dst")


def test_then_glues_outputs_to_inputs():
    a, b, c = stage("a", "W", "X", 1, 2), stage("b", "X", "Y", 10, 3), stage("c", "Y", "Z", 100, 4)
    for chain in (a >> b >> c, a >> (b >> c)):
        assert list(chain.signature.agents) == ["W", "X", "Y", "Z"]
        assert [rule.path for rule in chain.rules] == [("a",), ("b",), ("c",)]
        assert [chain.ports[port].names("agent") for port in (*chain.inputs, *chain.outputs)] == [["W"], ["Z"]]
        assert activity(chain.fill({"b.k": 20})) == 2 + 60 + 400
    assert "only a.dst has agent X" in refusal(lambda: a >> c)
    assert "they differ in number" in refusal(lambda: (a @ b) >> c)


def test_tensor_shares_nothing_even_with_itself():
    a = stage("a", "X", "Y", 1, 2)
    three = a @ a @ a
    assert close(three).columns == ["a.left", "a2.left", "a3.left"]
    assert (len(three.signature.agents), len(three.inputs), len(three.outputs)) == (6, 3, 3)
    assert activity(three.fill({"a2.k": 10})) == 2 + 20 + 2
    assert len(close((a @ a) @ (a @ a)).columns) == 4


def test_identity_adds_nothing():
    immune, spread = compose.load("immune"), compose.load("transmission").fill(infectivity="load", N=3, I0=1)
    for model in (spread >> identity(spread), identity(spread) >> spread):
        assert model.signature.agents.keys() == spread.signature.agents.keys()
        assert close(model).constants == close(spread).constants
        assert activity(model) == activity(spread) == 2
    assert activity(immune >> identity(immune) >> spread) == activity(immune >> spread)


def test_swap_crosses_two_wires():
    a, b = stage("a", "W", "X", 1), stage("b", "Y", "Z", 1)
    after = stage("c", "Z", "Q", 1) @ stage("d", "X", "R", 1)
    crossed = (a @ b) >> swap(a, b) >> after
    assert sorted(crossed.signature.agents) == ["Q", "R", "W", "X", "Y", "Z"]
    assert "cannot glue" in refusal(lambda: (a @ b) >> after)


def test_renaming_makes_ports_fit():
    host = parse("%port: h Host(s), n %agent: Host(s{well ill}) Host(s{well/ill}) @ n", "b")
    person = parse("%port: p Person(x), N %agent: Person(x{s i}) %var: N 4 %init: N Person()", "a")
    names = {"Host": "Person", "Host.s": "x", "Host.s.well": "s", "Host.s.ill": "i", "n": "N", "h": "p"}
    assert activity(glue([person, host.rename(names)])) == 16
    assert "has nothing named 'Hots' to rename; did you mean 'Host'?" in refusal(
        lambda: host.rename(Hots="A"), ModelError
    )
    assert "two of state Host.s.ill" in refusal(lambda: host.rename({"Host.s.well": "ill"}), ModelError)
    assert "cannot be the name of agent" in refusal(lambda: host.rename(Host="a b"), ModelError)


def test_hiding_makes_a_port_private():
    module = parse("%port: p P() %port: q Q() %agent: P() %agent: Q()")
    assert list(glue({"a": module, "b": module.hide("q")}).signature.agents) == ["P", "a.Q", "b.Q"]
    assert "has no port 'r'" in refusal(lambda: module.hide("r"), ModelError)


def test_nesting_keeps_paths_and_shares_through_exposed_wires():
    inner = glue({"a": parse(private(2, 3)), "b": parse(private(5, 7))}, expose="p")
    outer = glue({"north": inner, "south": inner, "c": parse("%port: p P() %agent: P() %init: 1 P() P()- @ 1000")})
    assert [rule.path for rule in outer.rules][:3] == [("north", "a"), ("north", "b"), ("south", "a")]
    assert activity(outer.fill({"south.b.k": 0})) == 41 + 6 + 1000
    assert refusal(lambda: outer.fill({"b.k": 0}), ModelError) == "'b.k' is ambiguous: write north.b.k or south.b.k"


def test_tokens_and_interventions_follow_their_modules():
    text = """%port: p pot %token: pot %token: own %agent: A() %var: k 0
        %mod: alarm {0} do $UPDATE k {0}; $ADD k A(); own <- k; pot <- |pot| + k;
        %obs: n |A()| %obs: kept |own| %obs: pooled |pot|"""
    result = compose.run(pair(text.format(1), text.format(2)), 3, 3, engine="reference")
    assert dict(zip(result.names, result.values[0, -1], strict=True)) == {
        **{"a.n": 1, "a.kept": 1, "a.pooled": 3},
        **{"b.n": 2, "b.kept": 2, "b.pooled": 3},
    }


def test_plain_kappa_has_one_port():
    model = pair("%agent: A() %var: k 2 %init: 3 A()", "%agent: A() A()- @ k")
    assert activity(model) == 6


def test_a_module_built_in_python_equals_its_text():
    built = compose.module(
        "m",
        agents=["P(x{s i})"],
        tokens="t",
        rules={"flip": ("P(x{s/i})", 2), "back": compose.rule("P(x{i/s}) @ k"), "drip": "| 1 t @ j"},
        parameters={"k": 1},
        open="j",
        init={"P()": 3, "t": "k"},
        observe={"I": "|P(x{i})|"},
        interventions="alarm 1 do $ADD 1 P();",
        ports={"p": "P(x), k"},
    )
    written = """%agent: P(x{s i}) %token: t %open: j %var: k 1 'flip' P(x{s/i}) @ 2 'back' P(x{i/s}) @ k
        'drip' | 1 t @ j %init: 3 P() %init: k t %obs: I |P(x{i})| %mod: alarm 1 do $ADD 1 P(); %port: p P(x), k"""
    assert built == parse(written, "m")
    with pytest.raises(ModelError, match="<m: rule flip>:1:.*has no state 'q'"):
        compose.module("m", agents="P(x{s})", rules={"flip": "P(x{q/s}) @ 1"})
