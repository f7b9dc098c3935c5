"""The order of interventions, within a module and between modules."""

import itertools

import pytest

import compose
from compose.model.closing.closing import close
from compose.model.warnings.values import value_notes

SHARED = "%agent: P(x{s i} v{n y}) %token: t %var: k 1 %port: p P(x v), t, k %agent: Own() %var: own 1 "
ADD, CLEAR = "do $ADD 10 P();", "do $DEL inf P();"

CONTESTED = [
    (f"alarm 1 {ADD}", f"alarm 1 {CLEAR}"),
    (f"[T] > 2 {ADD}", f"alarm 2 {CLEAR}"),
    (f"[T] > 2 * own {ADD}", f"[T] / 4 > 0.5 {CLEAR}"),
    (ADD, f"[T] > 0 {CLEAR}"),
    (f"alarm 7 [T] > 0 {ADD} repeat [true]", f"alarm 30 [T] > 0 {CLEAR} repeat [true]"),
    (f"alarm 0.1 [T] > 0 {ADD} repeat [true]", f"[T] > 100.3 {CLEAR}"),
    (f"[T] [mod] 7 > 6 {ADD} repeat [true]", f"alarm 706 {CLEAR}"),
    (f"[T] > own {ADD} $UPDATE own own + 1; repeat [true]", f"alarm 5 {CLEAR}"),
    (f"alarm 1 [T] [mod] 50 = 1 {ADD} repeat [true]", f"alarm 1 [T] [mod] 37 = 0 {CLEAR} repeat [true]"),
    ("alarm 1 do $UPDATE k 2;", "alarm 1 do $UPDATE k 3;"),
    ("alarm 1 do $UPDATE k k + 1;", "alarm 1 do $UPDATE k k * 2;"),
    ("alarm 1 do $UPDATE k 2;", "alarm 1 do $ADD k Own();"),
    ("alarm 1 do (t <- 0)", "alarm 1 do $APPLY 1 | 1 t;"),
    ("alarm 1 do $APPLY 5 P(x{#/i});", "alarm 1 do $APPLY 5 P(x{#/s});"),
    (f"alarm 1 {ADD}", "alarm 1 |P()| > 5 do $ADD 1 Own();"),
    (f"alarm 1 {ADD}", "alarm 1 do $PRINT |P()|;"),
    ("alarm 1 do $ADD 1 Own();", "alarm 1 do $STOP;"),
    ("|P()| > 5 do $UPDATE k 2;", "|P(x{i})| > 5 do $UPDATE k 3;"),
]
HARMLESS = [
    (f"alarm 1 {ADD}", f"alarm 2 {CLEAR}"),
    (f"[T] > 2 {ADD}", f"[T] > 3 {CLEAR}"),
    (f"alarm 2 {ADD} repeat [true]", f"alarm 5 {CLEAR}"),
    (f"alarm 1 {ADD} repeat [T] < 3", f"alarm 5 {CLEAR}"),
    (f"alarm 1 [T] [mod] 2 = 0 {ADD} repeat [true]", f"alarm 1 [T] [mod] 2 = 1 {CLEAR} repeat [true]"),
    (f"[T] [mod] 7 > 6 {ADD} repeat [true]", f"alarm 10 {CLEAR}"),
    (f"alarm 1 {ADD}", "alarm 1 do $ADD 3 P(x{i});"),
    ('alarm 1 do $PRINT "a";', "alarm 1 do $PRINT |P()|;"),
    ("alarm 1 do $DEL 1 Own(); $UPDATE own 2;", "alarm 1 do $ADD own Own();"),
    ("alarm 1 do $UPDATE k k / 2;", "alarm 1 do $UPDATE k 3 * k;"),
    ("alarm 1 do $UPDATE k 0;", "alarm 1 do $UPDATE k 0;"),
    ("alarm 1 do (t <- |t| + 1)", "alarm 1 do $APPLY 1 | 1 t;"),
    ("alarm 1 do $APPLY 5 P(x{s/i});", "alarm 1 do $APPLY 5 P(v{n/y});"),
    ("alarm 1 do $ADD 5 P(x{i});", "alarm 1 do $DEL 5 P(x{s});"),
    ("alarm 1 do $DEL 5 P();", "alarm 1 do $DEL 2 P();"),
    ("|P()| > 50 do $UPDATE k 2; repeat [true]", "|P()| < 10 do $UPDATE k 3; repeat [true]"),
    ("|P()| > 50 do $UPDATE k 2;", "|P()| > 500 do $UPDATE k 3;"),
    (f"alarm 7 {ADD} repeat [true]", "|P()| > 100 do $UPDATE k 2;"),
]


