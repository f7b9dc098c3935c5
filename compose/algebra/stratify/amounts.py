"""Carry the initial state, and the agents that interventions add, along a stratification."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence

import attrs

from compose.base.collections import distinct
from compose.base.errors import ModelError
from compose.expressions.trees import ONE, ZERO, Apply, Expr, Name, Number, product, total
from compose.graphs.sitegraph import SiteGraph
from compose.model.parts import Effect, Init, Intervention, Portion, Variable
from compose.model.strata.cases import INFINITY, Axis
from compose.model.strata.shares import HALF, apportioned, check_room, fractions, share_of, whole_copies

# Each stratification in a row turns its offset by its own irrational step, so that no two fall into step.
_TURNS = [(math.sqrt(5) - 1) / 2, *(math.sqrt(prime) % 1 for prime in (2, 3, 7, 11, 13, 19, 29))]


Weights = Callable[[SiteGraph], Mapping[str, Expr]]
"""The weight of each stratum, for the new agents of a graph. With none, a line of the initial state stays whole."""


def split_inits(inits: Sequence[Init], axis: Axis, weights_of: Weights) -> tuple[Init, ...]:
    """Each copy of a pattern goes whole into one stratum. Closing rounds the amounts, once it has their values."""

    def split(init: Init) -> list[Init]:
        if not (unplaced := axis.unplaced(init.graph)):
            return [init]
        if not (weights := weights_of(init.graph)):
            return [init]
        graphs = [axis.placed(init.graph, dict.fromkeys(unplaced, stratum)) for stratum in weights]
        if len(graphs) == 1:
            return [attrs.evolve(init, graph=graphs[0])]
        amounts = share_of(init.amount, list(weights.values()))
        return [
            attrs.evolve(init, amount=amount, graph=graph, strata=(*init.strata, position))
            for position, (graph, amount) in enumerate(zip(graphs, amounts, strict=True))
        ]

    _check_room([(init.amount, init.graph) for init in inits if axis.unplaced(init.graph)], weights_of)
    return tuple(part for init in inits for part in split(init))


def _check_room(amounts: Sequence[tuple[Expr, SiteGraph]], weights_of: Weights) -> None:
    most = max((weights_of(graph) for _, graph in amounts), key=len, default={})
    check_room([amount for amount, _ in amounts], list(most.values()))


def split_additions(
    steps: Sequence[Intervention], axis: Axis, weights_of: Weights, taken: Collection[str]
) -> tuple[tuple[Intervention, ...], dict[str, Variable]]:
    """`$ADD n` is divided into whole numbers, with n read once. That needs two variables, whose names are not `taken`.

    The offset of the rounding moves on each time, so that many small additions still come out in the right shares.
    """
    batch, offset = map(Name, distinct([f"{axis.site}_batch", f"{axis.site}_offset"], taken))
    additions = _Additions(axis, weights_of, batch, offset)
    effects = [effect for step in steps for effect in step.effects]
    adding = [effect.rule for effect in effects if effect.rule and additions.adds(effect)]
    _check_room([(whole_copies(batch), rule.right) for rule in adding], weights_of)
    split = tuple(map(additions.split, steps))
    if sum(len(step.effects) for step in split) == len(effects):
        return split, {}
    return split, {batch.name: Variable.of(ZERO), offset.name: Variable.of(HALF)}


@attrs.frozen
class _Additions:
    axis: Axis
    weights_of: Weights
    batch: Name
    offset: Name

    def adds(self, effect: Effect) -> bool:
        return effect.rule is not None and bool(self.axis.newcomers(effect.rule))

    def split(self, step: Intervention) -> Intervention:
        last = max((index for index, effect in enumerate(step.effects) if self.adds(effect)), default=None)
        effects: list[Effect] = []
        for index, effect in enumerate(step.effects):
            effects += self._parts(effect, index == last) if self.adds(effect) else [effect]
        return attrs.evolve(step, effects=tuple(effects))

    def _parts(self, effect: Effect, is_last: bool) -> list[Effect]:
        assert effect.rule is not None
        weights = self.weights_of(effect.rule.right)
        placed = self._placed(effect, weights)
        if len(placed) == 1:
            return placed
        if effect.formula == INFINITY:
            raise ModelError("shares cannot divide an infinite number of applications", effect.place)
        portion = effect.portion or Portion(effect.formula or ZERO, Apply("*", (self.batch,)))
        copies = self.batch if effect.portion else whole_copies(self.batch)
        amounts = apportioned(copies, list(weights.values()), self.offset)
        parts = [Effect("update", effect.formula or ZERO, target=self.batch.name, place=effect.place)]
        for part, amount, share in zip(placed, amounts, fractions(weights).values(), strict=True):
            unrounded = Apply("*", (*portion.unrounded.operands, share))
            parts.append(attrs.evolve(part, formula=amount, portion=Portion(portion.whole, unrounded)))
        turn = Number(_TURNS[(len(portion.unrounded.operands) - 1) % len(_TURNS)])
        steps: list[Expr] = [turn] if is_last else []
        if effect.portion or not is_last:
            steps.append(_carry(copies, turn, weights))
        moved = total([self.offset, *steps])
        return [*parts, Effect("update", Apply("mod", (moved, ONE)), target=self.offset.name, place=effect.place)]

    def _placed(self, effect: Effect, strata: Collection[str]) -> list[Effect]:
        """The effect once for each stratum, still with its whole amount."""
        rule, axis = effect.rule, self.axis
        assert rule is not None
        if any(parent is not None for parent in axis.replaced(rule)):
            raise ModelError(
                f"this $APPLY replaces one agent by another, and so would lose its {axis.site}; "
                "change a state of the agent instead",
                effect.place,
            )
        sides = (axis.placed(rule.right, dict.fromkeys(axis.newcomers(rule), stratum)) for stratum in strata)
        return [attrs.evolve(effect, rule=rule.with_sides(rule.left, right)) for right in sides]


def _carry(copies: Expr, turn: Expr, weights: Mapping[str, Expr]) -> Expr:
    """From one addition to the next of an intervention. Two strata, or equal ones, can take exact turns."""
    if len(weights) == 2 or len(set(weights.values())) == 1:
        return product([copies, next(iter(fractions(weights).values()))])
    return product([Apply("min", (copies, ONE)), turn])
