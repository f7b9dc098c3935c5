"""The Markov chain and the `master` engine, against recursions, closed forms and the compiled engines."""

import functools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats
from support import assert_mean

import compose
from compose import laws
from compose.base import limits
from compose.expressions.trees import ONE
from compose.graphs.sitegraph import disjoint_union
from compose.markov.transitions import Species, Transitions
from compose.model.closing.closing import close
from compose.model.parts import Init
from compose.semantics import generator as semantics
from compose.theory import canonical, markov_chain

SIR_TEXT = """
%agent: P(x{s i r})  %var: beta 0.25  %var: gamma 1  %var: S0 9
'infect' P(x{i}), P(x{s/i}) @ beta
'recover' P(x{i/r}) @ gamma
%init: S0 P()  %init: 1 P(x{i})
%obs: I |P(x{i})|  %obs: R |P(x{r})|
"""
SIR = compose.parse(SIR_TEXT)
DECAY = "%agent: A() %var: k 1 %var: N 20 %init: N A() 'die' A()- @ k %obs: n |A()| "


@functools.cache
def final_sizes(susceptible, infected, size):
    """The chance that so many end up recovered, in exact arithmetic, on the jump chain of ten people."""
    if infected == 0:
        return Fraction(1) if 10 - susceptible == size else Fraction(0)
    infection = Fraction(susceptible, 4) / (Fraction(susceptible, 4) + 1)
    after_recovery = (1 - infection) * final_sizes(susceptible, infected - 1, size)
    return after_recovery + (infection * final_sizes(susceptible - 1, infected + 1, size) if susceptible else 0)


EXACT = np.array([float(final_sizes(9, 1, size)) for size in range(11)])


def test_the_final_size_of_an_epidemic_is_exact():
    chain = markov_chain(SIR)
    assert len(chain) == 65
    assert chain.mixtures[0] == canonical(", ".join(["P(x{s}[.])"] * 9 + ["P(x{i}[.])"]))
    assert np.abs(chain.generator.sum(axis=1)).max() < 1e-12
    recovered = chain.values("R").astype(int)
    assert np.bincount(recovered, chain.absorption()) == pytest.approx(EXACT, abs=1e-13)
    assert np.bincount(recovered, chain.transient(80)) == pytest.approx(EXACT, abs=1e-13)


@pytest.mark.parametrize("engine", ["species", "graph"])
def test_the_compiled_engines_sample_the_chain(engine):
    chain, runs = markov_chain(SIR), 2000
    result = compose.run(SIR, 60, 2, runs=runs, seed=11, engine=engine, jobs=1, progress=False)
    values = np.array([trace.values for trace in result.traces])
    for row, column, name, distribution in ((1, 0, "I", chain.transient(2)), (-1, 1, "R", chain.absorption())):
        for size, chance in enumerate(np.bincount(chain.values(name).astype(int), distribution)):
            if runs * chance > 10 or chance == 0:
                assert_mean(values[:, row, column] == size, chance, math.sqrt(chance * (1 - chance)))


@pytest.mark.parametrize("engine", ["species", "graph"])
def test_master_gives_the_means_of_the_compiled_engines_with_bonds_counters_and_tokens(engine):
    model = compose.parse("""
        %agent: A(l c{=0 / += 2})  %agent: B(r)  %token: t
        A(l[./1]), B(r[./1]) @ 0.7
        A(l[1/.] c{=n}), B(r[1/.]) @ 0.5 + n
        A(l[_] c{<=1 / += 1}) | 0.1 t @ 1
        A(c{=2})-, A() @ 1 + |t|
        %init: 3 A()  %init: 2 B()  %obs: bonds |A(l[_])|  %obs: made |t|  %obs: alive |A()| ^ 2
    """)
    (exact,) = compose.run(model, 2, 1, engine="master").traces
    sampled = compose.run(model, 2, 1, runs=1500, seed=5, engine=engine, jobs=1, progress=False).traces
    for index in np.ndindex(exact.values.shape):
        assert_mean([trace.values[index] for trace in sampled], exact.values[index])


@settings(max_examples=40)
@given(st.data())
def test_counting_like_complexes_gives_the_row_of_the_definition(data):
    signature = data.draw(laws.signatures())
    model = compose.Model("m", signature, tuple(data.draw(st.lists(laws.rules(signature), min_size=1, max_size=2))))
    mixture = disjoint_union([data.draw(laws.mixtures(model))] * 2)
    closed = close(compose.Model("m", signature, model.rules, inits=(Init(ONE, mixture),)))
    species = Species()
    transitions = Transitions(closed, species, lambda steps: None)
    start = semantics.initial_state(closed)
    expected = semantics.generator(closed, start)
    expected.pop(semantics.outcome(start), None)
    found = {}
    for state, rate in transitions.out_of(transitions.initial()).items():
        graph = disjoint_union(species.graphs[kind] for kind, copies in state.species for _ in range(copies))
        tokens = dict(zip(signature.tokens, map(float, state.tokens), strict=True))
        found[semantics.outcome(semantics.State(graph, tokens))] = rate
    assert found == pytest.approx(expected)


def test_transient_probabilities_are_binomial_even_far_in_the_tail():
    chain = markov_chain(compose.parse(DECAY + '%def: "T0" "5"'), set={"N": 300})
    alive = chain.values("n")
    late, early = chain.transient([8, 5.5])
    assert early == pytest.approx(stats.binom.pmf(alive, 300, math.exp(-0.5)), rel=1e-9, abs=1e-17)
    assert late == pytest.approx(stats.binom.pmf(alive, 300, math.exp(-3)), rel=1e-9, abs=1e-17)
    assert chain.transient(5)[0] == 1 and chain.index("A(), A()") == 298


