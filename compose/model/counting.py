"""Columns that count how often a rule or an event has happened.

A count is a private token that each occurrence adds to. Only closing adds it, so counting changes no fingerprint.
"""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from compose.base.collections import distinct
from compose.base.errors import ModelError, UsageError
from compose.expressions.trees import Amount
from compose.model.edits import Counted
from compose.model.events import Event, Tally
from compose.model.model import Model
from compose.model.naming import candidates, resolve
from compose.model.parts import Observable
from compose.model.rule_selection import select_rules


def counting(model: Model, names: Sequence[str]) -> Model:
    if not names:
        return model
    for name in names:
        if not isinstance(name, str):
            raise UsageError(f"what is counted must be the name of a rule or an event, not {name!r}")
        model = _with_count(model, name)
    return model.edited(Counted(tuple(names)))


def _with_count(model: Model, name: str) -> Model:
    column = next((seen for seen in model.observables if seen.name == name), None)
    if column is not None and column.formula in [Amount(tally.token) for tally in model.tallies]:
        return model
    if column is not None:
        raise ModelError(f"{name} cannot be counted, as an observable has that name; rename one", column.place)
    if candidates(model, "event", name):
        event = resolve(model, "event", name)
    else:
        model, event = _with_event_of_rules(model, name)
    (token,) = distinct(["count"], model.signature.tokens)
    signature = attrs.evolve(model.signature, tokens=(*model.signature.tokens, token))
    return attrs.evolve(
        model,
        signature=signature,
        observables=(*model.observables, Observable(name, Amount(token))),
        tallies=(*model.tallies, Tally(event, token)),
    )


def _with_event_of_rules(model: Model, name: str) -> tuple[Model, str]:
    """A private event marks the rules, through any later gluing or stratifying."""
    try:
        chosen = set(select_rules(model, name))
    except ModelError as error:
        events = f"\nIts events are {', '.join(model.events)}." if model.events else ""
        raise ModelError(f"cannot count {name}: {error.message}{events}") from None
    (event,) = distinct([f"{name} counted"], model.events)
    rules = list(model.rules)
    for position in chosen:
        rules[position] = attrs.evolve(rules[position], events=(*rules[position].events, event))
    return attrs.evolve(model, rules=tuple(rules), events={**model.events, event: Event()}), event
