"""Each law fails when the operation that it describes is broken on purpose."""

import attrs
import pytest

import compose.laws.pullback
import compose.laws.rewriting
from compose import glue, laws, parse, pattern
from compose.algebra import gluing, operators
from compose.algebra.stratify import by_strata as stratification
from compose.analysis import moments
from compose.base.errors import ModelError
from compose.expressions.trees import TRUE, Number
from compose.laws.suite import laws_for
from compose.model import filling, naming
from compose.model.closing import riding
from compose.model.model import Model
from compose.rules import amalgamation, composition, conditions, edits, interaction, rewriting
from compose.rules.rule import Rule
from compose.semantics import generator as semantics

ONE = parse(
    """%port: host A(x c), k
    %agent: A(x c{=0 / += 3} s{u p}) %agent: B(y) %var: k 2 %var: r 5
    'bind' A(x[./1]), B(y[./1]) @ k   'die' B()- @ r   'count' A(x[.] c{<=2 / +=1} s{u/p}) @ r
    %mod: alarm 1 do $ADD 3 B();  %mod: alarm 1 do $DEL 2 B();  %def: "seed" "1"
    """,
    "one",
)
TWO = parse(
    """%port: host A(x c), k
    %agent: A(x c{=0 / += 3}) %agent: B(z) %var: k 3 %var: r 7
    'grow' A(c{=n}), B()+ @ k * (1 + n)   'free' A(x[_/.]) @ r""",
    "two",
)


def fails(law):
    with pytest.raises(laws.LawViolation):
        laws_for(glue([ONE, TWO], expose="host"), samples=10, seed=0)[law]()
    return True


def after(monkeypatch, module, name, change):
    """Pass what a function returns through `change`."""
    sound = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments, **more: change(sound(*arguments, **more)))


def break_gluing(monkeypatch, change):
    for module in (gluing, operators):
        after(monkeypatch, module, "colimit", lambda glued: attrs.evolve(glued, model=change(glued.model)))


def test_every_law_holds_and_has_cases_while_nothing_is_broken():
    assert all(laws.check(glue([ONE, TWO], expose="host")).values())


@pytest.mark.parametrize("law", ["colimit", "additivity"])
def test_first_wins_merging(monkeypatch, law):
    def first_wins(model):
        variables = {name: attrs.evolve(v, definitions=v.definitions[:1]) for name, v in model.variables.items()}
        return attrs.evolve(model, variables=variables)

    break_gluing(monkeypatch, first_wins)
    assert fails(law)


@pytest.mark.parametrize(
    "law", ["colimit", "additivity", "associativity", "identity", "symmetry", "interchange", "flattening"]
)
def test_a_dropped_rule(monkeypatch, law):
    break_gluing(monkeypatch, lambda model: attrs.evolve(model, rules=model.rules[:-1]))
    assert fails(law)


def test_an_unqualified_private_name(monkeypatch):
    monkeypatch.setattr(gluing, "_names", lambda origins: [origin.name for origin in origins])
    assert fails("colimit")


def test_a_filling_that_keeps_the_old_value_of_a_composite(monkeypatch):
    sound = filling.fill
    monkeypatch.setattr(filling, "fill", lambda model, values: model if model.wiring else sound(model, values))
    assert fails("filling")


@pytest.mark.parametrize("change", [lambda rules: rules[1:], lambda rules: rules + rules], ids=["dropped", "doubled"])
def test_a_stratification_that_drops_or_doubles_rules(monkeypatch, change):
    def changed(result):
        return attrs.evolve(result, model=attrs.evolve(result.model, rules=change(result.model.rules)))

    after(monkeypatch, stratification, "stratified", changed)
    assert fails("lumping")


def test_a_pushout_that_forgets_one_side(monkeypatch):
    monkeypatch.setattr("compose.graphs.pushouts._join", lambda one, other, graph: one)
    assert fails("pushouts")


