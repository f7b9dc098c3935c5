"""Isomorphism, comparison and substitution of models with events and riders."""

import re

import pytest
from support import ROOT

from compose import compare, glue, isomorphism, load, parse, r0, run
from compose.base.errors import GluingError
from compose.model.closing.closing import close

SPREAD = """%port: p P(x), infect
%agent: P(x{s i}) %event: infect(source:P target:P)
'infect' source:P(x{i}), target:P(x{s/i}) @ 0.1 'recover' P(x{i/s}) @ 1 %init: 9 P() %init: 1 P(x{i})"""
GUARD = """%port: p P(), infect, ...
%agent: P(guard{no yes}) %event: infect(source:P target:P)
%on: infect target:P(guard{yes}) @ 0.5"""
SIR, VACCINE, MASKS = load("sir"), load("vaccination"), load("masks")


def without_event(name):
    text = (ROOT / "models" / f"{name}.ka").read_text(encoding="utf-8")
    return parse(re.sub(r"%event:.*|source:|target:|, infect$", "", text, flags=re.MULTILINE), name="plain")


def guarded(spread=SPREAD, guard=GUARD):
    return glue({"spread": parse(spread), "guard": parse(guard)})


def exchanged(text):
    return text.replace("source:P(", "was:P(").replace("target:P(", "source:P(").replace("was:P(", "target:P(")


def notes(model):
    return [note.text for note in close(model).notes]


@pytest.mark.parametrize("name", ["sir", "transmission"])
def test_an_event_that_nothing_uses_makes_no_difference(name):
    library, plain = load(name), without_event(name)
    assert library.events
    assert not plain.events
    for one, other in ((library, plain), (plain, library)):
        assert isomorphism(one, other).names == {}
        assert isomorphism(one, other.rename(Person="Host")).is_valid
        assert not isomorphism(one, other, ports="exact")
        assert compare(one, other)
        assert compare(one, other).changes == ()
    assert compare(plain, library).remarks == ()
    assert f"Note: only {name} has the event infect on port" in str(compare(library, plain))


def test_a_module_without_the_event_can_be_swapped_in_and_out():
    epidemic = load("epidemic")
    swapped = epidemic.substitute(spread=without_event("transmission"))
    assert isomorphism(epidemic, swapped)
    assert notes(swapped) == []
    assert isomorphism(epidemic, swapped.substitute(spread=load("transmission")), ports="exact")


@pytest.mark.parametrize(
    "other",
    [
        guarded(guard=GUARD.replace("0.5", "0.6")),
        guarded(guard=GUARD.replace("{yes}", "{yes/no}")),
        guarded(guard=exchanged(GUARD)),
        guarded(spread=exchanged(SPREAD)),
        guarded(guard=GUARD.partition("%on")[0]),
        guarded(guard=GUARD + " %on: infect target:P(guard{yes}) @ 0.5"),
        guarded(guard=GUARD.replace("%on: infect target:", "")),
        guarded(spread=SPREAD.replace(", infect", "")),
    ],
    ids=["factor", "edit", "role", "casting", "no rider", "twice", "a rule instead", "unwired"],
)
def test_isomorphism_sees_riders_and_their_roles(other):
    assert not isomorphism(guarded(), other)
    assert not isomorphism(other, guarded())


def test_events_and_roles_may_have_other_names():
    assert isomorphism(guarded(), guarded(exchanged(SPREAD), exchanged(GUARD))).names == {
        ("role", "infect", "target"): "source"
    }
    respelt = [text.replace("infect", "pass").replace("target", "taker") for text in (SPREAD, GUARD)]
    witness = isomorphism(guarded(), guarded(*respelt))
    assert witness.names == {("event", "infect"): "pass", ("role", "infect", "target"): "taker"}
    assert isomorphism(guarded(), guarded(*(re.sub(r"source:P (?=t)|source:", "", t) for t in (SPREAD, GUARD))))


def test_exact_ports_have_the_same_roles_and_ask_for_as_much():
    assert not isomorphism(parse(SPREAD), parse(exchanged(SPREAD)), ports="exact")
    assert isomorphism(parse(SPREAD), parse(exchanged(SPREAD)))
    assert not isomorphism(parse(GUARD), parse(GUARD.replace(", ...", "")), ports="exact")