def test_a_stiff_chain_is_solved():
    model = compose.parse("%agent: A(x{u p}) %init: 1 A() A(x{u}) <-> A(x{p}) @ 1e12, 3e12  A(x{p})- @ 4")
    chain = markov_chain(model)
    assert chain.transient(2)[chain.index("")] == pytest.approx(1 - math.exp(-2), rel=1e-9)
    mild = markov_chain(SIR)
    assert mild.transient(1.5) == pytest.approx(linalg.expm(1.5 * mild.generator.toarray())[0], abs=1e-13)


def test_a_run_that_may_never_end_is_not_always_absorbed():
    chain = markov_chain(
        compose.parse("%agent: A(x{a b c d}) %init: 1 A() A(x{a/b}) @ 1 A(x{a/c}) @ 3 A(x{c}) <-> A(x{d}) @ 1, 1")
    )
    assert chain.absorption().sum() == chain.absorption()[chain.index("A(x{b})")] == pytest.approx(0.25)
    still = markov_chain(compose.parse("%init: 1 A() A() @ 1"))
    assert still.absorption().tolist() == still.transient(3).tolist() == [1]


def test_tokens_are_part_of_a_state_and_add_up_exactly():
    chain = markov_chain(
        compose.parse(
            "%agent: A(c{=0 / += 3}) %token: t %init: 1 A() A(c{<=2 / += 1}) | 0.1 t @ 1 A(c{=3 / -= 3}) | -0.3 t @ 1"
        )
    )
    assert chain.tokens["t"].tolist() == [0, 0.1, 0.2, 0.3]
    assert chain.index("A(c{=2})", {"t": 0.2}) == 2


def means(result):
    return result.traces[0].values[-1]


def test_master_takes_late_values_sweeps_strata_and_the_command_line(cli, tmp_path):
    model = compose.parse(DECAY + "%obs: square |A()| ^ 2 %obs: scaled [T] * n")
    p = math.exp(-1)
    simulator = compose.prepare(model, "master")
    expected = [10 * p, 10 * p * (1 - p) + 100 * p * p, 20 * p]
    assert means(simulator.run(2, 1, set={"k": 0.5, "N": 10}, runs=3)) == pytest.approx(expected)
    table = compose.sweep(model, 1, 1, vary={"k": [0, 1, 2]}, engine="master", jobs=2, progress=False)
    assert table[table["time"] == 1]["n"].tolist() == pytest.approx([20, 20 * p, 20 * p * p])
    aged = compose.parse(DECAY).stratify("A", "age", ["young", "old"], factors={"die": {"young": 1, "old": 2}})
    assert means(compose.run(aged, 1, 1, engine="master")) == pytest.approx([10 * p + 10 * p * p, 10 * p, 10 * p * p])
    (tmp_path / "decay.ka").write_text(DECAY)
    done = cli("run", "decay.ka", "-l", 1, "-p", 1, "--engine", "master", "--set", "N=5")
    assert done.status == 0 and float(done.out.split()[-1].split(",")[-1]) == pytest.approx(5 * p, rel=1e-5)


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ("%mod: [T] > 1 do $DEL 1 A();", r"an intervention \(%mod\)"),
        ("%var: late [T] 'ages' A()- @ late", r"rule 'ages' reads \[T\]"),
        ("'tires' A()- @ [E]", r"rule 'tires' reads \[E\]"),
        ("'now' A(), A()- @ inf", "rule 'now' has an infinite rate"),
        ("%obs: e [E]", r"observable e reads \[E\]"),
        ("%token: t %init: inf t", "the amount of token t is inf"),
    ],
)
def test_master_declines_by_name(more, reason):
    with pytest.raises(compose.Declined, match=reason):
        compose.run(compose.parse(DECAY + more), 1, engine="master")


def test_what_is_too_large_is_refused(monkeypatch):
    assert len(markov_chain(SIR, limit=65)) == 65
    with pytest.raises(compose.Declined, match="more than the limit of 64 states"):
        markov_chain(SIR, limit=64)
    with pytest.raises(compose.Declined, match="more than the limit of 100 states"):
        markov_chain(SIR, set={"S0": 10**12}, limit=100)
    with pytest.raises(compose.Declined, match="too stiff"):
        markov_chain(compose.parse(DECAY), set={"N": 2001}).transient(1e9)
    monkeypatch.setattr(limits, "CHAIN_STEPS_PER_STATE", 1)
    with pytest.raises(compose.Declined, match="limit of 20,000 steps"):
        markov_chain(compose.parse("%init: 1 A(l r) A(r[./1]), A(l[1])+ @ 1"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda chain: chain.transient(-1), "at least 0"),
        (lambda chain: chain.transient("soon"), "a number or a list"),
        (lambda chain: chain.index("P()"), "never reaches"),
        (lambda chain: chain.values("betta"), "did you mean 'beta'"),
        (lambda chain: chain.values("[T] * I"), r"reads \[T\]"),
        (lambda chain: chain.values("|Q()|"), "agent Q is not declared"),
        (lambda chain: markov_chain(SIR, limit=0), "limit"),
    ],
)
def test_bad_questions_are_refused(call, message):
    with pytest.raises(compose.ComposeError, match=message):
        call(markov_chain(SIR))
