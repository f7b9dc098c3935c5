"""Paths of the process, which holds its mixture as kinds of complex, against the generator of the whole mixture."""

import copy
import math
import random
from collections import Counter, defaultdict

import attrs
import numpy as np
import pytest
from random_models import random_model
from support import assert_mean

import compose
from compose.engines.reference import ReferenceEngine
from compose.model.closing.closing import close
from compose.semantics.generator import State, generator, outcome
from compose.theory import Stepper, markov_chain

HEAD = "%agent: P(x{s i r} g{no yes} a c{=0 / += 9})  %token: t  %event: e(one:P two:P)\n"
RIDDEN = {
    "factors": """
        'e' one:P(x{i}), two:P(x{s/i}) @ 1 {3}
        %on: e two:P(g{yes}) @ 0.25  %on: e one:P(c{=n}) @ 1 + n  %on: e one:P(a[1]), P(a[1] g{no/yes}) | 1 t
        %init: 2 P(x{i} a[1]), P(a[1])  %init: 1 P(x{i} c{=2})  %init: 3 P(g{yes})
    """,
    "edits alone": """
        'e' one:P(), two:P(x{s/r}) @ 1
        %on: e one:P(a[./1]), two:P(a[./1])  %on: e one:P(c{+=1})  %on: e one:P(a[1/.]), P(a[1] g{yes})-
        %init: 2 P()  %init: 2 P(a[1]), P(a[1] g{yes} x{i})
    """,
    "births and steps down": """
        'e' one:P(c{-=1}), two:P(x{r})+ @ 2
        %on: e one:P(g{yes} c{-=1}), two:P(g{#/yes})  %on: e one:P(x{i}), two:P()-
        %init: 2 P(c{=1})  %init: 1 P(c{=1} g{yes})  %init: 1 P(c{=2} g{yes})  %init: 1 P(x{i} c{=1})
    """,
}


def ridden(name):
    return close(compose.parse(HEAD + RIDDEN[name] + "%obs: guarded |P(g{yes})| + |P(a[_])| + 2 * |P(x{s})| + |t|"))


def state_of(stepper):
    return State(stepper.mixture, stepper.tokens)


@pytest.mark.parametrize("name", RIDDEN)
def test_the_matches_of_a_stepper_do_what_the_amalgams_do(name):
    model = ridden(name)
    stepper = Stepper(model, seed=1)
    for _ in range(3):
        row = defaultdict(float)
        for match in stepper.matches():
            after = copy.deepcopy(stepper)
            after.apply(match)
            row[outcome(state_of(after))] += match.rate
        assert row and row == pytest.approx(generator(model, state_of(stepper), model.rules))
        stepper.advance(events=1)


@pytest.mark.parametrize("name", RIDDEN)
def test_the_first_event_follows_the_row_of_the_amalgams(name):
    model = ridden(name)
    row = generator(model, state_of(Stepper(model)), model.rules)
    activity = sum(row.values())
    steppers = [Stepper(model, seed=seed) for seed in range(600)]
    for stepper in steppers:
        stepper.advance(events=1)
    assert_mean([stepper.time for stepper in steppers], 1 / activity, 1 / activity)
    seen = [outcome(state_of(stepper)) for stepper in steppers]
    assert set(seen) <= set(row)
    for result, rate in row.items():
        share = rate / activity
        assert_mean([one == result for one in seen], share, math.sqrt(share * (1 - share)))


@pytest.mark.parametrize("name", RIDDEN)
def test_paths_with_riders_have_the_means_of_the_chain(name):
    model = ridden(name)
    chain = markov_chain(model)
    engine = ReferenceEngine(model)
    samples = [engine.run(np.array([0, 0.3]), seed, lambda: None).values[1, 0] for seed in range(250)]
    assert_mean(samples, chain.transient(0.3) @ chain.values("guarded"))


def test_master_solves_a_model_with_riders():
    model = compose.parse(f"""{HEAD}
        'e' one:P(x{{i}}), two:P(x{{s/r}}) @ 2  %on: e two:P(g{{yes}}) @ 0.25  %on: e one:P(c{{+=1}}) | 1 t
        %init: 1 P(x{{i}})  %init: 2 P()  %init: 3 P(g{{yes}})
        %obs: cases |t|  %obs: barren |P(x{{i}} c{{=0}})|
    """)
    values = compose.run(model, 1, 1, engine="master").traces[0].values
    assert values[1] == pytest.approx([5 - 2 * math.exp(-2) - 3 * math.exp(-0.5), math.exp(-5.5)])


