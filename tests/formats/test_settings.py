"""Which value a template reads, and what a formula that was set goes on reading after a swap."""

from pathlib import Path

import pytest

import compose
from compose.base.errors import ModelError
from compose.model.closing.closing import close

TEMPLATE = "%port: p A()\n%agent: A()\n%obs: n $stages$\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.ka").write_text(TEMPLATE)


def write(**assemblies):
    for name, text in assemblies.items():
        Path(f"{name}.toml").write_text(text)


def value(model, name="n"):
    return close(model).constants[name]


NAMES = ["stages", "a.stages", "x.stages", "x.a.stages"]


@pytest.mark.parametrize("outside", NAMES)
@pytest.mark.parametrize("outer", NAMES)
def test_the_outermost_value_wins_however_it_is_named(outside, outer):
    write(
        inner='[modules]\na = "a.ka"\n[set]\n"a.stages" = 2\n',
        outer=f'[modules]\nx = "inner.toml"\n[set]\n"{outer}" = 3\n',
    )
    assert value(compose.load("outer.toml")) == 3
    assert value(compose.load("outer.toml", set={outside: 5})) == 5


def test_within_one_table_the_qualified_name_wins():
    write(two='[modules]\na = "a.ka"\nb = "a.ka"\n[set]\n"b.stages" = 3\nstages = 2\n')
    assert [value(compose.load("two.toml"), name) for name in ("a.n", "b.n")] == [2, 3]


def test_a_template_reads_a_value_given_by_its_new_name():
    write(one='[modules]\na = "a.ka"\n[rename.a]\nstages = "steps"\n[set]\nsteps = 2\n')
    assert value(compose.load("one.toml")) == 2
    assert value(compose.load("one.toml", set={"steps": 5})) == 5


def test_a_shared_value_that_one_template_has_not_read_is_refused():
    Path("s.ka").write_text(TEMPLATE.replace("p A()", "p A(), stages"))
    write(two='[modules]\na = "s.ka"\nb = "s.ka"\n[wires]\np = ["a.p", "b.p"]\n[set]\nstages = 2\n')
    assert value(compose.load("two.toml", set={"stages": 4}), "b.n") == 4
    with pytest.raises(ModelError, match="a template has already read stages"):
        compose.load("two.toml", set={"a.stages": 4})


def test_a_template_that_is_swapped_in_reads_what_the_assembly_set():
    Path("plain.ka").write_text("%port: p A()  %agent: A()  %var: stages 1  %obs: n 10 * stages")
    write(one='[modules]\na = "plain.ka"\n[set]\nstages = 3\n', outer='[modules]\nx = "one.toml"\n')
    assert value(compose.load("outer.toml", swap={"a": "a.ka"})) == 3
    assert value(compose.load("outer.toml", swap={"a": "a.ka"}, set={"stages": 4})) == 4


DEATHS = "%port: p X()  %agent: X()  %var: k 1  'die' X()- @ k  %init: 5 X()"
BIRTHS = "%port: p X()  %agent: X()  %var: r 1  'birth' X()+ @ r"


def pair():
    return compose.glue({"a": compose.parse(DEATHS), "b": compose.parse(BIRTHS)})


def test_a_stand_in_does_not_capture_a_name_in_a_value():
    swapped = pair().fill(r="2 * k").substitute(b=compose.parse(BIRTHS + " %var: k 100"))
    assert value(swapped, "r") == 2
    assert "still reads a.k, and not the new module's b.k" in swapped.notes[0].text
    assert value(swapped.substitute(b=compose.parse(BIRTHS)).fill(k=4), "r") == 8


def test_a_stand_in_does_not_capture_a_name_in_a_factor():
    aged = pair().stratify("X", "age", ["y", "o"], factors={"die": [1, "3 * k"]})
    closed = close(aged.substitute(b=compose.parse(BIRTHS + " %var: k 100")))
    assert [closed.value(rule.formula) for rule in closed.rules[:2]] == [1, 3]


def test_a_name_that_left_is_not_taken_from_another_module():
    model = compose.glue({"a": compose.parse(DEATHS), "b": compose.parse(BIRTHS + " %var: k 100")}).fill(r="2 * k")
    assert value(model, "r") == 200
    with pytest.raises(ModelError, match=r"b\.k"):
        model.substitute(b=compose.parse(BIRTHS))


def test_a_value_follows_its_parameter_into_a_nested_stand_in():
    nested = compose.glue({"inner": compose.parse(BIRTHS)}, expose=["p"])
    assert value(pair().fill(r=7).substitute(b=nested), "r") == 7
