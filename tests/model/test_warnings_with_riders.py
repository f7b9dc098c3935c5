"""Riders set off the warnings that they earn, and no others."""

import pytest

from compose import glue, load, parse
from compose.formats.library import library_files
from compose.model.closing.closing import close
from compose.model.warnings.reporting import running_notes
from compose.model.warnings.slips import idle_rules

MEET = "%port: p P(), meet %agent: P() %event: meet(one:P) 'meet' one:P() @ 1 "
RIDER = "%port: p P(), meet, ... %event: meet(one:P) "


def notes(model):
    return [note.text for note in (*running_notes(close(model)), *idle_rules(model))]


def glued(*texts):
    return glue({f"m{number}": parse(text) for number, text in enumerate(texts)})


@pytest.mark.parametrize("name", [name for name, path in library_files().items() if path.suffix == ".toml"])
def test_no_assembly_of_the_library_warns(name):
    assert notes(load(name)) == []


@pytest.mark.parametrize("host", ["sir", "seir", "epidemic"])
def test_all_the_riders_of_the_library_go_together(host):
    names = [host, "vaccination", "masks", "variant", "lockdown", "self-isolation"]
    port = "host" if host == "epidemic" else "people"
    model = glue({name: load(name) for name in names}, {"all": [f"{name}.{port}" for name in names]})
    assert notes(model.counting("infect")) == []


def test_a_rule_of_an_event_is_not_idle():
    assert notes(parse(MEET + "%init: 1 P()")) == []
    assert "changes nothing" in notes(parse(MEET + "%init: 1 P() P() @ 1"))[0]


def test_rules_that_change_nothing_are_the_same_only_in_one_event():
    assert notes(glued(MEET + "%init: 1 P()", MEET.replace("meet", "greet"))) == []
    assert "are the same rule" in notes(glued(MEET + "%init: 1 P()", MEET))[0]


def test_a_rider_needs_no_agent_made():
    assert notes(glued(MEET + "%agent: Q() %init: 1 P(), Q()", RIDER + "%on: meet one:P(q[1]), Q(p[1]) @ 2")) == []


def test_what_a_rider_makes_is_made():
    user = RIDER + "%agent: P() %agent: Q() Q()- @ 1 "
    maker = MEET + "%agent: Q() %init: 1 P(), Q()"
    assert "nothing ever makes" in notes(glued(maker, user))[0]
    assert notes(glued(maker, user + "%on: meet Q()+")) == []


def test_a_rider_creates_nothing_from_nothing_unless_its_rule_needs_nothing():
    assert "stays empty" in notes(parse(MEET + "%on: meet P()+"))[0]
    assert notes(parse("%agent: P() %event: tick() 'tick' . -> . @ 1 %on: tick P()+")) == []


def test_a_rider_that_deletes_frees_foreign_bonds():
    holder = MEET.replace("%agent: P()", "%agent: P(q) %agent: Q(p)") + "%init: 1 P(q[1]), Q(p[1])"
    (note,) = notes(glued(holder, RIDER + "%agent: P() %on: meet one:P()-"))
    assert note.startswith("this rider on meet deletes a P")
