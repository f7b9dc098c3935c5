"""Riders by their definition, against rows of the generator that were worked out by hand, and against the amalgams."""

import math

import attrs
import pytest

import compose
from compose.model.closing.closing import close
from compose.semantics.generator import generator, initial_state, outcome

HEAD = """
%agent: P(x{s i r} g{no yes} a[a.P b.P a.H] b[a.P] c{=0 / += 3})
%agent: H(a[a.P] k{shut open})
%token: t
%event: e(one:P two:P)
"""
INFECT = "'e' one:P(x{i}), two:P(x{s/r}) @ 2\n"
BIRTH = "'e' one:P(x{i}), two:P(x{r})+ @ 2\n"
PAIR = "P(x{i}), P()"

# Rules and riders, the mixture, and the rate to each mixture with any amount of the token.
CASES = {
    "factors multiply": (
        INFECT + "%on: e two:P(g{yes}) @ 0.25  %on: e one:P(g{no}) @ 3  %on: e one:P(g{yes}) @ 7",
        "P(x{i}), P(), P(g{yes})",
        {"P(x{i}), P(x{r}), P(g{yes})": 6, "P(x{i}), P(), P(x{r} g{yes})": 1.5},
    ),
    "tests see the state before the event": (
        INFECT + "%on: e two:P(x{r}) @ 5  %on: e two:P(g{no/yes})  %on: e two:P(g{yes}) @ 7",
        PAIR,
        {"P(x{i}), P(x{r} g{yes})": 2},
    ),
    "a veto": (INFECT + "%on: e two:P(g{yes}) @ 0", "P(x{i}), P(), P(g{yes})", {"P(x{i}), P(x{r}), P(g{yes})": 2}),
    "a veto on an infinite rate": (
        "'e' one:P(x{i}), two:P(x{s/r}) @ inf  %on: e two:P(g{yes}) @ 0",
        "P(x{i}), P(), P(g{yes})",
        {"P(x{i}), P(x{r}), P(g{yes})": math.inf},
    ),
    "a factor and a token read counters": (
        INFECT + "%on: e one:P(c{=n}) | n t @ 1 + n  %on: e | 1 t",
        "P(x{i} c{=2}), P()",
        {"P(x{i} c{=2}), P(x{r}) | 3": 6},
    ),
    "a bond leads to an agent outside the rule": (
        INFECT + "%on: e two:P(a[1]), H(a[1] k{open/shut}) @ 3",
        "P(x{i}), P(a[1]), H(a[1] k{open}), P(a[2]), H(a[2])",
        {
            "P(x{i}), P(x{r} a[1]), H(a[1]), P(a[2]), H(a[2])": 6,
            "P(x{i}), P(a[1]), H(a[1] k{open}), P(x{r} a[2]), H(a[2])": 2,
        },
    ),
    "a bond leads to the rule's own agent": (
        INFECT + "%on: e one:P(a[1]), P(a[1] g{no/yes}) @ 3",
        "P(x{i} a[1]), P(a[1]), P()",
        {"P(x{i} a[1]), P(x{r} g{yes} a[1]), P()": 6, "P(x{i} a[1]), P(g{yes} a[1]), P(x{r})": 6},
    ),
    "a rider's agents are apart": (
        INFECT + "%on: e one:P(a[1]), P(a[1]), two:P() @ 3",
        "P(x{i} a[1]), P(a[1]), P()",
        {"P(x{i} a[1]), P(x{r} a[1]), P()": 2, "P(x{i} a[1]), P(a[1]), P(x{r})": 6},
    ),
    "a rider frees a partner that it does not name": (
        INFECT + "%on: e one:P(a[_/.])",
        "P(x{i} a[1]), P(a[1]), P()",
        {"P(x{i}), P(x{r}), P()": 4},
    ),
    "a rider cuts a bond that the rule tests": (
        "'e' one:P(x{i} a[1]), two:P(x{s/r} a[1]) @ 2  %on: e two:P(a[#/.])",
        "P(x{i} a[1]), P(a[1])",
        {"P(x{i}), P(x{r})": 2},
    ),
    "a rider creates and bonds": (
        INFECT + "%on: e two:P(a[./1]), H(a[1])+",
        PAIR,
        {"P(x{i}), P(x{r} a[1]), H(a[1])": 2},
    ),
    "a new role is seen with its defaults": (
        BIRTH + "%on: e two:P(x{r} g{no} a[.] c{=0}) @ 3  %on: e two:P(g{yes}) @ 5",
        "P(x{i})",
        {"P(x{i}), P(x{r})": 6},
    ),
    "a rider replaces the defaults of a new role": (
        BIRTH + "%on: e one:P(g{yes} a[./1]), two:P(g{#/yes} b[./1] c{+=2})",
        "P(x{i} g{yes})",
        {"P(x{i} g{yes} a[1]), P(x{r} g{yes} b[1] c{=2})": 2},
    ),
    "a new role is seen bonded": (
        "'e' one:P(x{i} a[./1]), two:P(b[1])+ @ 2  %on: e two:P(b[a.P]) @ 3  %on: e one:P(a[_]) @ 5",
        "P(x{i})",
        {"P(x{i} a[1]), P(b[1])": 6},
    ),
    "a rider deletes a new role": (BIRTH + "%on: e two:P()- | 1 t", "P(x{i})", {"P(x{i}) | 1": 2}),
    "a rider's deletion wins over edits": (
        INFECT + "%on: e two:P(g{yes})-  %on: e two:P(c{+=1})",
        "P(x{i}), P(g{yes} c{=3} a[1]), H(a[1])",
        {"P(x{i}), H()": 2},
    ),
    "the rule's deletion wins over edits": (
        "'e' one:P(x{i}), two:P(x{s})- @ 2  %on: e two:P(g{no/yes} a[1]), H(a[1] k{shut/open})",
        "P(x{i}), P(a[1]), H(a[1])",
        {"P(x{i}), H(k{open})": 2},
    ),
    "steps add up": (
        "'e' one:P(x{i} c{+=2}), two:P(x{s}) @ 2  %on: e one:P(c{-=1})  %on: e one:P(c{+=1})",
        "P(x{i}), P(x{i} c{=1} g{yes}), P()",
        {"P(x{i} c{=3}), P(x{i} c{=1} g{yes}), P()": 2, "P(x{i}), P(x{i} c{=3} g{yes}), P()": 2},
    ),
    "steps that sum below the minimum stop the event": (
        INFECT + "%on: e two:P(c{-=1}) @ 3  %on: e two:P(c{-=1} g{no}) @ 5",
        "P(x{i}), P(), P(c{=1}), P(c{=2})",
        {"P(x{i}), P(x{r}), P(c{=1}), P(c{=2})": 2, "P(x{i}), P(), P(c{=1}), P(x{r})": 30},
    ),
    "a rider does not lift a rule that cannot step down": (
        "'e' one:P(x{i} c{-=1}), two:P(x{s/r}) @ 2  %on: e one:P(c{+=1})",
        PAIR,
        {},
    ),
    "a factor scales the unary rate": (
        "'e' one:P(x{i}), two:P(x{s/r}) @ 2 {7}  %on: e one:P(a[1]), P(a[1]) @ 3",
        "P(x{i} a[1]), P(a[1]), P()",
        {"P(x{i} a[1]), P(x{r} a[1]), P()": 21, "P(x{i} a[1]), P(a[1]), P(x{r})": 6},
    ),
}


