"""The `master` engine: exact means of the observables, from the master equation of a small model."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from compose.base import limits
from compose.base.errors import Declined
from compose.engines.protocol import Engine
from compose.expressions.trees import Amount, Clock
from compose.markov.chain import MarkovChain, distributions, first_clock, mean_gains, values_in_states
from compose.model.closing.closed import ClosedModel
from compose.semantics.trace import Trace

_KNOWN_CLOCKS = ("T", "Tmax", "Emax")


class MasterEngine(Engine):
    name = "master"
    deterministic = True

    def __init__(self, model: ClosedModel) -> None:
        super().__init__(model)
        _check_observables(model)
        self.counts = _counts(model)
        self.chain = MarkovChain(model, outside=list(self.counts.values()))
        if len(self.chain) * len(model.observables) > limits.OUTPUT_CELLS // 100:
            raise Declined(
                f"its {len(model.observables):,} observables in {len(self.chain):,} states are more than the limit of "
                f"{limits.OUTPUT_CELLS // 100:,} values"
            )
        formulas = [observable.formula for observable in model.observables]
        self.values = values_in_states(self.chain, formulas, {})
        self.timed = [column for column, formula in enumerate(formulas) if first_clock(model, formula)]

    def run(self, times: np.ndarray, seed: int, poll: Callable[[], None]) -> Trace:
        values = self.values.copy()
        timed_formulas = [self.model.observables[column].formula for column in self.timed]
        means = np.empty((len(times), values.shape[1]))
        for row, distribution in enumerate(distributions(self.chain, times[0], times, poll)):
            poll()
            if self.timed:
                clocks = {"T": times[row], "Tmax": times[-1], "Emax": math.inf}
                values[:, self.timed] = values_in_states(self.chain, timed_formulas, clocks)
            # A state that cannot have been reached does not make the mean undefined.
            possible = distribution > 0
            with np.errstate(invalid="ignore"):
                means[row] = distribution[possible] @ values[possible]
        if self.counts:
            means[:, list(self.counts)] += mean_gains(self.chain, times, poll)
        return Trace(times, means)


def _counts(model: ClosedModel) -> dict[int, str]:
    """By column, the tokens of counts that nothing else reads. A count in a cycle of rules has no bound."""
    source = model.source
    counting = {tally.token for tally in source.tallies} | (set(model.signature.tokens) - set(source.signature.tokens))
    columns = {}
    others = [formula for rule in model.rules for formula in rule.formulas()]
    for column, observable in enumerate(model.observables):
        if isinstance(observable.formula, Amount) and observable.formula.token in counting:
            columns[column] = observable.formula.token
        else:
            others.append(observable.formula)
    read = {leaf for formula in others for leaf in model.leaves(formula)}
    return {column: token for column, token in columns.items() if Amount(token) not in read}


def _check_observables(model: ClosedModel) -> None:
    for observable in model.observables:
        for leaf in model.leaves(observable.formula):
            if isinstance(leaf, Clock) and leaf.name not in _KNOWN_CLOCKS:
                raise Declined(f"observable {observable.name} reads {leaf}, which no state holds", observable.place)
