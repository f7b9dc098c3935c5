"""What matters of a model's events when it is compared: those that something rides on or counts."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeVar

import attrs

from compose.model.model import Model
from compose.model.validity import BY_CONSTRUCTION
from compose.rules.rule import Rule
from compose.signatures.renaming import Key, Renaming

R = TypeVar("R", bound=Rule)


def role_keys(model: Model) -> Iterator[Key]:
    return (("role", name, role) for name, event in model.events.items() for role in event.roles)


def without_unused_events(model: Model, keep_offered: bool = False) -> Model:
    """Only the events that are ridden on or counted stay, with the roles that riders name.

    With `keep_offered`, so do those in ports, with all their roles, since a module that is glued on may use them.
    """
    if not model.events:
        return model
    listed = {image[1] for port in model.ports.values() for image in port.leg.values() if image[0] == "event"}
    offered = listed if keep_offered else set()
    used = offered | {rider.event for rider in model.riders} | {tally.event for tally in model.tallies}
    ridden = {(role.event, role.name) for rider in model.riders for role in rider.roles}
    model = _with_roles(model, lambda event, role: role if event in offered or (event, role) in ridden else None)
    ports = {}
    for name, port in model.ports.items():
        leg = {key: image for key, image in port.leg.items() if key[0] != "event" or image[1] in used}
        ports[name] = attrs.evolve(port, leg=leg)
    return attrs.evolve(
        model,
        rules=tuple(attrs.evolve(rule, events=[name for name in rule.events if name in used]) for rule in model.rules),
        events={name: event for name, event in model.events.items() if name in used},
        ports=ports,
        typed=BY_CONSTRUCTION,
    )


def with_roles_renamed(model: Model, renaming: Renaming) -> Model:
    return _with_roles(model, lambda event, role: renaming.name("role", event, role)) if model.events else model


def _with_roles(model: Model, new_name: Callable[[str, str], str | None]) -> Model:
    """A role that is given no name is dropped."""

    def recast(rule: R) -> R:
        roles = [role._replace(name=new) for role in rule.roles if (new := new_name(role.event, role.name))]
        return attrs.evolve(rule, roles=roles)

    events = {}
    for name, event in model.events.items():
        roles = {new: kind for role, kind in event.roles.items() if (new := new_name(name, role))}
        events[name] = attrs.evolve(event, roles=roles)
    return attrs.evolve(
        model,
        rules=tuple(map(recast, model.rules)),
        riders=tuple(map(recast, model.riders)),
        events=events,
        typed=BY_CONSTRUCTION,
    )
