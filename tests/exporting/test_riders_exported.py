"""Riders and counts in plain Kappa, in KaSim and in SBML, against exact answers."""

import math
import re

import numpy as np
import pytest
from support import assert_mean

import compose
from compose.engines.kasim.client import Kasim

SPREAD = """%agent: P(x{s i r} guard{no yes} strain{a b}) %event: infect(source:P target:P)
'infect' source:P(x{i}), target:P(x{s/r}) @ 0.1 %init: 1000 P() %obs: S |P(x{s})|
"""
COUNTERS = """%agent: P(x{s r} c{=0 / += 3}) %event: go(who:P) 'go' who:P(x{s/r}) @ 1
%init: 500 P() %init: 500 P(c{=2}) %obs: S |P(x{s})|
"""
# Each of 1,000 agents leaves at once or never, apart from the others, so each column is at most binomial in spread.
UNGUARDED = math.exp(-3)
GUARDED = UNGUARDED + 2 * (math.exp(-0.25) - math.exp(-3)) / 2.75
CASES = {
    "guard": (
        SPREAD + "%init: 10 P(x{i}) P(x{s} guard{no/yes}) @ 2 %on: infect target:P(guard{yes}) @ 0.25",
        {"S": GUARDED, "infect": 1 - GUARDED},
    ),
    "variant": (
        SPREAD
        + """%init: 6 P(x{i}) %init: 4 P(x{i} strain{b}) %obs: new |P(x{r} strain{b})|
        %on: infect source:P(strain{b}), target:P(strain{#/b}) @ 1.5""",
        {"S": math.exp(-1.2), "new": (1 - math.exp(-1.2)) / 2},
    ),
    "two factors that vary": (
        SPREAD + "%init: 10 P(x{i}) %on: infect @ |P(x{i})| / 5 %on: infect target:P(guard{no}) @ |P(x{i})| / 40",
        {"S": math.exp(-0.5)},
    ),
    "a counter read": (COUNTERS + "%on: go who:P(c{=n}) @ 1 + n", {"S": (math.exp(-1) + math.exp(-3)) / 2}),
    "a counter tested": (COUNTERS + "%on: go who:P(c{>=1}) @ 0.5", {"S": (math.exp(-1) + math.exp(-0.5)) / 2}),
    "a counter stepped": (
        COUNTERS + "%on: go who:P(c{-=1}) @ 2 %obs: one |P(c{=1})|",
        {"S": (math.exp(-1) + math.exp(-2)) / 2, "one": (1 - math.exp(-2)) / 2},
    ),
}


def case(name):
    model = compose.parse(CASES[name][0])
    return model.counting(*model.events), CASES[name][1]


def assert_binomial(samples, share):
    assert_mean(samples, 1000 * share, math.sqrt(1000 * share * (1 - share)))


@pytest.mark.parametrize("name", CASES)
def test_kasim_runs_the_exported_text(name):
    pytest.importorskip("kappy")
    model, shares = case(name)
    text = compose.export(model)
    columns = [seen.name for seen in compose.parse(text).observables]
    rows = []
    for seed in range(8):
        with Kasim() as kasim:
            kasim.load(text)
            kasim.simulate("[T] > 1", 1.0, seed)
            rows.append(kasim.rows()[1][1:])
    for column, share in shares.items():
        assert_binomial([row[columns.index(column)] for row in rows], share)


@pytest.mark.parametrize("name", CASES)
def test_the_kasim_engine(name):
    pytest.importorskip("kappy")
    model, shares = case(name)
    result = compose.run(model, 1, 1, runs=8, seed=1, engine="kasim", jobs=1)
    for column, share in shares.items():
        assert_binomial(result[column][:, -1], share)


@pytest.mark.parametrize("name", CASES)
def test_roadrunner_gives_the_exact_means(name, tmp_path):
    pytest.importorskip("libsbml")
    roadrunner = pytest.importorskip("roadrunner")
    model, shares = case(name)
    runner = roadrunner.RoadRunner(compose.export(model, tmp_path / "model.xml"))
    runner.integrator.relative_tolerance = 1e-10
    found = np.array(runner.simulate(0, 1, 2, list(shares)))[-1]
    np.testing.assert_allclose(found, 1000 * np.array(list(shares.values())), rtol=1e-6)


@pytest.mark.filterwarnings("ignore::compose.ModelWarning")
@pytest.mark.parametrize("name", ["protected", "two-strains"])
def test_the_export_is_plain_kappa_with_distinct_labels(name):
    model = compose.load(name).counting("infect")
    text = compose.export(model, counters="keep")
    assert not re.search(r"%on|%event|source:|target:", text)
    labels = re.findall(r"^'([^'\n]+)' ", text, re.MULTILINE)
    assert len(set(labels)) == len(labels) > len(model.rules)
    assert compose.isomorphism(model, compose.parse(text), closed=True)


def test_a_tie_that_spelling_out_changes_is_warned_of_and_declined():
    pytest.importorskip("kappy")
    text = """%agent: A(x{o a b} g{u v w}) %event: e(who:A) %init: 1 A()
    'e' who:A(x{o/a}) @ inf %on: e who:A(g{w}) @ 0"""
    assert compose.export(compose.parse(text)).count("@ ") == 2
    tied = compose.parse(text + " A(x{o/b}) @ inf")
    with pytest.warns(compose.ModelWarning, match="several rules for 'e', which changes ties"):
        compose.export(tied)
    with pytest.raises(compose.Declined, match="changes ties"):
        compose.prepare(tied, "kasim")