def closed(rules, mixture):
    return close(compose.parse(f"{HEAD}{rules}\n%init: 1 {mixture}"))


def outcome_of(text):
    mixture, _, amount = text.partition("|")
    return outcome(initial_state(closed(f"{INFECT}%init: {amount or 0} t", mixture)))


@pytest.mark.parametrize("name", CASES)
def test_riders_and_amalgams_give_the_row_worked_out_by_hand(name):
    rules, mixture, row = CASES[name]
    model = closed(rules, mixture)
    expected = pytest.approx({outcome_of(text): rate for text, rate in row.items()})
    assert generator(attrs.evolve(model, rules=()), initial_state(model)) == expected
    assert generator(model, initial_state(model), model.rules) == expected


@pytest.mark.parametrize(
    ("riders", "message"),
    [
        ("%on: e one:P(c{+=2})  %on: e one:P(c{+=2})", "past its maximum of 3"),
        ("%on: e @ |t| - 1  %on: e @ |t| - 2", "must not be negative"),
    ],
)
def test_riders_that_fail_in_a_state_are_errors(riders, message):
    model = closed(INFECT + riders, PAIR)
    for rules in (None, model.rules):
        with pytest.raises(compose.ComposeError, match=message):
            generator(model, initial_state(model), rules)


def test_writers_that_disagree_are_found_without_the_amalgams():
    model = closed(INFECT + "%on: e two:P(g{#/yes})", PAIR)
    other = closed(INFECT + "%on: e two:P(g{#/no})", PAIR)
    with pytest.raises(compose.ComposeError, match="disagree on site g of P"):
        generator(attrs.evolve(model, riders=model.riders + other.riders), initial_state(model))