def test_a_step_that_leaves_half_a_bond(monkeypatch):
    monkeypatch.setattr(rewriting._Refinement, "_free", lambda self, end: None)
    assert fails("rewriting")


def test_a_missing_composite(monkeypatch):
    after(monkeypatch, compose.laws.rewriting, "sequential_composites", lambda rules: list(rules)[:-1])
    assert fails("sequences")


def test_ignored_side_effects(monkeypatch):
    bonded = pattern("A(x[1] c{=0} s{u}[.]), B(y[1])")
    for module in (composition, interaction):
        monkeypatch.setattr(module, "refinements", lambda rule, *_: [rule])
    with pytest.raises(laws.LawViolation, match="composites of 'die' and 'count'"):
        laws.check_sequences(ONE, bonded)
    with pytest.raises(laws.LawViolation, match="changes at 5 in"):
        laws.check_moments(ONE, pattern("A(x[.])"), bonded)


def test_a_moment_equation_without_its_losses(monkeypatch):
    monkeypatch.setattr(moments, "losses", lambda *_: ())
    assert fails("moments")


def test_the_command_reports_a_broken_law(monkeypatch, cli):
    break_gluing(monkeypatch, lambda model: attrs.evolve(model, rules=model.rules[:-1]))
    done = cli("check", "transmission", "--samples", 1)
    assert done.status == 1
    assert "colimit       FAILS: the composite has 1 rules, but its modules have 2" in done.out
    assert "laws failed on 'transmission'" in done.err


def refuse(*_, **__):
    raise ModelError("refused")


@pytest.mark.parametrize(
    ("owner", "operation", "law"),
    [
        (Model, "stratify", "lumping"),
        (Model, "fill", "filling"),
        (operators, "then", "associativity"),
        (operators, "tensor", "interchange"),
        (gluing, "colimit", "flattening"),
        (moments, "moment_equation", "moments"),
        (semantics, "generator", "additivity"),
        (semantics, "generator", "lumping"),
        (compose.laws.rewriting, "sequential_composites", "sequences"),
        (compose.laws.rewriting, "overlaps", "pushouts"),
        (compose.laws.rewriting, "double_pushout", "rewriting"),
    ],
)
def test_an_operation_that_always_raises(monkeypatch, owner, operation, law):
    suite = laws_for(glue([ONE, TWO], expose="host"), samples=3, seed=0)
    monkeypatch.setattr(owner, operation, refuse)
    with pytest.raises(laws.LawViolation, match="refused"):
        suite[law]()


def test_the_command_reports_an_operation_that_crashes(monkeypatch, cli):
    monkeypatch.setattr(Model, "stratify", lambda *_, **__: 1 / 0)
    done = cli("check", "sir", "--samples", 1)
    assert (done.status, "passes" in done.out) == (1, False)
    assert "FAILS: stratifying Person fails where it should not: ZeroDivisionError" in done.out


def test_a_stratification_that_does_nothing(monkeypatch):
    monkeypatch.setattr(Model, "stratify", lambda model, *_, **__: model)
    assert fails("lumping")


@pytest.mark.parametrize(
    "change",
    [
        lambda steps: steps[1:],
        lambda steps: steps[::-1],
        lambda steps: tuple(attrs.evolve(step, period=2) for step in steps),
        lambda steps: tuple(attrs.evolve(step, effects=step.effects * 2) for step in steps),
    ],
    ids=["dropped", "reversed", "late", "doubled"],
)
def test_a_stratification_that_changes_interventions(monkeypatch, change):
    after(monkeypatch, Model, "stratify", lambda model: attrs.evolve(model, interventions=change(model.interventions)))
    assert fails("lumping")


def test_a_filling_that_does_nothing(monkeypatch):
    monkeypatch.setattr(Model, "fill", lambda model, *_: model)
    assert fails("filling")


@pytest.mark.parametrize("law", ["associativity", "symmetry", "interchange"])
def test_a_gluing_that_loses_the_same_parts_on_both_sides(monkeypatch, law):
    break_gluing(monkeypatch, lambda model: attrs.evolve(model, interventions=()))
    with pytest.raises(laws.LawViolation, match="both sides"):
        laws_for(ONE, samples=1, seed=0)[law]()


