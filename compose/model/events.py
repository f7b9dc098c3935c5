"""Events: names for what rules do, with roles for the agents that take part, on which other modules can ride."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import attrs

from compose.base.errors import GluingError, ModelError, Place, suggestion
from compose.rules.riders import Rider
from compose.rules.rule import Rule
from compose.signatures.renaming import Renaming


@attrs.frozen
class RoleType:
    """The type of the agent that plays a role, as declared at `place`."""

    agent: str
    place: Place | None = attrs.field(default=None, eq=False, repr=False)


@attrs.frozen
class Event:
    """`%event:`. Modules that share an event may each declare some of its roles, and its rules must cast them all."""

    roles: Mapping[str, RoleType] = attrs.field(factory=dict)
    place: Place | None = attrs.field(default=None, eq=False, repr=False)

    def text(self, name: str) -> str:
        return f"{name}({' '.join(f'{role}:{kind.agent}' for role, kind in self.roles.items())})"

    def renamed(self, renaming: Renaming) -> Event:
        roles = {role: attrs.evolve(own, agent=renaming.name("agent", own.agent)) for role, own in self.roles.items()}
        return attrs.evolve(self, roles=roles)


class Tally(NamedTuple):
    """Each occurrence of `event` adds one to `token`."""

    event: str
    token: str

    def renamed(self, renaming: Renaming) -> Tally:
        return Tally(renaming.name("event", self.event), renaming.name("token", self.token))


def merged_events(declared: Iterable[tuple[str, Event]]) -> dict[str, Event]:
    events: dict[str, Event] = {}
    for name, event in declared:
        roles = dict(events.setdefault(name, event).roles)
        for role, kind in event.roles.items():
            earlier = roles.setdefault(role, kind)
            if earlier != kind:
                raise GluingError(
                    f"the role {role} of the shared event {name} is a {kind.agent} here, but a {earlier.agent}"
                    f"{_at(earlier.place)}; give it one type, and list that agent in both ports",
                    kind.place,
                )
        events[name] = attrs.evolve(events[name], roles=roles)
    return events


def _at(place: Place | None) -> str:
    return f" at {place}" if place else ""


def check_casting(events: Mapping[str, Event], rules: Iterable[Rule]) -> None:
    """Each role is played by one agent of its type. A rule casts every role of its events, and a rider any."""
    for rule in rules:
        for name in rule.events:
            if name not in events:
                raise ModelError(
                    f"there is no event {name}{suggestion(name, events)}; declare it with %event", rule.place
                )
            fault = next(_faults(name, events[name], rule), None)
            if fault is not None:
                subject = "this rider" if isinstance(rule, Rider) else f"rule '{rule.label}'"
                raise ModelError(f"{subject} {fault}", rule.place)


def _faults(name: str, event: Event, rule: Rule) -> Iterator[str]:
    cast: set[str] = set()
    for role in rule.roles:
        if role.event != name:
            continue
        if role.name not in event.roles:
            known = ", ".join(event.roles) or "none"
            yield f"has the role {role.name}, which event {name}{_at(event.place)} lacks (it has {known})"
        found = (rule.right if role.is_new else rule.left)[role.position].type
        wanted = event.roles[role.name]
        if found != wanted.agent:
            yield f"has a {found} as {role.name}, but in event {name}{_at(wanted.place)} that is a {wanted.agent}"
        if role.name in cast:
            yield f"has two agents in the role {role.name} of event {name}"
        cast.add(role.name)
    for missing, kind in event.roles.items():
        if missing not in cast and not isinstance(rule, Rider):
            yield f"lacks the role {missing} of event {name}{_at(kind.place)}; write {missing}: before a {kind.agent}"
