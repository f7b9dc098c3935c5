"""The row of the generator that belongs to one mixture, on which each law of the Markov chain is checked.

A mixture in which the model itself fails, by a negative rate or a counter past its maximum, has no row, and counts as
no case.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from compose.base.errors import ModelError
from compose.expressions.trees import number_text
from compose.graphs.embeddings import Embedding
from compose.graphs.sitegraph import SiteGraph
from compose.laws.violation import LawViolation, require, require_same_weights
from compose.model.closing.closed import ClosedModel
from compose.rules.rule import Rule
from compose.semantics import generator as semantics
from compose.semantics.generator import Outcome, State, Valuation

CLOCKS = {"T": 0.75, "E": 3.0, "E-": 1.0, "Tmax": 10.0, "Emax": 100.0, "Tsim": 0.5}


def state_with(model: ClosedModel, mixture: SiteGraph) -> State:
    return State(mixture, {token: 2.5 + number for number, token in enumerate(model.signature.tokens)}, CLOCKS)


def row_of(model: ClosedModel, state: State, rules: Sequence[Rule] | None = None) -> dict[Outcome, float] | None:
    try:
        return semantics.generator(model, state, rules)
    except ModelError as error:
        valuation = Valuation(model, state)
        events = ((rule, match) for rule in rules or model.rules for match in semantics.matches(rule, state.mixture))
        if not any(_is_faulty(rule, match, valuation) for rule, match in events):
            raise LawViolation(f"the generator fails for no cause in {state.mixture}: {error.message}") from error
        return None


def _is_faulty(rule: Rule, match: Embedding, valuation: Valuation) -> bool:
    for position, site, delta in rule.steps:
        agent = match.target[match(position)]
        _, value = agent.site(site).counter or (0, 0)
        if value + delta > valuation.model.signature.agents[agent.type][site].bounds[1]:
            return True
    counters = semantics.counter_values(rule, match, valuation.model.signature)
    return not all(valuation(rate, counters) >= 0 for rate in (rule.formula, rule.unary) if rate is not None)


def require_same_rows(found: Mapping[Outcome, float] | None, expected: Mapping[Outcome, float], subject: str) -> None:
    def text(outcome: Outcome) -> str:
        tokens = "".join(f" | {number_text(amount)} {token}" for token, amount in sorted(outcome.tokens))
        return f"the rate of going to {outcome.mixture or 'nothing'}{tokens}"

    require(found is not None, f"{subject}: a rate or a step fails that should not")
    require_same_weights(found or {}, expected, subject, text)
