"""`kappa-compose check`, and the laws on a user's own modules."""

import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

from compose import glue, laws, load, parse, pattern
from compose.base.errors import UsageError
from compose.graphs.sitegraph import Agent, SiteGraph

HOST = "%port: host A(x), k\n%agent: A(x)\n"
ASSEMBLY = '[modules]\none = "one.ka"\ntwo = "two.ka"\n[wires]\nhost = ["one.host", "two.host"]\n'


def assembly(one, two):
    for name, text in {"one.ka": HOST + one, "two.ka": HOST + two, "both.toml": ASSEMBLY}.items():
        Path(name).write_text(text)
    return "both.toml"


def test_the_epidemic_keeps_every_law(cli):
    done = cli("check", "epidemic")
    assert (done.status, done.err) == (0, "")
    assert "  host: Person(virus), Virus(person count{=0 / += res + headroom}), N, infect\nopen: none\n" in done.out
    assert done.out.count("holds in") == 14


def test_an_open_module_is_checked_without_hypothesis():
    program = "import sys; sys.modules['hypothesis'] = None; from compose.cli.main import main; sys.exit(main())"
    arguments = [sys.executable, "-c", program, "check", "transmission", "--samples", "3"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert "open: infectivity(load)\n" in done.stdout
    assert "additivity    holds in" in done.stdout


def test_a_strategy_without_hypothesis_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "hypothesis.strategies", None)
    with pytest.raises(UsageError, match=r'pip install "\.\[laws\]"'):
        laws.signatures()


def test_a_dispute_is_an_error_until_it_is_settled(cli):
    path = assembly("%var: k 1\nA()+ @ k", "%var: k 2\nA(x[.])- @ k")
    done = cli("check", path)
    assert done.status == 1
    assert "give the shared parameter k different values" in done.err
    assert cli("check", path, "--set", "k=3", "--samples", 2).status == 0


def test_a_hazard_is_a_warning_and_strictly_an_error(cli):
    path = assembly("A()- @ k", "")
    Path("two.ka").write_text("%port: host A(x), k\n%agent: A(x own)\nA(own[./1]), A(own[./1]) @ k")
    done = cli("check", path, "--samples", 2)
    assert (done.status, "warnings:\n  one.ka:3:1: rule" in done.out) == (0, True)
    assert cli("check", path, "--strict").status == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("%var: beta 1\nA()- @ betta", "m.ka:2:8: variable 'betta' is not declared; did you mean 'beta'?"),
        ("%open: k\n%agent: A(c{=0 / += 2})\n%init: 1 A(c{=5})\nA()- @ k", "m.ka:3:1: counter c of A cannot start"),
    ],
)
def test_a_fault_is_found_even_in_an_open_module(cli, text, message):
    Path("m.ka").write_text(text)
    done = cli("check", "m.ka")
    assert done.status == 1
    assert message in done.err


def test_a_law_that_no_stand_in_suits_is_said_to_be_untested(cli):
    Path("m.ka").write_text("%open: k\nA()- @ k - 5000")
    done = cli("check", "m.ka")
    assert done.status == 0
    assert "additivity    not tested: no stand-in values suit" in done.out
    assert "passes" not in done.out


def test_a_law_with_no_case_is_untested_and_says_why(cli):
    Path("m.ka").write_text("%agent: A()  %init: 1 A()")
    done = cli("check", "m.ka", "--strict")
    assert (done.status, "passes" in done.out) == (0, False)
    assert "rewriting     not tested: no rule applies in the mixtures drawn\n" in done.out
    assert "m is checked in part, and no law failed. Not tested: 7 of 14 laws (pushouts, " in done.out
    cases = laws.check(load("m.ka"))
    assert cases.untested["filling"] == "the model has no parameter to fill"
    assert list(cases.untested) == [law for law, number in cases.items() if number == 0]


@pytest.mark.parametrize(
    "refused",
    ["A(x{u/p}), A()+ @ inf", "%mod: alarm 1 do $APPLY 1 A()-, A()+;", "%mod: alarm 1 do $APPLY inf A(x{u/p}), A()+;"],
)
def test_lumping_is_tested_on_what_stratification_does_not_refuse(refused):
    assert laws.check_lumping(parse(f"%agent: A(x{{u p}})  A()- @ 1  {refused}"), pattern("A(x{u}[.])")) == 1


@pytest.mark.parametrize(
    ("one", "two", "mixture"),
    [
        ("A(x{u/p}), A() @ 1 {5}", "%agent: A(x{u p} y)  A(y[1]), A(y[1]) @ 0", "A(x{u}[.] y[1]), A(x{p}[.] y[1])"),
        ("A(x[_])- @ 2", "%agent: A(x{u p})  %agent: B(y)  A(x[1]), B(y[1]) @ 0", "A(x{u}[1]), B(y[1])"),
        ("A()+ @ k", "%agent: A(x{p u} y{a b})  %agent: B()  %var: k 3 * |B()|", "B(), B()"),
    ],
    ids=["a complex joined by foreign bonds", "a foreign partner", "a value that counts foreign agents"],
)
def test_a_module_adds_its_events_among_what_it_cannot_see(one, two, mixture):
    port = "%port: host A(x), k  "
    model = glue([parse(port + "%agent: A(x{u p})  " + one), parse(port + two)])
    assert laws.check_additivity(model, pattern(mixture)) == 1