@pytest.mark.parametrize(
    "change",
    [
        lambda model: attrs.evolve(model, interventions=model.interventions[::-1]),
        lambda model: attrs.evolve(model, options={}),
        lambda model: attrs.evolve(model, rules=model.rules[:1] + model.rules[:-1]),
        lambda model: attrs.evolve(model, ports={name: attrs.evolve(p, leg={}) for name, p in model.ports.items()}),
    ],
    ids=["reversed interventions", "lost options", "one rule for another", "empty ports"],
)
def test_a_gluing_that_keeps_the_number_of_parts(monkeypatch, change):
    break_gluing(monkeypatch, change)
    assert fails("colimit")


def test_a_rule_that_is_carried_wrongly(monkeypatch):
    after(monkeypatch, Rule, "renamed", lambda rule: attrs.evolve(rule, formula=1))
    assert fails("additivity")


def test_a_renaming_that_loses_a_rule(monkeypatch):
    after(monkeypatch, naming, "rename", lambda model: attrs.evolve(model, rules=model.rules[1:]))
    with pytest.raises(laws.LawViolation, match="changes more than names"):
        laws.check_colimit(glue([ONE, TWO]).rename(A="Host"))


def test_a_step_that_ignores_its_counters(monkeypatch):
    monkeypatch.setattr(rewriting._Refinement, "spell_out_values", lambda self: None)
    model = parse("%agent: A(c{=0 / += 3})  A(c{+=1}) @ 1")
    with pytest.raises(laws.LawViolation, match="the step leads to"):
        laws.check_rewriting(model, pattern("A(c{=1})"))


def test_composites_without_the_second_rules_tokens(monkeypatch):
    after(monkeypatch, composition, "_composite", lambda rule: attrs.evolve(rule, tokens=rule.tokens[:1]))
    assert fails("sequences")


def test_a_token_outside_the_mean(monkeypatch):
    model, case = parse("%agent: A()  %token: t  A()- @ |t|"), (pattern("A()"), pattern("A()"))
    assert laws.check_moments(model, *case) == 1
    after(monkeypatch, moments, "moment_equation", lambda found: attrs.evolve(found, random=frozenset(found.patterns)))
    with pytest.raises(laws.LawViolation, match="outside the mean"):
        laws.check_moments(model, *case)


MEETING = parse(
    """%port: host A(s), meet  %agent: A(s{u p})  %event: meet(a:A b:A)
    'meet' a:A(s{p}), b:A(s{u/p}) @ 2""",
    "meeting",
)
RIDING = parse(
    """%port: host A(), meet, ...  %agent: A(v{n y} w{n y} c{=0 / += 9})  %event: meet(a:A b:A)  %token: t
    %on: meet b:A(v{y}) @ 0.25
    %on: meet a:A(w{y} c{=n}) @ 1 + n
    %on: meet a:A(v{y}), b:A(w{#/y} c{+=1}) | 1 t""",
    "riding",
)
RIDDEN = glue([MEETING, RIDING])
CROWD = pattern(
    "A(s{p}[.] v{y}[.] w{y}[.] c{=2}), A(s{p}[.] v{n}[.] w{n}[.] c{=0}), "
    "A(s{u}[.] v{y}[.] w{n}[.] c{=0}), A(s{u}[.] v{n}[.] w{n}[.] c{=0})"
)


def break_amalgams(monkeypatch, change):
    for module in (amalgamation, riding):
        after(monkeypatch, module, "amalgams", change)


def test_the_laws_of_riders_hold_while_nothing_is_broken():
    assert (laws.check_riders(RIDDEN, CROWD), laws.check_private_riders(RIDDEN, CROWD)) == (4, 4)
    cases = laws.check(RIDDEN, samples=3)
    assert cases["riders"] and cases["privacy"]


