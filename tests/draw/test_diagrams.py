import random
from collections import Counter

import pytest
from legibility import assert_legible, text_boxes, words
from support import SHARED, needs_shared

import compose
from compose.base.errors import ModelError, UsageError
from compose.draw.contacts import contact_scene
from compose.draw.influences import influence_scene
from compose.draw.rendering import render
from compose.draw.scene import GAIN, INK, LOSS, Box, Curve, Label, Scene, curve, straight, text
from compose.draw.sitegraphs import graph_scene
from compose.draw.spans import rule_scene
from compose.draw.wiring import wiring_scene
from compose.formats.library import library_files

LONG = "Wide_name_" * 20


def ring(size):
    return ", ".join(f"M(l[{n}] r[{(n + 1) % size}])" for n in range(size))


def random_pattern(seed):
    rng = random.Random(seed)
    ends = [(agent, site) for agent in range(rng.randint(1, 9)) for site in range(rng.randint(1, 4))]
    rng.shuffle(ends)
    bonded = 2 * rng.randint(len(ends) // 4, len(ends) // 2)
    sites = {}
    for index, (agent, site) in enumerate(ends):
        link = index // 2 if index < bonded else rng.choice("._")
        sites.setdefault(agent, []).append(f"s{agent}_{site}{rng.choice(['', '{u}', '{phosphorylated}'])}[{link}]")
    return compose.pattern(", ".join(f"{'A' * rng.randint(1, 12)}({' '.join(own)})" for own in sites.values()))


def links(scene, colour=INK):
    """The two labels beside the ends of each solid line of this colour, as a reader would find them."""
    labels = [shape for shape in scene.shapes if isinstance(shape, Label)]
    boxes = [shape for shape in scene.shapes if isinstance(shape, Box) and shape.size.real > 20]

    def name_at(point):
        card = min((box for box in boxes if holds(box, point)), key=lambda box: box.size.real)
        level = [label for label in labels if holds(card, label.at) and 0 < (point - label.at).imag < 14]
        return min(level, key=lambda label: label.at.real).text if level else ""

    lines = [shape for shape in scene.shapes if isinstance(shape, Curve) and shape.colour == colour]
    return sorted(sorted([name_at(c.at), name_at(c.at + c.steps[-1])]) for c in lines if not c.dashed)


def holds(box, point):
    offset = point - box.at
    return -0.01 < offset.real < box.size.real + 0.01 and -0.01 < offset.imag < box.size.imag + 0.01


@pytest.mark.parametrize(
    ("scene", "fault"),
    [
        (Scene((*text("one").shapes, *text("two").placed(5)), 60 + 20j), "overlaps"),
        (Scene(text("much too long for the page").shapes, 20 + 20j), "clipped"),
        (Scene((*text("one").shapes, curve(straight(7j, 60 + 7j))), 60 + 20j), "a line cuts"),
    ],
)
def test_the_check_of_legibility_can_fail(scene, fault):
    with pytest.raises(AssertionError, match=fault):
        assert_legible(render(scene))


@pytest.mark.parametrize(
    "kappa",
    [".", "A()", "A(x[1] y[1])", ring(2), ring(3), ring(8), f"{LONG}({LONG}{{{LONG}}}[x.{LONG}] c{{>=3}})"],
    ids=range(7),
)
def test_site_graphs_are_legible(kappa):
    assert_legible(compose.diagram(compose.pattern(kappa)))


@pytest.mark.parametrize("seed", range(20))
def test_a_random_site_graph_is_legible_and_has_its_own_bonds(seed):
    graph = random_pattern(seed)
    bonds = [[site, bond.site] for agent in graph for site, bond in agent.bonds() if site < bond.site]
    assert links(graph_scene(graph)) == sorted(bonds)
    assert_legible(compose.diagram(graph))


@pytest.mark.parametrize("name", library_files())
def test_the_library_is_legible(name):
    model = compose.load(name)
    for kind in ("wiring", "contact", "influence"):
        assert_legible(compose.diagram(model, kind=kind))
    for rule in () if model.wiring else model.rules:
        assert_legible(compose.diagram(rule))


@needs_shared
@pytest.mark.parametrize("choice", [{"kind": "contact"}, {"kind": "influence"}, {"rule": "dimer_op"}])
def test_the_receptor_is_legible(choice):
    assert_legible(compose.diagram(compose.load(SHARED / "bench" / "receptor.ka"), **choice))


def test_long_and_awkward_names_are_legible(tmp_path):
    states = " ".join(f"s{n}" for n in range(30))
    model = compose.parse(
        f"""%agent: {LONG}(x{{{states}}} y) %token: t
        '$x^$ <script>' {LONG}(y[./1]), {LONG}(y[./1]) | 2 t @ {" + ".join(["1"] * 400)} {{2:3}}
        '{LONG}' {LONG}(y[_/.]) @ 1""",
        name="$^$",
    )
    for choice in ({"kind": "wiring"}, {"kind": "contact"}, {"kind": "influence"}, {"rule": "$x^$ <script>"}):
        assert_legible(compose.diagram(model, tmp_path / "a.svg", **choice))
        assert "<script" not in (tmp_path / "a.svg").read_text()
    assert {"and 26 more", "tokens: t"} <= set(words(compose.diagram(model)))


@pytest.mark.parametrize("kind", ["wiring", "contact", "influence"])
def test_an_empty_model(kind):
    assert_legible(compose.diagram(compose.parse(""), kind=kind))


def test_a_span_colours_what_it_removes_and_adds():
    scene = rule_scene(compose.rule("A(x[1/2] k[3]), B(y[1/.] m[3]), C(z[./2]) @ 1"))
    assert (links(scene, LOSS), links(scene, GAIN), links(scene)) == ([["x", "y"]], [["x", "z"]], [["k", "m"]] * 3)


def test_a_span_reads_left_kept_right():
    boxes = text_boxes(compose.diagram(compose.rule("A(s{u/p}), B()-, C()+ @ k")))
    down = [name for name, _ in sorted(boxes, key=lambda item: (-round(item[1].y1 / 12), item[1].x0))]
    assert [name for name in down if len(name) == 1 and name != "s"] == list("LABuKARACp")
    assert "rate: k" in down


@pytest.mark.parametrize(
    ("counter", "expected"),
    [
        ("=n", ["=n"] * 3),
        ("=n / += 2", ["=n", "=n + 2"]),
        ("=2 / -= 1", ["=2", "=1"]),
        (">=1 / -= 1", [">=1", "-= 1"]),
    ],
)
def test_a_span_shows_counters(counter, expected):
    assert [name for name in words(compose.diagram(compose.rule(f"A(c{{{counter}}}) @ 1"))) if "=" in name] == expected


def test_the_contact_map_has_every_bond():
    model = compose.parse("A(x[./1]), B(y[./1]) @ 1 A(d[./1]), A(d[./1]) @ 1 A(x[./1]), A(z[./1]) @ 1")
    assert links(contact_scene(model)) == [["d", "d"], ["x", "y"], ["x", "z"]]


def test_wiring_joins_ports_to_wires_and_exposed_wires_to_the_frame():
    first = compose.parse("%agent: A() %agent: B() %port: a A() %port: spare B()", name="first")
    second = compose.parse("%agent: A() %port: b A()", name="second")
    model = compose.glue([first, second], {"w": ["first.a", "second.b"]}, ["w"])
    assert [pair for pair in links(wiring_scene(model)) if "" not in pair] == [["a", "w"], ["b", "w"]]
    assert {"exposed", "port on no wire", "A()"} <= set(words(compose.diagram(model)))
    assert "exposed" not in words(compose.diagram(model.hide("w")))


def test_many_exposed_wires_are_legible():
    hub = compose.parse("".join(f"%agent: A{n}() %port: p{n} A{n}() " for n in range(7)), name="hub")
    assert_legible(compose.diagram(hub, kind="wiring"))
    assert_legible(compose.diagram(hub @ hub @ compose.load("epidemic")))


def cascade(length):
    """Each rule enables the next, and disables itself."""
    return compose.parse("".join(f"'r{n}' A(s{{s{n}/s{n + 1}}}) @ 1\n" for n in range(length)))


@pytest.mark.parametrize("length", [1, 2, 5, 12])
def test_influence_arrows_point_at_the_rule_that_is_enabled(length):
    scene = influence_scene(cascade(length))
    dots = [shape.at + shape.size / 2 for shape in scene.shapes if isinstance(shape, Box) and shape.fill == INK]
    arrows = [shape for shape in scene.shapes if isinstance(shape, Curve) and shape.colour == GAIN][:-1]

    def nearest(point):
        return min(range(length), key=lambda n: abs(dots[n] - point))

    assert [(nearest(a.at), nearest(a.at + a.steps[-1])) for a in arrows] == [(n, n + 1) for n in range(length - 1)]
    assert_legible(render(scene))


def test_a_large_influence_map_is_a_table_whose_rows_act_on_its_columns():
    scene = influence_scene(cascade(14))
    names = [shape for shape in scene.shapes if isinstance(shape, Label) and shape.text[1:].isdigit()]
    marks = [shape.at + shape.size / 2 for shape in scene.shapes if isinstance(shape, Box) and shape.fill == GAIN][:-1]

    def heading(mark, turned):
        offsets = {name.text: name.at + name.extent / 2 - mark for name in names if name.turned == turned}
        return min(offsets, key=lambda name: abs(offsets[name].real if turned else offsets[name].imag))

    assert Counter((heading(m, False), heading(m, True)) for m in marks) == {
        (f"r{n}", f"r{n + 1}"): 1 for n in range(13)
    }


def test_what_is_too_large_is_refused():
    with pytest.raises(UsageError, match="too large to draw: 101 agents, past the limit of 100"):
        compose.diagram(compose.pattern(ring(101)))
    with pytest.raises(UsageError, match="points from side to side"):
        compose.diagram(compose.pattern(ring(100)))
    with pytest.raises(UsageError, match="121 rules"):
        compose.diagram(cascade(121), kind="influence")


def test_rules_are_found_by_name():
    module = compose.parse("'decay' A()- @ 1")
    model = compose.glue({"one": module, "two": module}, {})
    assert "in two" in words(compose.diagram(model, rule="two.decay"))
    with pytest.raises(UsageError, match="write one.decay or two.decay"):
        compose.diagram(model, rule="decay")


def test_wrong_arguments():
    with pytest.raises(UsageError, match="but got a list"):
        compose.diagram(["epidemic"])
    with pytest.raises(UsageError, match="chooses a picture of a model"):
        compose.diagram(compose.pattern("A()"), kind="contact")
    with pytest.raises(ModelError, match="did you mean 'Person'"):
        compose.diagram(compose.load("epidemic"), pattern="Persen()")


def test_unlabelled_rules_have_their_names_in_the_influence_map():
    model = compose.parse("A(s{u}) <-> A(s{p}) @ 3, 4")
    assert {"line 1", "line 1 (2)"} <= set(words(compose.diagram(model, kind="influence")))
    assert "rate: 4" in words(compose.diagram(model, rule="line 1 (2)"))


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_a_wire_shows_the_sites_that_a_partial_port_lacks(order):
    sites = {"a": "s x", "b": "s"}
    modules = {name: compose.parse(f"%agent: P({sites[name]})  %port: p P({sites[name]})") for name in order}
    model = compose.glue(modules, wires={"w": [f"{name}.p" for name in order]}, partial=["b.p"])
    assert "P(s x)" in words(compose.diagram(model))