def test_each_step_of_a_random_model_is_one_of_the_generator():
    steps = 0
    for seed in range(25):
        model = close(compose.parse(random_model(random.Random(seed))))
        stepper = Stepper(model, seed=seed)
        for _ in range(4):
            row = generator(model, state_of(stepper))
            if row:
                assert stepper.advance(events=1) == 1
                assert outcome(state_of(stepper)) in row
        steps += stepper.events
    assert steps > 50


def test_a_tie_is_uniform_over_rules_as_written_and_then_over_matches():
    model = close(
        compose.parse(f"""{HEAD}
            'e' one:P(x{{i/r}}), two:P(x{{s/r}}) @ inf  'other' P(x{{i/s}}) @ inf
            %on: e two:P(g{{yes}}) @ 5  %on: e two:P(c{{=1}}) @ 0
            %init: 1 P(x{{i}})  %init: 3 P()  %init: 1 P(g{{yes}})  %init: 2 P(c{{=1}})
        """)
    )
    steppers = [Stepper(model, seed=seed) for seed in range(400)]
    for stepper in steppers:
        stepper.advance(events=1)
    for formula, share in (("|P(x{r})| / 2", 1 / 2), ("|P(x{r} g{yes})|", 1 / 8), ("|P(x{r} c{=1})|", 0)):
        assert_mean([stepper.value(formula) for stepper in steppers], share, math.sqrt(share * (1 - share)))


def test_a_factor_may_read_the_time():
    model = compose.parse(HEAD + "'e' one:P(x{i}), two:P(x{s/r}) @ 2  %on: e @ [T]  %init: 1 P(x{i}), P()")
    stepper = Stepper(model, seed=3)
    assert stepper.advance(events=1, until=50) == 1
    assert stepper.time**2 == pytest.approx(random.Random(3).expovariate(1), rel=1e-5)


def logs_of(text, seed=1):
    model = close(attrs.evolve(compose.parse(HEAD + text), logged=("e",)))
    return ReferenceEngine(model).run(np.array([0.0, 100.0]), seed, lambda: None).logs["e"]


def test_a_log_follows_agents_through_bonds_and_deaths():
    log = logs_of("""
        'e' two:P(x{s/i}), one:P(x{i}) @ 1
        P(a[./1]), P(a[./1]) @ 0.1  P(a[1/.]), P(a[1/.]) @ 1  P(x{r})- @ 3
        %init: 3 P(x{r} a[1]), P(a[1])  %init: 1 P(x{i})  %init: 5 P()
    """)
    assert sorted(log[:, 2]) == [1, 3, 5, 7, 8, 9, 10, 11]
    assert np.all(np.diff(log[:, 0]) > 0)
    for row, (_, source, _) in enumerate(log):
        assert source in (6, *log[:row, 2])


def test_new_agents_get_the_next_ids_and_one_that_never_exists_gets_none():
    log = logs_of("""
        'e' one:P(x{s/r} c{=n}), two:P(c{=1})+ @ 1
        %on: e one:P(c{=0}), P(x{r})+  %on: e one:P(c{=1}), two:P()-
        %init: 1 P()  %mod: alarm 50 [T] > 0 do $ADD 1 P(); repeat [false]
    """)
    assert log[:, 1:].tolist() == [[0, 1], [1, -1], [3, 4], [4, -1]]


def test_an_event_that_never_happens_has_an_empty_log():
    assert logs_of("'e' one:P(x{i}), two:P() @ 1  %init: 2 P()").shape == (0, 3)


def test_like_agents_are_drawn_alike():
    log = logs_of("'e' one:P(), two:P() @ 1  %on: e one:P(g{no}) @ 2  %init: 3 P()")
    pairs = Counter(map(tuple, log[:, 1:].tolist()))
    assert sorted(pairs) == [(one, two) for one in range(3) for two in range(3) if one != two]
    for number in pairs.values():
        assert_mean([number], 200, math.sqrt(200))