def test_additivity_where_wires_join_two_agents_of_one_module():
    a = parse("%port: p A()  %agent: A()  A()- @ 1", "a")
    model = glue({"both": a @ a}, {"w": ["both.p", "both.p2"]})
    (agent,) = model.signature.agents
    assert laws.check_additivity(model, SiteGraph([Agent(agent)])) == 1


@pytest.mark.parametrize("text", ["", "%token: t | 1 t @ 2", "%open: top %agent: A(c{=0 / += top}) A(c{=20})+ @ 1"])
def test_odd_models_keep_the_laws(text):
    assert laws.check(parse(text), samples=2)["associativity"] == 2


def test_a_composite_that_was_stratified_after_gluing_keeps_the_laws():
    assert all(laws.check(load("screening"), samples=2).values())
    with pytest.raises(UsageError, match="stratified after gluing"):
        laws.check_additivity(load("screening"), pattern("Person()"))


def test_partial_ports_can_be_nested():
    ports = {"whole": "A(x y)", "left": "A(x)", "right": "A(y)"}
    modules = {name: parse(f"%port: p {port} %agent: A(x y) A(x[_/.]) @ 1") for name, port in ports.items()}
    model = glue(modules, expose="p", partial=["left.p", "right.p"])
    assert laws.check_flattening(model, ["left", "right"]) + laws.check_flattening(model, ["whole", "left"]) == 2


def test_a_law_about_composites_refuses_a_lone_module():
    with pytest.raises(UsageError, match="is one module"):
        laws.check_colimit(load("immune"))


def test_the_example_checks_a_module_of_its_own(tmp_path):
    script = ROOT / "examples" / "own_module.py"
    done = subprocess.run([sys.executable, script, tmp_path], capture_output=True, text=True, check=True)
    assert "additivity" in done.stdout
    assert (tmp_path / "own_module.txt").read_text() == done.stdout


def test_the_events_are_listed_with_their_roles_rules_and_riders(cli):
    done = cli("check", "protected", "--samples", 2)
    assert (done.status, done.out.count("holds in")) == (0, 16)
    assert "events:\n  infect(source:Person target:Person)\n    rules: 'spread.infect'\n" in done.out
    assert "    vaccination: %on: infect target:Person(vaccine{yes}) @ 1 - efficacy\n" in done.out


@pytest.mark.parametrize(
    "name", ["seir", "vaccination", "masks", "variant", "lockdown", "self-isolation", "cross-immunity", "two-strains"]
)
def test_the_modules_of_the_library_that_have_events_keep_the_laws(name):
    model = load(name)
    cases = laws.check(model, samples=2)
    assert set(cases.untested) <= {"moments", "additivity"}
    assert ("riders" in cases) == bool(model.riders)


@pytest.mark.parametrize(
    "edit",
    [
        lambda model: model.counting("infect", "lapse"),
        lambda model: model.counting("infect", "lapse").stratify("Person", "age", ["young", "old"]),
        lambda model: glue([model.counting("infect"), load("masks")]),
        lambda model: model.without_init("sir"),
        lambda model: model.with_init({"Person(vaccine{yes})": "N / 2"}),
    ],
    ids=["counted", "counted by stratum", "counted and glued", "without init", "with init"],
)
def test_counts_and_initial_states_keep_the_laws(edit):
    model = glue([load("sir"), load("vaccination")], expose="people")
    assert not laws.check(edit(model), samples=2).untested


@pytest.mark.parametrize(
    ("rider", "cases"),
    [
        ("a:A(own{#/p})", 1),
        ("a:A(own{#/p}) @ 2", 0),
        ("a:A(s{#/p})", 0),
        ("a:A(own[#/.])", 0),
        ("a:A(c{-=1})", 1),
        ("a:A(c{-=1})  %on: e a:A(c{-=1}) @ 2", 0),
    ],
    ids=["private", "a factor", "shared", "frees a shared site", "one step down", "steps that can stop the event"],
)
def test_which_riders_write_only_what_is_private(rider, cases):
    head = "%port: p A(s)  %agent: A(s{u p}[own.A] own{u p}[s.A] c{=0 / += 2})  %event: e(a:A)  'e' a:A() @ 1"
    assert laws.check_private_riders(parse(f"{head}  %on: e {rider}"), pattern("A(s{u}[.] own{u}[.] c{=1})")) == cases
