"""Where agents do not interact, the rate equations give the exact mean.

A model is drawn as plain data. It is written as Kappa for the engine, and as matrices for the exact answer. Its rates
are steps in time, or all share one smooth factor, so that answer is a product of matrix exponentials.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import compose

STATES = "abc"
TOKEN, ONE = 3, 4
END = 40
SAMPLES = [10, 20, 30, 40]
BYSTANDER = "%agent: Z(c{=0 / += 250}) %init: 1 Z() Z(c{<=249 / += 1}) @ 0.001"


class Window(NamedTuple):
    period: int
    opens: float
    width: float

    def text(self):
        phase = f"[T] [mod] {self.period}"
        return f"({phase} > {self.opens} && {phase} < {self.opens + self.width} [?] {1 / self.width} [:] 0)"

    def factor(self, time):
        return 1 / self.width if self.opens < time % self.period < self.opens + self.width else 0

    def edges(self):
        return [day + self.opens + side for day in range(0, END, self.period) for side in (0, self.width)]


class Process(NamedTuple):
    kind: str
    source: int
    target: int
    rate: float
    tokens: float
    window: Window | None

    def text(self, rate):
        source, target = STATES[self.source], STATES[self.target]
        change = {
            "move": f"A(x{{{source}/{target}}})",
            "breed": f"A(x{{{source}}}), A(x{{{target}}})+",
            "die": f"A(x{{{source}}})-",
            "arrive": f"A(x{{{target}}})+",
        }[self.kind]
        return f"{change} | {self.tokens} t @ {rate} * {self.window.text() if self.window else 1}"

    def matrix(self):
        matrix, source = np.zeros((5, 5)), ONE if self.kind == "arrive" else self.source
        if self.kind in ("move", "die"):
            matrix[source, source] -= 1
        if self.kind != "die":
            matrix[self.target, source] += 1
        matrix[TOKEN, source] += self.tokens
        return matrix


class Intervention(NamedTuple):
    time: float
    trigger: str
    kind: str
    which: int
    value: int

    def text(self):
        agent = f"A(x{{{STATES[self.which]}}})"
        effect = {
            "update": f"$UPDATE k{self.which} {self.value}",
            "add": f"$ADD {self.value} {agent}",
            "cull": f"$DEL 0.75 * |{agent}| {agent}",
            "token": f"t <- {self.value} * |t|",
        }[self.kind]
        return f"%mod: {self.trigger} {self.time} do ({effect})"

    def act(self, state, rates):
        if self.kind == "update":
            rates[self.which] = self.value
        elif self.kind == "add":
            state[self.which] += self.value
        elif self.kind == "cull":
            state[self.which] /= 4
        else:
            state[TOKEN] *= self.value


class Linear(NamedTuple):
    amounts: list[float]
    token: float
    processes: list[Process]
    interventions: list[Intervention]
    swing: float
    large: bool

    def text(self):
        season = f"(1 + {self.swing} * [cos] [T])" if self.swing else 1
        return "\n".join(
            [
                f"%agent: A(x{{a b c}}) %token: t %init: {self.token} t",
                *(f"%init: {n} A(x{{{s}}}) %obs: {s} |A(x{{{s}}})|" for s, n in zip(STATES, self.amounts, strict=True)),
                "%obs: tokens |t|",
                *(f"%var: k{i} {p.rate} 'r{i}' {p.text(f'k{i} * {season}')}" for i, p in enumerate(self.processes)),
                *(step.text() for step in self.interventions),
                BYSTANDER if self.large else "",
            ]
        )

    def exact_means(self):
        state, rates = np.array([*self.amounts, self.token, 1.0]), [process.rate for process in self.processes]
        edges = [edge for process in self.processes if process.window for edge in process.window.edges() if edge < END]
        rows = []
        for start, stop in itertools.pairwise(sorted({0, *SAMPLES, *edges, *(s.time for s in self.interventions)})):
            factors = [p.window.factor((start + stop) / 2) if p.window else 1 for p in self.processes]
            matrix = sum(k * f * p.matrix() for k, f, p in zip(rates, factors, self.processes, strict=True))
            state = exponential(matrix * (stop - start + self.swing * (math.sin(stop) - math.sin(start)))) @ state
            for step in self.interventions:
                if step.time == stop:
                    step.act(state, rates)
            if stop in SAMPLES:
                rows.append(state[:ONE].copy())
        return np.array(rows)


def exponential(matrix):
    """After a shift no term of the series is negative, so each entry is accurate however small it is."""
    shift = -min(matrix.diagonal().min(), 0)
    squarings = 2 + math.ceil(math.log2(1 + shift + np.abs(matrix[:TOKEN, :TOKEN]).sum()))
    part = (matrix + shift * np.eye(5)) / 2**squarings
    series = sum(np.linalg.matrix_power(part, n) / math.factorial(n) for n in range(18))
    return np.linalg.matrix_power(series * math.exp(-shift / 2**squarings), 2**squarings)


states = st.integers(0, 2)
windows = st.builds(Window, st.sampled_from([7, 13]), st.sampled_from([0.5, 3.25]), st.sampled_from([1, 1e-2, 1e-4]))
processes = st.builds(
    Process,
    st.sampled_from(["die", "breed", "move", "arrive"]),
    states,
    states,
    st.sampled_from([1, 0.3, 2, 1e-9]),
    st.sampled_from([0, 1, 1e-12]),
    st.none() | windows,
).filter(lambda process: process.kind != "move" or process.source != process.target)
interventions = st.builds(
    Intervention,
    st.sampled_from([20, 2.5, 17.3, 30]),
    st.sampled_from(["alarm", "[T] >"]),
    st.sampled_from(["update", "add", "cull", "token"]),
    states,
    st.integers(0, 2),
)
models = st.builds(
    Linear,
    st.lists(st.sampled_from([1, 0, 1000, 1e15]), min_size=3, max_size=3),
    st.sampled_from([0, 1e-20, 5]),
    st.lists(processes, min_size=3, max_size=5),
    st.lists(interventions, max_size=3),
    st.sampled_from([0, 0.5]),
    st.booleans(),
)


@settings(max_examples=15)
@given(models)
def test_the_rate_equations_of_a_linear_model_give_its_exact_mean(model):
    solved = compose.run(compose.parse(model.text()), END, SAMPLES[0], engine="ode", progress=False)
    np.testing.assert_allclose(solved.traces[0].values[1:], model.exact_means(), rtol=1e-4, err_msg=model.text())
