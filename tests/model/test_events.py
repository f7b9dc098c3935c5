"""Events, roles and riders as they are written and glued, and what is said when they are wrong."""

import math

import numpy as np
import pytest
from support import assert_mean

import compose
from compose import glue, load, parse
from compose.model.calibration.fingerprint import module_fingerprint
from compose.model.closing.closing import close

HEAD = "%port: p P(x), infect\n%agent: P(x{s i r} y{u v} c{=0 / += 9})\n%agent: Q()\n"
EVENT = "%event: infect(source:P target:P)\n"
INFECT = "'infect' source:P(x{i}), target:P(x{s/r}) @ 0.1\n"
SPREAD = HEAD + EVENT + INFECT + "%init: 10 P(x{i})  %init: 1000 P()  %obs: S |P(x{s})|\n"


def spread(more=""):
    return parse(SPREAD + more, name="spread")


def rider(text, event=EVENT, name="other"):
    return parse("%port: p P(), infect, ...\n%agent: P(g{no yes})  %agent: Q()\n" + event + text, name=name)


def susceptible(model, **values):
    return compose.run(model, 1, 1, engine="ode", set=values).mean()["S"].iloc[-1]


GUARD = "%mod: [true] do $APPLY inf P(g{no/yes});  %on: infect target:P(g{yes}) @ leak  %var: leak 0.5"


def test_ten_factors_leave_one_rule():
    model = glue([spread(), *(rider(GUARD.replace("0.5", "0.9"), name=f"g{n}") for n in range(10))])
    assert len(close(model).rules) == 1
    assert_mean(compose.run(model, 1, 1, runs=20, seed=1)["S"][:, -1], 1000 * math.exp(-(0.9**10)))


def test_edits_that_exclude_each_other_make_one_rule_each():
    strains = [f"k{n}" for n in range(8)]
    riders = "".join(f"%on: infect source:P(z{{{k}}}), target:P(z{{#/{k}}})\n" for k in strains)
    assert len(close(parse(SPREAD.replace("P(x{s i r}", f"P(z{{{' '.join(strains)}}} x{{s i r}}") + riders)).rules) == 8


def test_a_rider_survives_nesting_renaming_strata_and_late_values():
    inner = glue([spread(), rider(GUARD)], expose=["p"]).rename({"infect": "catch", "P": "Host", "leak": "kept"})
    twice = rider(GUARD).rename({"infect": "catch", "P": "Host"})
    model = glue({"inner": inner, "twice": twice}).stratify("Host", "age", ["y", "o"])
    assert susceptible(model, kept=0.2) == pytest.approx(1000 * math.exp(-0.2 * 0.5))
    late = compose.prepare(model, "ode").run(1, 1, set={"kept": 0}).mean()
    assert late["S"].iloc[-1] == pytest.approx(1000)


def test_a_rider_glued_on_after_strata_or_carried_through_a_product():
    patches = parse(
        "%agent: P(at{n s})  %init: 1 P()  %init: 1 P(at{s})  'n' P(at{n}), P(at{n}) @ 2  's' P(at{s}), P(at{s}) @ 2"
    )
    before = glue([spread(), rider(GUARD)]).stratify_by(patches, {"infect": ["n", "s"]})
    after = glue([spread().stratify("P", "age", ["y", "o"]), rider(GUARD)])
    assert [susceptible(before), susceptible(after)] == pytest.approx([1000 * math.exp(-0.5)] * 2)


def test_a_port_that_lacks_the_event_still_fits_and_the_rider_warns():
    old = parse(SPREAD.replace(", infect", ""), name="old")
    with pytest.warns(compose.ModelWarning, match="has no rule, so this rider does nothing"):
        assert susceptible(glue([old, rider(GUARD)])) == pytest.approx(1000 / math.e)


def test_roles_stand_on_either_side_of_an_arrow_and_only_the_listed_direction_has_them():
    text = HEAD + "%event: infect(target:P)\n'infect' target:P(x{s}) <-> P(x{i}) @ 1, 2"
    assert [rule.events for rule in parse(text).rules] == [("infect",), ()]


