"""The whole Markov chain of a small model: its reachable states, and its generator."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from compose.base import limits
from compose.base.errors import Declined, UsageError
from compose.base.values import wrong_value
from compose.expressions.trees import Clock, Expr
from compose.graphs.canonical import canonical, census
from compose.graphs.sitegraph import SiteGraph, disjoint_union
from compose.markov import probabilities
from compose.markov.transitions import Census, Species, Transitions, exact_amount, present, valuation_of
from compose.model.closing.closed import ClosedModel
from compose.model.queries import formula_over, graph_over


class MarkovChain:
    """States go by position, and the initial one is 0. A state is a mixture up to isomorphism, with its tokens.

    `generator[i, j]` is the rate from state `i` to state `j`, and each row sums to 0. `markov_chain` makes one.
    Tokens that nothing reads can be kept `outside` the states, where they may grow without bound.
    """

    def __init__(self, model: ClosedModel, limit: int = limits.CHAIN_STATES, outside: Sequence[str] = ()) -> None:
        _check_homogeneous(model)
        self._model = model
        self._species = Species()
        self._states, self.generator, self._gains = _explore(model, self._species, limit, outside)

    def __len__(self) -> int:
        return len(self._states)

    def __repr__(self) -> str:
        return f"<MarkovChain of '{self._model.source.name}': {len(self):,} states>"

    @property
    def mixtures(self) -> Sequence[SiteGraph]:
        """The canonical mixture of each state. Each is built when it is asked for."""
        return _Mixtures(self._species, self._states)

    @property
    def tokens(self) -> dict[str, np.ndarray]:
        """The amount of each token in each state."""
        names = enumerate(self._model.signature.tokens)
        return {name: np.array([float(state.tokens[index]) for state in self._states]) for index, name in names}

    def index(self, mixture: SiteGraph | str, tokens: Mapping[str, float] | None = None) -> int:
        """The position of a state. As in `%init`, sites that are left out have their defaults, and tokens are 0."""
        signature = self._model.signature
        completed = SiteGraph(map(signature.completed, graph_over(self._model, mixture)))
        if not isinstance(tokens, Mapping | None):
            raise wrong_value("the tokens", "a dict from names to amounts", tokens)
        amounts = dict(tokens or {})
        for token in amounts:
            signature.check_token(token)
        numbers = {self._species.numbers.get(graph, -1): copies for graph, copies in census(completed).items()}
        exact_amounts = tuple(exact_amount(name, amounts.get(name, 0)) for name in signature.tokens)
        state = Census(present(numbers), exact_amounts)
        if state not in self._positions:
            raise UsageError(f"the chain never reaches {str(completed)[:200] or 'the empty mixture'} with these tokens")
        return self._positions[state]

    @functools.cached_property
    def _positions(self) -> dict[Census, int]:
        return {state: position for position, state in enumerate(self._states)}

    def values(self, formula: Expr | str) -> np.ndarray:
        """The value in each state of an observable, a variable or any Kappa expression that reads no clock."""
        read = formula_over(self._model, formula)
        if clock := first_clock(self._model, read):
            raise UsageError(f"{formula} reads {clock}, so it has no one value in a state")
        return values_in_states(self, [read], {})[:, 0]

    def transient(self, times: Any) -> np.ndarray:
        """The probability of each state at a time or, for a list of times, a row of these for each."""
        try:
            wanted = np.asarray(times, float)
        except (TypeError, ValueError):
            raise wrong_value("the times", "a number or a list of numbers", times) from None
        start = self._model.start_time
        if wanted.ndim > 1 or not np.all((start <= wanted) & (wanted < math.inf)):
            raise wrong_value("the times", f"one or a list, finite and at least {start:g}", times)
        if wanted.size * len(self) > limits.OUTPUT_CELLS:
            raise UsageError(
                f"that is more than the limit of {limits.OUTPUT_CELLS:,} probabilities; ask for fewer times"
            )
        flat = wanted.reshape(-1)
        order = np.argsort(flat)
        rows = np.empty((len(flat), len(self)))
        for row, distribution in zip(order, distributions(self, start, flat[order]), strict=True):
            rows[row] = distribution
        return rows if wanted.ndim else rows[0]

    def absorption(self) -> np.ndarray:
        """For each state, the probability that the run ends there. They sum to less than 1 if it may never end."""
        return probabilities.absorption(self.generator)


def distributions(
    chain: MarkovChain, start: float, times: np.ndarray, poll: Callable[[], None] = lambda: None
) -> Iterator[np.ndarray]:
    """At each of these times, which are in order."""
    propagator = probabilities.Propagator(chain.generator, poll)
    propagator.check_work(max(times, default=start) - start)
    distribution = np.zeros(len(chain))
    distribution[0] = 1.0
    for time in times:
        distribution = propagator.after(distribution, time - start)
        start = time
        yield distribution


def mean_gains(chain: MarkovChain, times: np.ndarray, poll: Callable[[], None]) -> np.ndarray:
    """For each of these times, the mean gain since the first in each token that is outside the states."""
    return probabilities.accumulated(chain.generator, chain._gains, np.diff(times, prepend=times[0]), poll)


def values_in_states(chain: MarkovChain, formulas: Sequence[Expr], clocks: Mapping[str, float]) -> np.ndarray:
    """A row for each state, and a column for each formula."""
    table = np.empty((len(chain), len(formulas)))
    for row, state in zip(table, chain._states, strict=True):
        valuation = valuation_of(chain._model, chain._species, state, clocks)
        row[:] = [valuation(formula) for formula in formulas]
    return table


def first_clock(model: ClosedModel, formula: Expr) -> Clock | None:
    return next((leaf for leaf in model.leaves(formula) if isinstance(leaf, Clock)), None)


def _check_homogeneous(model: ClosedModel) -> None:
    if model.interventions:
        first = model.interventions[0]
        raise Declined("the model has an intervention (%mod), which a generator cannot express", first.place)
    for rule in model.rules:
        for formula in rule.formulas():
            if clock := first_clock(model, formula):
                raise Declined(f"rule '{rule.label}' reads {clock}, but a generator has constant rates", rule.place)


class _Budget:
    """Few states can hide much work, if complexes grow or rules have many matches."""

    def __init__(self, states: int) -> None:
        self.states = states
        self.steps = limits.CHAIN_STEPS_PER_STATE * max(states, limits.CHAIN_STATES)
        self.spent = 0

    def spend(self, steps: int) -> None:
        self.spent += steps
        if self.spent > self.steps:
            raise Declined(f"finding the chain's transitions takes more than the limit of {self.steps:,} steps")

    def check_states(self, found: int) -> None:
        if found > self.states:
            raise Declined(f"the chain has more than the limit of {self.states:,} states")


def _explore(
    model: ClosedModel, species: Species, limit: int, outside: Sequence[str]
) -> tuple[list[Census], sparse.csr_array, np.ndarray]:
    """Breadth first. The last result has, for each state, the rate at which each token that is `outside` grows."""
    budget = _Budget(limit)
    transitions = Transitions(model, species, budget.spend)
    states = [transitions.initial()]
    positions = {states[0]: 0}
    apart = [model.signature.tokens.index(token) for token in outside]
    gains = []
    sources = []
    targets = []
    rates = []
    for source, state in enumerate(states):
        gains.append(np.zeros(len(apart)))
        for reached, rate in transitions.out_of(state).items():
            gains[source] += [rate * float(reached.tokens[index] - state.tokens[index]) for index in apart]
            target = _with_tokens_of(state, reached, apart)
            if target == state:
                continue
            if target not in positions:
                positions[target] = len(states)
                states.append(target)
            sources += [source, source]
            targets += [positions[target], source]
            rates += [rate, -rate]
        budget.check_states(len(states))
    generator = sparse.csr_array((rates, (sources, targets)), shape=(len(states), len(states)), dtype=float)
    return states, generator, np.array(gains)


def _with_tokens_of(source: Census, state: Census, indices: Sequence[int]) -> Census:
    tokens = list(state.tokens)
    for index in indices:
        tokens[index] = source.tokens[index]
    return Census(state.species, tuple(tokens))


class _Mixtures(Sequence[SiteGraph]):
    def __init__(self, species: Species, states: list[Census]) -> None:
        self._graphs = species.graphs
        self._states = states

    def __len__(self) -> int:
        return len(self._states)

    def __repr__(self) -> str:
        return f"<{len(self):,} mixtures>"

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return [self[one] for one in range(len(self))[position]]
        kinds = [(self._graphs[species], copies) for species, copies in self._states[position].species]
        if sum(len(graph) * copies for graph, copies in kinds) > limits.CHAIN_MIXTURE_AGENTS:
            raise UsageError(f"this mixture has more than the limit of {limits.CHAIN_MIXTURE_AGENTS:,} agents to list")
        return canonical(disjoint_union(graph for graph, copies in kinds for _ in range(copies)))
