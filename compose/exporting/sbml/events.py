"""What the interventions that outlive the start assign, in the form that SBML's events take."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from compose.base.errors import Declined, Place
from compose.expressions.trees import FALSE, TRUE, ZERO, Amount, Count, Expr, Name, Number
from compose.meanfield.expansion import Expansion
from compose.meanfield.rounding import rounded_effect
from compose.model.closing.closed import copies
from compose.model.parts import Effect

Assignment = tuple[Expr | int, Expr]
"""A variable or token with its new value, or a coordinate with what is added to it."""


def assignments(expansion: Expansion, index: int) -> list[Assignment]:
    """An event's assignments are made all at once, so none may read what an earlier one sets."""
    step = expansion.system.interventions[index]
    model = expansion.model
    is_periodic = bool(step.period) and step.repeat == TRUE
    if step.repeat != FALSE and not is_periodic:
        raise _no_event("a repeat, other than [true] with an alarm", step.place)
    found: list[Assignment] = []
    for effect in step.effects:
        own = list(_assigned(expansion, effect))
        touched = {_as_leaf(expansion, target) for target, _ in found}
        read = {None if isinstance(leaf, Count) else leaf for leaf in model.leaves(effect.formula or ZERO)}
        if touched & (read | {_as_leaf(expansion, target) for target, _ in own} - {None}):
            raise _no_event("an effect that depends on an earlier one of the same intervention", effect.place)
        found += own
    return found


def _as_leaf(expansion: Expansion, target: Expr | int) -> Expr | None:
    """`None` stands for any species."""
    tokens = {index: token for token, index in expansion.system.coordinates.index.items()}
    return tokens.get(target) if isinstance(target, int) else target


def _assigned(expansion: Expansion, effect: Effect) -> Iterator[Assignment]:
    model = expansion.model
    formula = effect.formula or ZERO
    times = model.value(formula)
    if effect.kind == "token":
        yield Amount(effect.target), formula
    elif effect.kind == "update" and model.value(model.variables[effect.target]) is not None:
        yield Name(effect.target), formula
    elif effect.rule and not effect.rule.left and not effect.rule.tokens and times is not None:
        expansion.course.caution(*rounded_effect(effect, times))
        yield from _additions(expansion, effect, copies(times))
    elif effect.portion:
        raise _no_event("$ADD whose agents are divided among strata", effect.place)
    else:
        raise _no_event("effects other than $ADD of a fixed number, $UPDATE of a parameter and <-", effect.place)


def _additions(expansion: Expansion, effect: Effect, times: float) -> Iterator[Assignment]:
    system = expansion.system
    if system.instants.meetings:
        raise _no_event("$ADD where a rule of infinite rate joins complexes", effect.place)
    (flux,) = system.applied[expansion.course.origin(effect)]
    added = system.instants.settled(flux.tables[0].change.toarray()[:, 0])[: system.coordinates.first_fault]
    yield from ((index, Number(times * added[index])) for index in np.flatnonzero(added).tolist())


def _no_event(what: str, place: Place | None) -> Declined:
    return Declined(f"the export has no SBML event for {what}", place)