def test_a_factor_that_reads_the_time_and_a_counter():
    model = spread("%on: infect source:P(c{=n}) @ (n + 2) * [T]")
    assert susceptible(model) == pytest.approx(1000 / math.e)


def test_a_veto_stops_an_infinite_rate_that_is_set_late():
    model = parse(SPREAD.replace("@ 0.1", "@ k") + "%var: k 1  %init: 7 P(y{v})  %on: infect target:P(y{v}) @ 0")
    for engine in ("species", "graph"):
        assert compose.prepare(model, engine).run(1, 1, seed=1, set={"k": math.inf})["S"][0, 0] == 7


def test_a_calibration_knows_the_riders_of_its_module(tmp_path):
    model = glue([spread(), rider(GUARD)])
    effort = {"particles": 20, "generations": 1, "seed": 1, "jobs": 1, "engine": "ode"}
    compose.fit(model, {"time": [1], "S": [600]}, {"leak": "uniform(0, 1)"}, **effort).save(tmp_path / "fit.toml")
    assert compose.apply_calibration(model, tmp_path / "fit.toml").posteriors
    with pytest.raises(compose.ComposeError, match="other rules"):
        compose.apply_calibration(glue([spread(), rider(GUARD.replace("target:", "source:"))]), tmp_path / "fit.toml")


def test_a_module_is_built_from_another_ones_rules_and_riders():
    source = spread("%on: infect target:P(y{u/v}) @ 0.5")
    pieces = {"rules": {"infect": source.rules[0]}, "riders": source.riders, "events": "infect(source:P target:P)"}
    built = compose.module("spread", agents=source.signature, **pieces)
    assert (built.rules, built.riders) == (source.rules, source.riders)
    assert eval(repr(built.riders[0]), dict(vars(compose.theory))) == built.riders[0]


@pytest.mark.parametrize(
    "text, message",
    [
        (INFECT + "%on: infest @ 2", ":6:1: there is no event infest; did you mean 'infect'"),
        (INFECT + "%on: infect target:Q() @ 2", ":6:1: .* has a Q as target, but in event infect at <model>:4:"),
        (INFECT + "%on: infect P(y{u}) @ 2", ":6:1: this rider's P plays no role"),
        (INFECT + "%on: infect target:P()+", "a rider cannot create target"),
        (INFECT + "%on: infect target:P(), target:P()", "two agents in the role target"),
        (INFECT + "%on: infect target:P(y{u}) <-> P(y{v})", "cannot have the arrow <->"),
        (INFECT + "%on: infect\n%init: 1 P()", ":6:1: this rider on infect needs a pattern"),
        ("%token: t  %on: infect target:P(y{u/v})\n\n| 1 t @ 3", "or a rule of its own"),
        (INFECT + "%on: infect @ 2 {3}", "one factor"),
        (INFECT + "%on: infect @ -2", ":6:1: this rider's factor on event infect .*<model>:5:1.* is -2"),
        (INFECT + "%on: infect @ inf", "must be finite"),
        (
            INFECT + "%on: infect target:P(y{u/v})\n%on: infect target:P(y{#/u})",
            "(?s)conflict in event infect.*:6:1.*:7:1",
        ),
        ("'infect' source:P(), P() @ 1", ":5:1: rule 'infect' lacks the role target of event infect at <model>:4:"),
        ("'infect' source:P(), victim:P() @ 1", "has the role victim, which event infect"),
        ("'other' source:P() @ 1", "belongs to no event"),
        ("'infect' source:P() -> target:P() @ 1", "is source on the left"),
        ("%event: again() = 'nothing'", "there is no rule 'nothing'"),
        ("%event: again(a:P a:P)", "the role a twice"),
        ("%event: again(a:R)", "agent R is not declared"),
        (EVENT, "event infect is declared twice"),
        ("%obs: n |source:P()|", "source: has no meaning here"),
        ("%port: q P(), ..", "at the end of the port"),
    ],
)
def test_a_slip_in_one_module_is_placed(text, message):
    with pytest.raises(compose.ComposeError, match=message):
        close(parse(HEAD + EVENT + text))


