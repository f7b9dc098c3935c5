"""Every law, on generated models."""

import random
from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st
from random_models import random_ridden_model

from compose import laws, parse
from compose.base.errors import ModelError
from compose.laws.features import assembly_features
from compose.laws.random_models import random_assembly, random_chain_texts
from compose.laws.rewriting import touched_patterns
from compose.laws.sampling import random_mixture, some
from compose.laws.standins import closed_with_stand_ins
from compose.model.closing.closing import close

few = settings(max_examples=30)


def with_mixture(models):
    return models.flatmap(lambda model: st.tuples(st.just(model), laws.mixtures(model)))


def patterns_for(model, mixture):
    touched = [*touched_patterns(model, mixture), *(rule.left for rule in model.rules)]
    return st.sampled_from(touched) | laws.site_graphs(model)


@given(with_mixture(laws.open_models()), st.data())
def test_pushouts_are_universal(case, data):
    model, mixture = case
    patterns = patterns_for(model, mixture)
    laws.check_pushouts(data.draw(patterns), data.draw(patterns), mixture)


@given(with_mixture(laws.open_models()))
def test_the_squares_commute_and_the_reverse_undoes(case):
    laws.check_rewriting(*case)


@few
@given(with_mixture(laws.open_models()))
def test_a_composite_rule_does_what_its_two_rules_do_in_turn(case):
    laws.check_sequences(*case)


@given(with_mixture(laws.open_models()), st.data())
def test_the_moment_equation_is_the_generator_applied_to_the_count(case, data):
    model, mixture = case
    patterns = patterns_for(model, mixture)
    laws.check_moments(model, data.draw(patterns), mixture)


@few
@given(laws.chains(3))
def test_gluing_is_associative(chain):
    laws.check_associativity(*chain)


@few
@given(laws.open_models() | laws.assemblies())
def test_gluing_is_unital(model):
    laws.check_identity(model)


@few
@given(laws.open_models(), laws.open_models())
def test_gluing_is_symmetric(a, b):
    laws.check_symmetry(a, b)


@few
@given(laws.chains(2), laws.chains(2))
def test_gluing_satisfies_interchange(top, bottom):
    laws.check_interchange(*top, *bottom)


@few
@given(laws.assemblies())
def test_a_composite_is_a_colimit(model):
    laws.check_colimit(model)


@few
@given(laws.assemblies(), st.data())
def test_a_nested_assembly_equals_its_flattening(model, data):
    laws.check_flattening(model, data.draw(st.sets(st.sampled_from(list(model.wiring.modules)), min_size=1)))


@few
@given(laws.assemblies())
def test_filling_commutes_with_gluing(model):
    laws.check_filling(model)


@given(with_mixture(laws.assemblies()))
def test_the_generator_of_a_composite_is_the_sum_of_its_parts(case):
    laws.check_additivity(*case)


@given(with_mixture(laws.open_models()), st.data())
def test_uniform_stratification_lumps_back(case, data):
    model, mixture = case
    agents = data.draw(st.lists(st.sampled_from(list(model.signature.agents)), min_size=1, unique=True))
    laws.check_lumping(model, mixture, agents)


def test_amalgams_do_what_riders_are_defined_to_do_where_all_write_the_same_few_sites():
    seen = Counter()
    for seed in range(50):
        rng = random.Random(seed)
        model = parse(random_ridden_model(rng))
        try:
            closed = close(model)
        except ModelError:
            seen["refused"] += 1
            continue
        sides = [rule.left for rule in closed.rules if rule.events]
        mixture = random_mixture(rng.choice, closed.signature, some(rng.choice, sides, 1, 1))
        seen["tested"] += laws.check_riders(model, mixture) > 0
    assert seen["refused"] <= 12
    assert seen["tested"] >= 30


def test_few_of_the_riders_that_are_drawn_are_refused():
    texts = [text for seed in range(30) for text in random_chain_texts(random.Random(seed).choice, 2)]
    kept = sum(len(text.riders) for text in texts)
    assert kept >= 30
    assert sum(text.refused for text in texts) <= kept / 4


def test_the_strategies_reach_what_makes_composition_hard():
    seen = Counter()

    @settings(max_examples=60)
    @given(with_mixture(laws.assemblies()))
    def record(case):
        seen.update(["example", *assembly_features(case[0])])
        seen["something can happen"] += laws.check_rewriting(*case) > 0
        seen["a rider is tried"] += laws.check_riders(*case) > 0

    record()
    wanted = ["bond", "counter", "deletion", "creation", "side effect", "shared site", "private site of a shared agent"]
    for feature in [*wanted, "name clash", "clash of agents or sites", "open name", "something can happen"]:
        assert seen[feature] >= 0.3 * seen["example"], feature
    triggers = ["alarm", "condition on the time", "condition on a count", "several interventions"]
    effects = ["$UPDATE", "$ADD", "$DEL", "$APPLY", "token setting"]
    others = ["time-dependent rate", "token", "option", "partial port", "template", "function of two arguments"]
    for feature in [*triggers, *effects, *others, "a rider is tried"]:
        assert seen[feature] >= 0.15 * seen["example"], feature


def test_the_laws_of_riders_hold_on_assemblies_that_reach_all_that_events_and_riders_do():
    seen = Counter()
    for seed in range(40):
        pick = random.Random(seed).choice
        model = random_assembly(pick)
        seen.update(assembly_features(model))
        if model.riders:
            closed = closed_with_stand_ins(model)
            sides = [rule.left for rule in closed.rules if rule.ridden_by]
            mixture = random_mixture(pick, closed.signature, some(pick, sides, 1, 1))
            seen["a rider is tried"] += laws.check_riders(model, mixture) > 0
            seen["a private rider is tried"] += laws.check_private_riders(model, mixture) > 0
    events = ["event of several rules", "event in a port", "event that a port lacks", "port that ends in ..."]
    roles = [f"role on a {fate} agent" for fate in ("kept", "deleted", "created")]
    factors = ["is only a factor", "has a constant factor", "has a factor that reads a counter", "vetoes"]
    tests = ["tests a state", "tests a counter", "tests a link", "follows a bond"]
    edits = ["edits a state", "edits a link", "steps a counter", "adds a token", "creates", "deletes"]
    riders = [f"rider that {deed}" for deed in (*factors, *tests, *edits)]
    tried = ["rider on another module's rule", "a rider is tried", "a private rider is tried"]
    for feature in [*events, *roles, *riders, *tried]:
        assert seen[feature] >= 3, feature
