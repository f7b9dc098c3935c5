"""Round the stratified initial state to whole copies, evenly over all of its lines and over repeated splits.

Each amount is divided by rounding running totals, and the offset of that rounding is free. It is a half, unless that
would leave some stratum a whole copy away from its share of a group: of one `%init`, of the agents in one state, or of
all. Then it is the offset that brings those groups closest to their shares.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence

import attrs
import numpy as np

from compose.expressions.evaluation import evaluate_with, is_constant
from compose.expressions.trees import Expr, Number
from compose.model.parts import Init
from compose.model.strata.shares import HALF, amount_and_weight, apportioned, check_room, running_shares, whole_copies

Feature = tuple[str, str, str]
_WHOLE_COPY = 1 - 1e-9


def as_written(inits: Sequence[Init]) -> list[Init]:
    """The first part of each `%init`, with the amount of the whole."""
    return [attrs.evolve(line[0], amount=_amount_at(line[0], 0), strata=()) for line in _families(inits, 0)]


def in_whole_copies(inits: Sequence[Init], values: Mapping[str, float]) -> tuple[Init, ...]:
    rounding, rounded = _Rounding(values), list[Init]()
    for number, line in enumerate(_families(inits, 0)):
        if line[0].strata:
            rounded += rounding.divided(line, 0, whole_copies(_amount_at(line[0], 0)), number)
        else:
            rounded += line
    return tuple(rounded)


def _families(inits: Sequence[Init], splits: int) -> list[list[Init]]:
    """The runs of inits that were one init after this many splits."""
    families: list[list[Init]] = []
    for init in inits:
        if not any(init.strata[splits:]) or not families:
            families.append([])
        families[-1].append(init)
    return families


def _amount_at(init: Init, splits: int) -> Expr:
    amount = init.amount
    for _ in init.strata[splits:]:
        amount, _ = amount_and_weight(amount)
    return amount


def _shared_states(family: Sequence[Init]) -> frozenset[Feature]:
    def states(init: Init) -> set[Feature]:
        return {(agent.type, site.name, site.state) for agent in init.graph for site in agent.sites if site.state}

    return frozenset(set.intersection(*map(states, family)))


@attrs.define
class _Rounding:
    """`surplus` has, for a set of strata and a group, the copies that each stratum holds beyond its share."""

    values: Mapping[str, float]
    surplus: dict[Hashable, np.ndarray] = attrs.field(factory=dict)

    def divided(self, family: list[Init], splits: int, copies: Expr, line: int) -> Iterator[Init]:
        if len(family[0].strata) == splits:
            yield attrs.evolve(family[0], amount=copies, strata=())
            return
        parts = _families(family, splits + 1)
        weights = [amount_and_weight(_amount_at(part[0], splits + 1))[1] for part in parts]
        check_room([copies], weights)
        states = _shared_states(family)
        strata = tuple(_shared_states(part) - states for part in parts)
        groups = [(strata, group) for group in ("all", line, *sorted(states))]
        amounts = apportioned(copies, weights, self._offset(copies, weights, groups))
        for part, amount in zip(parts, amounts, strict=True):
            yield from self.divided(part, splits + 1, amount, line)

    def _offset(self, copies: Expr, weights: Sequence[Expr], groups: Sequence[Hashable]) -> Expr:
        if not all(is_constant(formula, self.values) for formula in (copies, *weights)):
            return HALF  # closing refuses such an amount
        shares = [0.0, *(evaluate_with(share, self.values) for share in running_shares(weights)), 1.0]
        count = evaluate_with(copies, self.values)
        if not np.isfinite([count, *shares]).all():
            return HALF
        cuts = count * np.array(shares)
        so_far = np.array([self.surplus.get(group, np.zeros(len(weights))) for group in groups])
        offset = HALF.value
        if np.abs(so_far + _surplus(cuts, offset)).max() >= _WHOLE_COPY:
            offset = min(_offsets(cuts), key=lambda other: round(np.square(so_far + _surplus(cuts, other)).sum(), 9))
        self.surplus |= dict(zip(groups, so_far + _surplus(cuts, offset), strict=True))
        return Number(offset)


def _surplus(cuts: np.ndarray, offset: float) -> np.ndarray:
    return np.diff(np.floor(cuts + offset)) - np.diff(cuts)


def _offsets(cuts: np.ndarray) -> list[float]:
    """One offset for each way of rounding these running totals, well away from where the way changes."""
    changes = np.unique(np.round([0.0, 1.0, *(-cuts % 1)], 6))
    return [round(float(middle), 7) for middle in (changes[:-1] + changes[1:]) / 2]
