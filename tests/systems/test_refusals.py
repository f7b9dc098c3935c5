"""What gluing, filling, closing and stratification refuse, they refuse with the cause and the place."""

import pytest

import compose
from compose import glue, load, parse
from compose.base.errors import ModelError
from compose.systems.closing import close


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
