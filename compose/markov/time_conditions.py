"""When time alone makes a condition true, and which rates quadrature cannot integrate."""

from __future__ import annotations

import math

from compose.base.errors import Declined
from compose.expressions.bounds import first_time
from compose.expressions.trees import TIME, Expr, Name
from compose.markov.candidates import Candidates
from compose.markov.situation import Situation
from compose.semantics.generator import Valuation
from compose.semantics.schedule import bounds_in_time
from compose.semantics.time_resolution import FARTHER, NO_INTEGRAL, gap_after, order_of_pole

_BLUR = 1e-4


def first_turn(condition: Expr, valuation: Valuation, since: float, until: float, span: float) -> float:
    """The first time after `since` at which the condition goes from false to true in this state, or infinity."""
    model = valuation.model
    leaves = set(model.leaves(condition)) - {TIME}
    steady = [leaf for leaf in leaves if not isinstance(leaf, Name) or leaf.name in valuation.state.updates]
    truth = bounds_in_time(model, condition, {leaf: valuation(leaf) for leaf in steady})
    holds_already, _ = truth(since, since)
    if holds_already:
        since = first_time(truth, False, since, until, _BLUR * span)
    return first_time(truth, True, since, until, _BLUR * span)


def check_no_pole(candidates: Candidates, now: Situation, time: float) -> None:
    """Decline a rate that is infinite at this time only, having grown without bound towards it."""

    def rate(moment: float) -> float:
        return candidates.greatest_rate(now.valuation(moment))

    gap = gap_after(time, now.span)
    if rate(time + gap) != math.inf:
        orders = [order_of_pole(rate(time + step), rate(time + FARTHER * step)) for step in (gap, -gap)]
        if 0 < max(orders) < NO_INTEGRAL:
            raise unbounded(now.follower, f"the rate of rule '{candidates.rule.label}'", time)


def unbounded(follower: str, subject: str, time: float) -> Declined:
    return Declined(f"{follower} cannot integrate {subject} near time {time:.6g}. Use engine 'graph'.")
