"""The stepper, and engines that are written with it alone."""

import math
import random

import numpy as np
import pytest
from support import assert_mean

import compose
from compose.theory import Stepper, canonical

SIR = compose.parse("""
%agent: P(x{s i r})  %var: beta 0.5
'infect' P(x{i}), P(x{s/i}) @ beta
'recover' P(x{i/r}) @ 1
%init: 3 P()  %init: 1 P(x{i})  %obs: R |P(x{r})|
""")
TIMED = """
%agent: A()  %token: t  %var: k 0  %init: 6 A()  %obs: n |A()|
'die' A()- | 1 t @ k
%mod: [T] > 1 do $UPDATE k 1;
%mod: alarm 2 [T] > 0 do $ADD 2 A(); $PRINT "added"; repeat [true]
%mod: [T] > 5 do $STOP;
"""


class FirstReaction(compose.Engine):
    """Gillespie's other method: a clock for each match, of which the earliest fires."""

    name = "first reaction"

    def run(self, times, seed, poll):
        rng, stepper = random.Random(seed), Stepper(self.model, poll=poll)
        for time in times:
            while clocks := [(stepper.time + rng.expovariate(match.rate), match) for match in stepper.matches()]:
                moment, match = min(clocks, key=lambda clock: clock[0])
                if moment > time:
                    break
                stepper.wait(moment)
                stepper.apply(match)
            stepper.wait(time)
            stepper.record()
        return stepper.trace()


def test_an_engine_can_be_written_with_the_stepper_alone():
    exact = compose.run(SIR, 2, 1, engine="master").traces[0].values
    sampled = compose.run(SIR, 2, 1, runs=250, seed=3, engine=FirstReaction, jobs=1, progress=False).traces
    for row in (1, 2):
        assert_mean([trace.values[row, 0] for trace in sampled], exact[row, 0])


def test_matches_are_listed_with_their_rates_and_applied():
    stepper = Stepper(SIR, set={"beta": 2})
    listed = [(match.rule.name, match.embedding.images, match.rate) for match in stepper.matches()]
    assert listed == [("infect", (3, 0), 2), ("infect", (3, 1), 2), ("infect", (3, 2), 2), ("recover", (3,), 1)]
    stale, *_, recovery = stepper.matches()
    stepper.apply(recovery)
    assert canonical(stepper.mixture) == canonical("P(x{s}[.]), P(x{s}[.]), P(x{s}[.]), P(x{r}[.])")
    assert (stepper.time, stepper.events, stepper.observables, stepper.matches()) == (0, 1, {"R": 1}, [])
    assert stepper.advance(events=3) == 0 and stepper.time == 0
    with pytest.raises(compose.ComposeError, match="another mixture"):
        stepper.apply(stale)


def test_infinite_rates_come_first_and_events_set_interventions_off():
    stepper = Stepper(
        compose.parse("%var: k 1 %init: 2 A() 'slow' B()+ @ k 'now' A()- @ inf %mod: |A()| = 0 do $UPDATE k 7;")
    )
    assert [(match.rule.name, match.rate) for match in stepper.matches()] == [("now", math.inf)] * 2
    assert stepper.advance(events=1) == 1
    stepper.apply(*stepper.matches())
    assert [(match.rule.name, match.rate) for match in stepper.matches()] == [("slow", 7)] and stepper.time == 0


@pytest.mark.parametrize("rate", ["k", "k * [T] / 3"])
def test_a_path_is_the_same_however_it_is_advanced(rate):
    model = compose.parse(TIMED.replace("@ k", f"@ {rate}"))
    by_events, by_time = Stepper(model, seed=4, end=4), Stepper(model, seed=4, end=4)
    moments = []
    while by_events.advance(events=1):
        moments.append(by_events.time)
    assert len(moments) > 3 and min(moments) > 1 and by_events.time == 4
    for events, moment in enumerate(moments):
        by_time.advance(until=moment - 1e-6)
        assert by_time.events == events
    by_time.advance(until=4)
    assert (by_time.mixture, by_time.tokens) == (by_events.mixture, {"t": len(moments)})


def test_waiting_lets_only_interventions_happen():
    stepper = Stepper(compose.parse(TIMED))
    stepper.wait(4.5)
    assert (stepper.value("n"), stepper.value("k * [T]"), stepper.events) == (10, 4.5, 0)
    stepper.wait(9)
    stepper.record()
    trace = stepper.trace()
    assert (trace.stopped, trace.printed, trace.times.tolist(), trace.values.tolist()) == (
        5,
        "added\n" * 2,
        [9],
        [[10]],
    )
    assert stepper.matches() == [] and stepper.advance(events=1) == 0


def test_a_match_whose_rate_has_fallen_to_zero_is_not_applied():
    stepper = Stepper(compose.parse("%var: k 1 %init: 1 A() A()- @ k %mod: [T] > 1 do $UPDATE k 0;"))
    (match,) = stepper.matches()
    stepper.wait(2)
    with pytest.raises(compose.ComposeError, match="is now 0"):
        stepper.apply(match)


def test_a_run_in_which_only_clashes_remain_comes_to_an_end():
    stepper = Stepper(compose.parse("%init: 3 A() A(), A()- @ 1"), seed=1)
    assert stepper.advance(events=5) == 2
    before = stepper.value("[E-]")
    assert stepper.advance(until=stepper.time + 100) == 0
    assert_mean([stepper.value("[E-]") - before], 100, 10)


def test_waiting_times_follow_a_rate_that_rises():
    model = compose.parse("%init: 1 A() A()- @ 2 * [T]")
    squares = []
    for seed in range(12):
        stepper = Stepper(model, seed=seed)
        assert stepper.advance(events=1, until=50) == 1
        squares.append(stepper.time**2)
    assert squares == pytest.approx([random.Random(seed).expovariate(1) for seed in range(12)], rel=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Stepper(SIR).advance(), "say how far"),
        (lambda: Stepper(SIR).advance(events=-1), "events must be a whole number"),
        (lambda: Stepper(SIR, end=2).advance(until=3), "from 0 to 2"),
        (lambda: Stepper(SIR).wait(np.nan), "a finite time"),
        (lambda: Stepper(SIR).apply("infect"), "must be of type Match"),
        (lambda: Stepper(SIR).apply(Stepper(compose.parse("%init: 1 A() A()- @ 1")).matches()[0]), "not one of the"),
        (lambda: Stepper(compose.parse(TIMED)).advance(events=1), "how long to wait"),
        (lambda: Stepper(compose.parse("%init: 9999 A()")), "at most 5,000 agents"),
        (lambda: Stepper(compose.parse("%init: 999 A() A(), A()- @ 1")).matches(), "matches to list"),
        (lambda: Stepper(SIR, seed="one"), "the seed"),
    ],
)
def test_misuse_is_refused(call, message):
    with pytest.raises(compose.ComposeError, match=message):
        call()
