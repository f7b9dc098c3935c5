"""At closing, each rule of an event takes its riders on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs

from compose.expressions.trees import ZERO, Apply, Expr, Number
from compose.model.model import Model
from compose.model.parts import Note
from compose.model.strata.infinite_rates import Infinities
from compose.model.values import known_value
from compose.rules.amalgamation import amalgams
from compose.rules.completion import completed_rule
from compose.rules.riders import Rider
from compose.rules.rule import Rule
from compose.signatures.signature import Signature


class Ridden(NamedTuple):
    rules: list[Rule]
    notes: list[Note]


def with_riders(model: Model, rules: Sequence[Rule], variables: Mapping[str, Expr], signature: Signature) -> Ridden:
    """`model` has the riders, and `variables` are in order of dependence."""
    if not model.riders:
        return Ridden([completed_rule(rule, signature) for rule in rules], [])
    infinities = Infinities(model, variables)
    riders = _guarded(model.riders, infinities.constants)
    families = [amalgams(rule, riders, signature, bool(rule.events) and infinities.reach(rule)) for rule in rules]
    notes = [*_without_rules(model), *_changed_ties(rules, families, infinities)]
    return Ridden([part for family in families for part in family], notes)


def _guarded(riders: Sequence[Rider], constants: Mapping[str, float]) -> list[Rider]:
    """Two factors that turn negative during a run would multiply to a rate that looks right, so each gives NaN."""
    varying = [rider for rider in riders if known_value(rider.formula, constants) is None]
    guarded = []
    for rider in riders:
        if rider in varying and sum(other.event == rider.event for other in varying) > 1:
            is_negative = Apply("<", (rider.formula, ZERO))
            rider = attrs.evolve(rider, formula=Apply("if", (is_negative, Number(float("nan")), rider.formula)))
        guarded.append(rider)
    return guarded


def _without_rules(model: Model) -> Iterator[Note]:
    ridable = {event for rule in model.rules for event in rule.events}
    counted = {tally.event for tally in model.tallies}
    for event in sorted(counted - ridable):
        yield Note(f"event {event} has no rule, so its count stays at 0", model.events[event].place)
    for rider in model.riders:
        if rider.event not in ridable and rider.place is not None:
            yield Note(
                f"event {rider.event} has no rule, so this rider does nothing; "
                "wire it to a module that has one, by ports that both list the event",
                rider.place,
            )


def _changed_ties(rules: Sequence[Rule], families: Sequence[Sequence[Rule]], infinities: Infinities) -> Iterator[Note]:
    infinite = [(rule, family) for rule, family in zip(rules, families, strict=True) if infinities.reach(rule)]
    for rule, family in infinite:
        if len(family) > 1 and len(infinite) > 1:
            yield Note(
                f"rule '{rule.label}' has an infinite rate and its riders split it, "
                "so in a tie with another such rule each of its parts counts as one",
                rule.place,
            )
