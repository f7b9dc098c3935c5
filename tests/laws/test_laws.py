"""Every law, on generated models."""

from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st

from compose import laws
from compose.laws.features import assembly_features
from compose.laws.rewriting import touched_patterns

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


def test_the_strategies_reach_what_makes_composition_hard():
    seen = Counter()

    @settings(max_examples=60)
    @given(with_mixture(laws.assemblies()))
    def record(case):
        seen.update(["example", *assembly_features(case[0])])
        seen["something can happen"] += laws.check_rewriting(*case) > 0

    record()
    wanted = ["bond", "counter", "deletion", "creation", "side effect", "shared site", "private site of a shared agent"]
    for feature in [*wanted, "name clash", "clash of agents or sites", "open name", "something can happen"]:
        assert seen[feature] >= 0.3 * seen["example"], feature
    triggers = ["alarm", "condition on the time", "condition on a count", "several interventions"]
    effects = ["$UPDATE", "$ADD", "$DEL", "$APPLY", "token setting"]
    others = ["time-dependent rate", "token", "option", "partial port", "template", "function of two arguments"]
    for feature in [*triggers, *effects, *others]:
        assert seen[feature] >= 0.15 * seen["example"], feature