def module(name, *steps):
    return compose.parse(SHARED + "".join(f"%mod: {step}\n" for step in steps), name=name)


def hazards(model):
    return [note for note in value_notes(close(model)) if note.hazard]


@pytest.mark.parametrize(("one", "other"), CONTESTED)
def test_an_order_that_matters_is_seen(one, other):
    for first, second in itertools.permutations((one, other)):
        assert len(hazards(compose.glue([module("a", first), module("b", second)]))) == 1
    assert compose.isomorphism(module("m", one, other), module("m", other, one)) is None
    assert "another order" in str(compose.compare(module("m", one, other), module("m", other, one)))


@pytest.mark.parametrize(("one", "other"), HARMLESS)
def test_an_order_that_does_not_matter_gets_no_warning(one, other):
    assert not hazards(compose.glue([module("a", one), module("b", other)]))


@pytest.mark.parametrize("other", [f"alarm 2 {CLEAR}", "alarm 1 do $ADD 3 P(x{i});"])
def test_isomorphism_ignores_an_order_that_does_not_matter(other):
    assert compose.isomorphism(module("m", f"alarm 1 {ADD}", other), module("m", other, f"alarm 1 {ADD}"))


def test_isomorphism_sees_more_than_which_pairs_are_in_order():
    assert compose.isomorphism(module("m", ADD, CLEAR, CLEAR, ADD), module("m", CLEAR, ADD, ADD, CLEAR)) is None


def test_two_that_a_third_sets_off_fall_due_together():
    modules = [module("a", "k > 1 do (t <- 1)"), module("b", "k > 2 do (t <- 2)")]
    assert not hazards(compose.glue(modules))
    assert hazards(compose.glue([*modules, module("c", "alarm 3 do $UPDATE k 5;")]))


def test_values_decide_and_stratifying_does_not():
    model = compose.glue([module("a", f"[T] > k {ADD}"), module("b", f"alarm 2 {CLEAR}")])
    assert not hazards(model)
    assert hazards(model.fill(k=2))
    adding = compose.glue([module("a", ADD), module("b", ADD)])
    assert not hazards(adding.stratify("P", "age", ["y", "o"]))


@pytest.mark.filterwarnings("ignore::compose.ModelWarning")
def test_no_way_of_gluing_changes_the_order():
    a, b = module("a", f"alarm 1 {ADD} %obs: n |P()|"), module("b", f"alarm 1 {CLEAR}")
    nested = compose.glue({"z": compose.glue([a], expose=["p"]), "b": b})
    for model in (compose.glue([a, b]), compose.glue([b, a]), a >> b, b >> a, nested, (b >> a) @ module("c")):
        assert len(hazards(model)) == 1
        assert compose.run(model, 2, 2, progress=False)["n"][0, -1] == 0
        assert compose.isomorphism(model, compose.parse(compose.export(model)), closed=True)
    assert compose.isomorphism(compose.glue([a, b]), compose.glue([b, a]))


@pytest.mark.parametrize(("steps", "left"), [((ADD, CLEAR), 0), ((CLEAR, ADD), 10)])
def test_gluing_keeps_the_order_within_a_module(steps, left):
    model = compose.glue([module("b", *steps, "do $PRINT 1; %obs: n |P()|"), module("a", "do $ADD 1 Own();")])
    assert compose.run(model, 1, 1, progress=False)["n"][0, -1] == left


def test_an_equation_on_the_time_gets_a_warning():
    notes = [len(list(value_notes(close(module("m", f"{test} {ADD}"))))) for test in ("[T] * 2 = 3", "[int] [T] = 3")]
    assert notes == [1, 0]


def test_a_run_warns_of_a_contested_order_and_strict_refuses_it():
    model = compose.glue([module("a", f"alarm 1 {ADD}"), module("b", f"alarm 1 {CLEAR}")])
    with pytest.warns(compose.ModelWarning, match="'b' and one of 'a'.* can fall due together"):
        compose.run(model, 2, 2, progress=False)
    with pytest.raises(compose.ComposeError, match="can fall due together"):
        close(model, strict=True)


def test_an_intervention_that_bonds_an_agent_to_a_new_one_is_compared_with_others():
    head = "%port: p P(x)  %agent: P(x)  %mod: alarm 1 do "
    one, other = (compose.parse(head + effect) for effect in ("$APPLY 1 P(x[./1]), P(x[1])+;", "$DEL 1 P();"))
    notes = value_notes(close(compose.glue({"one": one, "other": other})))
    assert any("order" in note.text for note in notes)