@pytest.mark.parametrize(
    "event, text, message",
    [
        ("%event: infect(victim:P)\n", "", "<spread>:5:1: .* lacks the role victim of event infect at <other>:3:"),
        ("%event: infect(target:Q)\n", "", "<other>:3:.* role target .* is a other.Q here, but a P at <spread>:4:"),
        (EVENT, "%on: infect @ 1 - k  %var: k 3", "<other>:4:1: .* at <spread>:5:1.* is -2, with k = 3"),
    ],
)
def test_a_slip_between_modules_has_both_places(event, text, message):
    with pytest.raises(compose.ComposeError, match=message):
        close(glue([spread(), rider(text, event)]))


@pytest.mark.parametrize("engine", ["species", "graph", "ode"])
def test_two_factors_that_turn_negative_together_are_not_taken_for_a_rate(engine):
    with pytest.raises(compose.ComposeError, match="rider at <spread>:7:1"):
        compose.run(spread("%on: infect @ 0.1 - [T]\n%on: infect @ 0.1 - [T]"), 1, 1, engine=engine, seed=1)


def test_ports_that_all_ask_only_for_what_they_name_must_agree_on_it():
    one, other = (parse(f"%port: p P(x), ...  %agent: P(x{{{states}}})") for states in ("a b", "a c"))
    assert glue([one, one], expose=["p"]).ports["p"].is_partial
    with pytest.raises(compose.ComposeError, match="has state b"):
        glue([one, other])


@pytest.mark.parametrize("engine", ["species", "graph"])
def test_counts_that_only_a_late_intervention_reads_are_current(engine):
    text = """%agent: A(x{u v w})  %init: 1000 A()  A(x{u/v}) @ 1  %obs: w |A(x{w})|  %var: seen 0  %obs: saw seen
        %mod: [T] > 1 do $UPDATE seen |A(x{v})|; $APPLY inf A(x{v/w});"""
    result = compose.run(parse(text), 2, 1, runs=20, seed=1, engine=engine)
    np.testing.assert_array_equal(result["w"][:, -1], result["saw"][:, -1])
    assert_mean(result["w"][:, -1], 1000 * (1 - 1 / math.e))


def test_an_event_changes_no_fingerprint():
    plain = parse("""%agent: Person(health{s i r})
        'infect' Person(health{i}), Person(health{s/i}) @ beta / N  'recover' Person(health{i/r}) @ gamma""")
    assert module_fingerprint(load("sir")) == module_fingerprint(plain)


def test_the_order_of_roles_is_that_of_the_module_with_the_rule():
    backwards = rider(GUARD, "%event: infect(target:P source:P)\n")
    for modules in (
        [backwards, spread()],
        [glue([backwards, rider(GUARD, "%event: infect(target:P)")], expose=["p"]), spread()],
    ):
        assert list(glue(modules).events["infect"].roles) == ["source", "target"]


def test_a_count_by_a_site_that_a_rider_writes_warns():
    by_strain = glue([load("sir"), load("variant")]).stratify("Person", "strain")
    with pytest.warns(compose.ModelWarning, match="counts by strain go by its state before the event"):
        compose.prepare(by_strain, "ode", count="infect")


@pytest.mark.parametrize("engine", ["species", "graph"])
def test_an_overstep_names_the_rider(engine):
    with pytest.raises(compose.ComposeError, match="The rider at <spread>:7:1 steps it"):
        compose.run(spread("%on: infect source:P(c{+=1})"), 1, 1, seed=1, engine=engine)


def test_compare_sees_roles_change_places_before_anything_rides_on_them():
    flipped = parse(SPREAD.replace("source:P(x{i}), target:", "target:P(x{i}), source:"))
    assert compose.compare(spread(), flipped).changes == ("the events or the roles differ in 1 rule: 'infect'",)