def test_isomorphism_sees_what_is_counted():
    infections, recoveries = SIR.counting("infect"), SIR.counting("recover")
    assert not isomorphism(infections, recoveries)
    assert isomorphism(recoveries, without_event("sir").counting("recover"))
    assert isomorphism(infections, without_event("sir").counting("infect"), ports=False)


def test_compare_reports_riders():
    old = parse(GUARD, name="old")
    assert compare(old, parse(GUARD.replace("0.5", "0.25"), name="new")).changes == (
        "the factor differs in %on: infect target:P(guard{yes}) (0.5, now 0.25)",
    )
    assert compare(old, parse(exchanged(GUARD), name="new")).changes == (
        "only old has 1 rider: %on: infect target:P(guard{yes}) @ 0.5",
        "only new has 1 rider: %on: infect source:P(guard{yes}) @ 0.5",
    )
    assert compare(guarded(), guarded(exchanged(SPREAD))).changes == (
        "the events or the roles differ in 1 rule: 'spread.infect'",
    )
    assert compare(VACCINE, MASKS)


def test_a_stand_in_must_cast_the_roles_and_ask_for_no_more():
    old = parse(SPREAD, name="old")
    lesser = parse(re.sub(r"source:P (?=t)|source:", "", SPREAD), name="new")
    assert compare(old, lesser).obstacles == ("only old has the role source of event infect",)
    asking = parse(GUARD.replace("P(), ", "P(guard), "), name="asking")
    assert compare(asking, parse(GUARD))
    assert not compare(parse(GUARD), asking)
    assert not compare(parse(GUARD), parse(GUARD.replace(", ...", "")))


def nested(spread, guard):
    inner = glue({"spread": spread, "guard": guard}, expose=["people"])
    whole = glue({"inner": inner, "lockdown": load("lockdown")}).counting("infect", "recover")
    return whole.with_init({"Person()": 500, "Person(health{i})": "I0"})


@pytest.mark.parametrize(("spread", "guard"), [("seir", "vaccination"), ("sir", "masks"), ("seir", "self-isolation")])
def test_a_swap_at_depth_is_the_same_as_gluing_afresh(spread, guard):
    swapped = nested(SIR, VACCINE).substitute({"inner.spread": load(spread), "guard": load(guard)})
    assert isomorphism(swapped, nested(load(spread), load(guard)))
    assert not isomorphism(swapped, nested(SIR, VACCINE))
    assert notes(swapped) == []
    result = run(swapped, 30, 30, engine="ode")
    assert result["infect"][0, -1] == pytest.approx(500 - result["S"][0, -1])


def test_a_rider_that_a_swap_leaves_with_no_rule_is_warned_of():
    model = glue({"sir": SIR, "vaccination": VACCINE.fill(coverage=1, k_lapse=0)})
    swapped = model.substitute(sir=without_event("sir"))
    assert notes(model) == []
    assert [note.partition(";")[0] for note in notes(swapped)] == [
        "event infect has no rule, so this rider does nothing"
    ]
    assert r0(model) == pytest.approx(0.6)
    with pytest.warns(match="this rider does nothing"):
        assert r0(swapped) == pytest.approx(3)


def test_a_rider_can_give_way_to_one_that_asks_more_of_the_wire():
    nosy = GUARD.replace("P(), ", "P(x), ").replace("P(guard{no", "P(x{s i} guard{no")
    assert isomorphism(guarded().substitute(guard=parse(nosy)), guarded(guard=nosy))


def test_a_swap_must_still_fit_what_a_rider_names():
    model = glue([SIR, parse("%port: people Person(health), ... %agent: Person(health{s i r})", name="watch")])
    with pytest.raises(GluingError, match="has state e at site health"):
        model.substitute(sir=load("seir"))


def test_counts_and_amounts_of_what_has_left_are_skipped_with_a_note():
    model = glue({"sir": SIR, "other": glue([load("variant"), VACCINE], expose=["people"])})
    model = model.counting("infect", "vaccinate").with_init({"wild": 5}).without_init("variant")
    swapped = model.substitute(other=MASKS)
    assert notes(swapped) == [
        "vaccinate is counted, but it left with the module that was swapped out",
        "wild is given an initial amount, but it left with the module that was swapped out",
    ]
    assert isomorphism(swapped, glue([SIR, MASKS]).counting("infect"))
