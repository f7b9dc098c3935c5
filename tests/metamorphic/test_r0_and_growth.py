"""R0 on random compartmental models: it is the threshold of growth, and only transmission contributes to it."""

import math
import random

import pytest

import compose

pytestmark = pytest.mark.filterwarnings("ignore::compose.ModelWarning")

SEEDS = range(16)
COMMON = """%port: people P()  %agent: P(h{s e i a r})  %token: w  %open: mix(ill, all)  %var: beta 1  %var: N 1e15
    %obs: I |P(h{i})|  %var: A |P(h{a})|  %init: N P()  %init: 1 P(h{i})  P()+ @ 0.1 * N  P()- @ 0.1  P(h{e/i}) @ 0.5
    | (-1) w @ |w|
"""
TRANSMISSION = [
    "P(h{i}), P(h{s/%s}) @ RATE * beta / N",
    "P(h{s/%s}) @ RATE * beta * mix(I + A / 2, |P()|)",
    "P(h{i}), P(h{s/%s}) @ RATE * beta * (I > 0 [?] 1 / N [:] 0)",
    "P(h{i}), P(h{s/%s}) @ RATE * beta * ([min] I (N / 2)) / I / N",
    "P(h{s/%s}) @ RATE * beta * |w| / (N + |w|)  P(h{i}) | 1 w @ 1",
    "P(h{i}), P(h{%s})+ @ RATE * beta / 10",
]
COURSE = [
    "P(h{r/i}) @ RATE",
    "P(h{r/e}) @ RATE",
    "P(h{r})-, P(h{i})+ @ RATE",
    "P(h{i/a}) @ RATE  P(h{a/i}) @ 0.1",
    "P(h{e/a}) @ RATE  P(h{a/r}) @ 0.2",
    "P(h{i/e}) @ RATE",
    "P(h{r/s}) @ RATE",
    "P(h{i/r}) @ ([min] (RATE * I) N) / I",
    "P(h{i/s}) @ I > 0 [?] 2 * RATE [:] 0",
]
MIXING = ["ill / all", "ill / (all + 3 * ill)", "[min] (ill / all) 0.5"]
FAMINE = "%port: people P()  %agent: P()  P()- @ 0.05"  # The population has then to come to rest.
BYSTANDER = "%port: people P()  %agent: P(mood{up down})  %agent: Z()  P(mood{up/down}) @ 1  Z()+ @ 2 + [sin] [T]"


def random_model(seed):
    chance = random.Random(seed)
    rules = [rule % chance.choice("ei") for rule in chance.sample(TRANSMISSION, 2)]
    rules += ["P(h{i/r}) @ RATE", *chance.sample(COURSE, 3)]
    text = "\n".join(rule.replace("RATE", f"{chance.uniform(0.1, 0.6):.2f}") for rule in rules)
    return compose.parse(COMMON + text, name="disease").fill(mix=chance.choice(MIXING))


def growth(model):
    """The logarithm of the factor by which cases multiply, once their stages have found their proportions."""
    _, earlier, later = compose.run(model, 200, 100, engine="ode").mean()["I"]
    return math.log(later / earlier)


@pytest.mark.parametrize("seed", SEEDS)
def test_cases_grow_just_when_r0_is_above_one(seed):
    model = random_model(seed)
    critical = compose.solve_r0(model, "beta", 1)
    below, above = model.fill(beta=0.98 * critical), model.fill(beta=1.02 * critical)
    assert compose.r0(below) < 1 < compose.r0(above)
    assert growth(below) < 0 < growth(above)


@pytest.mark.parametrize("seed", SEEDS)
def test_r0_is_in_proportion_to_transmission(seed):
    model = random_model(seed)
    assert compose.r0(model, set={"beta": 0}) == 0
    assert compose.r0(model, set={"beta": 3}) == pytest.approx(3 * compose.r0(model))


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_a_bystander_and_strata_without_factors_change_nothing(seed):
    model = compose.glue([random_model(seed), compose.parse(FAMINE)], expose=["people"])
    wanted = pytest.approx(compose.r0(model), rel=1e-6)
    assert compose.r0(compose.glue([model, compose.parse(BYSTANDER)])) == wanted
    assert compose.r0(model.stratify("P", "age", ["young", "old"], shares=[0.3, 0.7])) == wanted