@pytest.mark.parametrize("law", [laws.check_riders, laws.check_private_riders])
@pytest.mark.parametrize(
    "change",
    [lambda rules: rules[:1], lambda rules: rules + rules[:1]],
    ids=["no event where a rider does not match", "a case counted twice"],
)
def test_amalgams_that_do_not_share_out_the_matches(monkeypatch, change, law):
    break_amalgams(monkeypatch, change)
    with pytest.raises(laws.LawViolation, match="the rate of going to"):
        law(RIDDEN, CROWD)


@pytest.mark.parametrize(
    ("owner", "name", "broken"),
    [
        (amalgamation._Amalgamation, "_factor", lambda *_: Number(1)),
        (amalgamation._Amalgamation, "_with_edits", lambda self, case, ride: case.edits),
        (amalgamation._Amalgamation, "_agent", lambda self, role: 1 - role.position),
        (conditions.Reads, "holds", lambda *_: TRUE),
    ],
    ids=["lost factors", "lost edits", "swapped roles", "tests that always hold"],
)
def test_amalgams_that_misread_their_riders(monkeypatch, owner, name, broken):
    monkeypatch.setattr(owner, name, broken)
    with pytest.raises(laws.LawViolation, match="with its riders, at agents"):
        laws.check_riders(RIDDEN, CROWD)


def test_amalgams_that_are_right_in_only_one_order_of_the_riders(monkeypatch):
    sound = amalgamation._Amalgamation.cases

    def until_one_writes(self, riders):
        return sound(self, riders[: 1 + next(i for i, rider in enumerate(riders) if rider.tokens)])

    monkeypatch.setattr(amalgamation._Amalgamation, "cases", until_one_writes)
    with pytest.raises(laws.LawViolation, match="with its riders, at agents"):
        laws.check_riders(RIDDEN, CROWD)


def test_a_private_rider_whose_edits_replace_those_of_the_rule(monkeypatch):
    def alone(self, case, ride):
        return edits.Edits().with_those_of(ride.rider, ride.images)

    monkeypatch.setattr(amalgamation._Amalgamation, "_with_edits", alone)
    with pytest.raises(laws.LawViolation, match="without what its private riders write"):
        laws.check_private_riders(RIDDEN, CROWD)


def with_roles_swapped(rule):
    return attrs.evolve(rule, roles=[role._replace(position=len(rule.left) - 1 - role.position) for role in rule.roles])


RIDING_FAULTS = {
    "a lost rider": lambda model: attrs.evolve(model, riders=model.riders[1:]),
    "a rider's roles": lambda model: attrs.evolve(model, riders=tuple(map(with_roles_swapped, model.riders))),
    "a rule's roles": lambda model: attrs.evolve(model, rules=tuple(map(with_roles_swapped, model.rules))),
}


@pytest.mark.parametrize("fault", RIDING_FAULTS)
def test_a_composite_with_a_rider_lost_or_roles_swapped(monkeypatch, fault):
    with pytest.raises(laws.LawViolation, match="is not what its modules make"):
        laws.check_colimit(RIDING_FAULTS[fault](RIDDEN))
    break_gluing(monkeypatch, RIDING_FAULTS[fault])
    with pytest.raises(laws.LawViolation, match="the composite"):
        laws.check_colimit(glue([MEETING, RIDING]))


@pytest.mark.parametrize("law", ["lumping", "pullback"])
@pytest.mark.parametrize("fault", ["a lost rider", "a rule's roles"])
def test_a_stratification_that_loses_a_rider_or_swaps_roles(monkeypatch, fault, law):
    for module in (stratification, compose.laws.pullback):
        after(monkeypatch, module, "stratified", lambda made: with_model(made, RIDING_FAULTS[fault]))
    with pytest.raises(laws.LawViolation, match="rate of going to|riders|roles"):
        laws_for(RIDDEN, samples=10, seed=0)[law]()


def with_model(stratified, change):
    return stratified._replace(model=change(stratified.model))
