"""What gluing, filling, closing and stratification refuse, they refuse with the cause and the place."""

import attrs
import pytest

import compose
from compose import glue, load, parse
from compose.base.errors import GluingError, ModelError
from compose.model.closing.closing import close


@pytest.mark.parametrize(
    ("one", "two", "message"),
    [
        ("%agent: A(c)\n%var: k 1", "%agent: A(c)\n%var: k 2", "<two>:3:7: modules give the shared parameter k"),
        (
            "%agent: A(c)\n%init: 1 A() %var: k 1",
            "%agent: A(c)\n%init: 2 A()",
            "<two>:3:1: both 'one' and 'two' initialise",
        ),
        ("%agent: A(c)\n%open: k(n)", "%agent: A(c)\n%open: k(n, m)", "<two>:3:8: the shared name k takes (n, m)"),
        ("%agent: A(c{=0 / += k})\n%var: k 2", "%agent: A(c{=0 / += 3})", "<two>:2:11: wired ports differ"),
    ],
)
def test_a_dispute_points_to_the_second_module(one, two, message):
    port = "%port: p A(c), k\n"
    with pytest.raises(ModelError) as caught:
        close(glue([parse(port + one, "one"), parse(port + two, "two")]))
    assert str(caught.value).startswith(message)


@pytest.mark.parametrize(
    ("refused", "message"),
    [
        (lambda: parse("%agent: A(x{u p})").fill({"A.x": "q"}), "the default of A.x must be one of its states (u, p)"),
        (
            lambda: close(parse("%agent: A(c{=0 / += 3})  A(c{=2 / +=2}) @ 1")),
            "from 2 to 4, outside its range of 0 to 3",
        ),
        (lambda: close(parse("%agent: A(c{=0 / += 3})  %init: 1 A(c{=4})")), "cannot start at 4: its range is 0 to 3"),
        (lambda: parse("%agent: A(c{=0 / += top})").signature.agents["A"]["c"].bounds, "no value until the model is"),
        (lambda: parse("%agent: A(x y)  A(z[.])- @ 1"), "agent A has no site 'z' (it has x, y)"),
        (lambda: close(parse("%open: f(a, b)  %var: k f(1)").fill(f="a")), "f takes (a, b), but is given 1"),
        (
            lambda: compose.composites(parse("%agent: A()\n'pair' A(), A() @ 1 {2}"), "pair", "pair"),
            "<model>:2:1: rule 'pair' has a unary rate",
        ),
    ],
)
def test_the_message_gives_the_cause(refused, message):
    with pytest.raises(ModelError) as caught:
        refused()
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('only = ["dye"]', "'dye'"),
        ("factors.die = [[1, 2], [3, 4]]", "the factors of 'die' have 2 levels"),
        ('created.birth = "parent"', "rule 'm.birth' has no A to be the parent"),
    ],
)
def test_a_stratification_points_to_its_line_in_the_assembly(tmp_path, line, message):
    (tmp_path / "m.ka").write_text("%agent: A()  'die' A()- @ 1  'birth' A()+ @ 1")
    assembly = tmp_path / "a.toml"
    assembly.write_text(f'[modules]\nm = "m.ka"\n[stratify.age]\nagents = ["A"]\nstrata = ["y", "o"]\n{line}\n')
    with pytest.raises(ModelError, match=message) as caught:
        load(assembly)
    assert caught.value.place.line == 6


@pytest.mark.parametrize("end", ["a", "a.", ".p"])
def test_an_end_of_a_wire_needs_a_module_and_a_port(end):
    with pytest.raises(GluingError, match="a port is written MODULE.PORT"):
        glue([parse("%port: p A()  %agent: A()", "a")], {"w": [end]})


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_the_advice_names_the_smaller_port(order):
    modules = {"a": parse("%port: p A(x y)  %agent: A(x y)"), "b": parse("%port: p A(x)  %agent: A(x y)")}
    with pytest.raises(GluingError, match=f"cannot glue {order[0]}.p to {order[1]}.p") as caught:
        glue({name: modules[name] for name in order})
    assert 'if b.p needs only part of the wire, add partial = ["b.p"]' in str(caught.value)
    assert "own sites" not in str(caught.value)


def test_ports_of_which_neither_holds_the_other_are_not_told_to_be_partial():
    with pytest.raises(GluingError, match="rename one module's names"):
        glue([parse(f"%port: p A({site})  %agent: A(x y)") for site in "xy"])


def test_two_sites_of_one_agent_cannot_become_one():
    a = parse("%port: p A(x)  %port: q A(y)  %agent: A(x y)")
    q = a.ports["q"]
    crossed = attrs.evolve(q, leg={("agent", "A"): ("agent", "A"), ("site", "A", "x"): ("site", "A", "y")})
    with pytest.raises(GluingError, match="one site of two sites of agent A in 'a'"):
        glue({"a": attrs.evolve(a, ports={**a.ports, "q": crossed})}, {"w": ["a.p", "a.q"]})
