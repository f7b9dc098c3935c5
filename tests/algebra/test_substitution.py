import attrs
import pytest

import compose
from compose import glue, load, parse
from compose.algebra.compare.comparison import compare
from compose.base.errors import GluingError, ModelError
from compose.model.calibration.posterior import Posterior
from compose.model.closing.closing import close

IMMUNE, SIMPLE, SPREAD = load("immune"), load("simple-immune"), load("transmission")


def notes(model):
    return [note.text for note in model.notes]


def test_a_stand_in_and_its_differences():
    comparison = compare(IMMUNE, SIMPLE.fill(k_clear=4))
    assert comparison
    assert str(comparison).splitlines()[:7] == [
        "simple-immune can stand in for immune.",
        "Differences:",
        "  only immune has the agents BCell, Antibody",
        "  only immune has the parameters k_virus, k_mature, k_resp, k_bind, k_wane",
        "  only immune observes A{n}, B{n}",
        "  only simple-immune has the parameters k_rise, k_turn, k_fall",
        "  k_clear is 3 in immune, but 4 in simple-immune",
    ]
    assert compare(IMMUNE, IMMUNE).changes == ()


OLD = "%port: p P(x c), k, f %agent: P(x{s i} c{=0 / += n}) %var: k 1 %var: n 2 %open: f(a)"


@pytest.mark.parametrize(
    "before, after, obstacle",
    [
        ("%port: p", "%port: q", "new has no port p (it has q)"),
        ("{s i}", "{s e i}", "port p: only new has state e at site x of agent P"),
        ("P(x c)", "P(x)", "port p: only old has site c of agent P"),
        ("f(a)", "f(a, b)", "f takes (a) in old, but (a, b) in new"),
        ("k 1", "k 2", "the shared parameter k is 1 in old, but 2 in new"),
        ("{s i}", "{i s}", "the default of site x of agent P is s in old, but i in new"),
        ("+= n", "+= 3", "the range of site c of agent P is 0 to 2 in old, but 0 to 3 in new"),
        ("%open", "%init: 1 P() %open", "only new initialises the shared agent P"),
    ],
)
def test_obstacles(before, after, obstacle):
    comparison = compare(parse(OLD, "old"), parse(OLD.replace(before, after), "new"))
    assert not comparison
    assert comparison.obstacles == (obstacle,)


def elaborate(immune):
    inner = glue({"immune": immune.rename(Person="Host"), "spread": SPREAD.rename(Person="Host")}, expose="host")
    inner = inner.fill(infectivity="beta * load ^ power", power=2).rename(Host="Person", beta="b")
    outer = glue({"epidemic": inner, "testing": load("testing")}, expose=["host", "tests"]).hide("tests")
    return outer.stratify("Person", "age", ["y", "o"], factors={"infect": [[1, 2], [3, "c"]]}).fill(c=5, k_clear=9)


def test_substitution_equals_building_it_all_again():
    swapped = elaborate(IMMUNE).substitute(immune=SIMPLE)
    assert swapped == elaborate(SIMPLE)
    assert swapped != elaborate(IMMUNE)
    assert notes(swapped) == []
    assert swapped.substitute({"epidemic.immune": IMMUNE}) == elaborate(IMMUNE)


def test_substitution_inside_operators():
    def build(immune):
        return (attrs.evolve(immune, name="immune") >> SPREAD >> load("testing").orient("host", "tests")) @ load("sir")

    assert build(IMMUNE).substitute(immune=SIMPLE) == build(SIMPLE)


def test_values_follow_their_parameters_and_not_their_names():
    def module(*names):
        return parse("%port: p P() %agent: P() " + " ".join(f"%var: {name} 0" for name in names))

    model = glue({"a": module("j"), "b": module("k")}).fill(j=1, k=2)
    assert close(model.substitute(a=module("j", "k"))).constants == {"j": 1, "a.k": 0, "b.k": 2}
    moved = glue({"a": module("j"), "b": module("j", "k")}).fill({"a.j": 1}).substitute(a=module())
    assert close(moved).constants == {"j": 0, "k": 0}
    assert notes(moved) == ["a.j is set, but it left with the module that was swapped out"]


def test_draws_stay_only_if_their_module_does():
    def calibrated(name):
        return attrs.evolve(load("epidemic"), posteriors=(Posterior({name: (1.0, 2.0)}, (0.5, 0.5)),))

    assert calibrated("beta").substitute(immune=SIMPLE).posteriors == calibrated("beta").posteriors
    dropped = calibrated("k_clear").substitute(immune=SIMPLE)
    assert (dropped.posteriors, notes(dropped)) == ((), ["the draws of k_clear are dropped: 'immune' was swapped out"])


def test_refusals():
    epidemic = load("epidemic")
    with pytest.raises(GluingError, match=r"sir cannot stand in for immune:\n  sir has no port host \(it has people\)"):
        epidemic.substitute(immune=load("sir"))
    with pytest.raises(ModelError, match="'epidemic' has no module 'imune'; did you mean 'immune'"):
        epidemic.substitute(imune=SIMPLE)
    with pytest.raises(ModelError, match="'immune' is ambiguous: write a.immune or b.immune"):
        glue({"a": epidemic, "b": epidemic}, {}).substitute(immune=SIMPLE)
    with pytest.raises(ModelError, match="'immune' is not an assembly"):
        IMMUNE.substitute(immune=SIMPLE)
    with pytest.raises(ModelError, match="no rule or module 'mature'"):
        epidemic.stratify("Person", "age", ["y", "o"], factors={"mature": [1, 2]}).substitute(immune=SIMPLE)
    with pytest.raises(compose.ComposeError, match="compose.load"):
        epidemic.substitute(immune="simple-immune")
